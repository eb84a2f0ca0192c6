"""Evaluations to a relative error of 1e-6, with the same constraints known and ordinary."""

import argparse

import numpy as np
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madsfw

INSTANCES, ERROR, GROUPS = 12, 1e-6, 100


def mixture(rng, spread=0.0):
    weights, target = rng.uniform(1, 3, 8), rng.dirichlet(np.ones(8)) + spread * rng.normal(size=8)
    return (
        lambda x: weights @ (np.exp(x - target) - (x - target)),
        np.full(8, 1 / 8),
        (0, 1),
        lambda known: LinearConstraint(np.ones(8), 1, 1, known),
    )


def ordering(rng):
    target = np.linspace(1, 9, 6) + 2 * rng.normal(size=6)
    return (
        lambda x: np.cosh((x - target) / 3).sum(),
        np.linspace(1, 9, 6),
        (0, 10),
        lambda known: LinearConstraint(np.diff(np.eye(6), axis=0), 0, np.inf, known),
    )


def ball(rng):
    target = rng.normal(size=6)
    return (
        lambda x: np.cosh(x - target).sum(),
        np.zeros(6),
        (-2, 2),
        lambda known: NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=known),
    )


def polytope(rng):
    n = rng.integers(3, 9)
    A, b = rng.normal(size=(3 * n, n)), rng.uniform(0.2, 1, 3 * n)
    target, Q = 2 * rng.normal(size=n), np.eye(n) + rng.normal(size=(n, n)) / n**0.5
    return (
        lambda x: np.hypot(1, Q @ (x - target)).sum() + 0.1 * np.sum((x - target) ** 2),
        np.zeros(n),
        (-5, 5),
        lambda known: LinearConstraint(A, -np.inf, b, known),
    )


FAMILIES = {
    "Eight shares, an inner optimum": mixture,
    "Eight shares, some 0": lambda rng: mixture(rng, 0.2),
    "Six ordered values": ordering,
    "A ball": ball,
    "Polytopes": polytope,
}


def measure(family, seed, known, search):
    """The evaluations, and how many of them violated the constraint."""
    fun, x0, limits, constraint = family(np.random.default_rng(seed))
    bounds = [limits] * len(x0)
    best = optimize.minimize(
        fun, x0, bounds=bounds, constraints=constraint(False), method="SLSQP", tol=1e-14
    ).fun
    result = madsfw.minimize(
        fun,
        x0,
        bounds,
        constraints=constraint(known),
        search=search,
        max_evals=GROUPS * (len(x0) + 1),
        target=best + ERROR * (fun(x0) - best),
    )
    values = np.hstack([result.history.c, np.abs(result.history.ceq) - 1e-12])
    return result.nfev, (values > 0).any(axis=1).sum()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", default="auto")
    search = parser.parse_args().search
    print("| Problem | Known: calls | violating | Ordinary: calls | violating |")
    for name, family in FAMILIES.items():
        means = [
            np.mean([measure(family, seed, known, search) for seed in range(INSTANCES)], axis=0)
            for known in (True, False)
        ]
        print(f"| {name} |", *(f"{value:.0f} |" for value in np.ravel(means)), flush=True)
