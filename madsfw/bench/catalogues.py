"""Designs whose parts each take one of a catalogue's sizes, under limits that small sizes break.

Cost and limits are sums of one term for each part, so a mixed-integer linear program gives the
best design. Each problem comes twice: from an infeasible start, and with no start for madsfw.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import LinearConstraint, milp

from madsfw.bench.instance import Instance, Values, Vector, generator

#: In multiples of n + 1 evaluations. The models cost n³, and little is gained later.
BUDGET = 25


@dataclass(frozen=True)
class Design:
    """With s the sizes, minimise costs·sᵖ subject to loads·s⁻ᵠ ≤ 1, for ``powers`` p and q."""

    sizes: Vector
    costs: Vector
    loads: Vector
    powers: tuple[float, float]

    def __call__(self, x: Vector) -> Values:
        s, (p, q) = self.sizes[np.rint(x).astype(int)], self.powers
        return float(self.costs @ s**p), (self.loads @ s**-q - 1).tolist(), []

    def best(self) -> Vector:
        """The places of the best sizes, by a binary variable for each part and size."""
        n, (p, q) = len(self.costs), self.powers
        one_each = LinearConstraint(np.kron(np.eye(n), np.ones(len(self.sizes))), 1, 1)
        limits = LinearConstraint(np.kron(self.loads, self.sizes**-q), ub=1)
        costs = np.kron(self.costs, self.sizes**p)
        found = milp(costs, constraints=[one_each, limits], integrality=1, bounds=(0, 1))
        return found.x.reshape(n, -1).argmax(axis=1).astype(float)


def network(n: int) -> Design:
    """A branched water network: the Hazen–Williams loss of head up to each node is limited."""
    rng, upstream = generator(f"network of {n}"), np.eye(n)
    for pipe in range(1, n):
        upstream[pipe] += upstream[rng.integers(max(pipe - 3, 0), pipe)]
    lengths, flows = rng.uniform(0.5, 2, n), rng.uniform(0.5, 1.5, n) @ upstream
    losses = upstream * lengths * flows**1.85
    diameters = np.array([100.0, 150, 200, 250, 300, 400, 500])
    return Design(diameters, lengths, losses / (losses.sum(axis=1).max() * 420**-4.87), (1.5, 4.87))


def cantilever(n: int) -> Design:
    """A stepped beam under a load at its tip, with limits on stresses and deflection."""
    arms = np.arange(n, 0, -1) / n
    stresses, deflection = np.diag(arms) * 170.0**3, arms**2 / (arms**2).sum() * 165.0**3
    depths = np.array([60.0, 80, 100, 120, 140, 160, 180, 200, 240])
    return Design(depths, np.ones(n), np.vstack([stresses, deflection]), (1, 3))


def truss(n: int) -> Design:
    """A determinate truss: limits on each bar's stress, and on three displacements."""
    rng = generator(f"truss of {n}")
    lengths, forces = rng.uniform(1, 2, n), rng.lognormal(0, 0.7, n)
    displacements = rng.random((3, n)) * forces * lengths
    displacements *= 9 / displacements.sum(axis=1, keepdims=True)
    areas = np.array([1.0, 1.5, 2.2, 3.3, 4.7, 6.8, 10, 15])
    loads = np.vstack([np.diag(12 * forces / forces.max()), displacements])
    return Design(areas, lengths, loads, (1, 1))


@cache
def instances() -> tuple[Instance, ...]:
    found = []
    for make, n in ((network, 20), (cantilever, 24), (truss, 30), (network, 40)):
        design = make(n)
        largest = np.full(n, len(design.sizes) - 1.0)
        started = Instance(
            f"{make.__name__}/{n}d/start",
            design,
            np.full(n, 2.0),
            np.zeros(n),
            largest,
            len(design.loads),
            f_best=design(design.best())[0],
            f0=design(largest)[0],
            integrality=[True] * n,
            max_evals=BUDGET * (n + 1),
            sizes=design.sizes.tolist(),
            part="catalogues",
        )
        found += [started, replace(started, name=f"{make.__name__}/{n}d/none", has_start=False)]
    return tuple(found)
