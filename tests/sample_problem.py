"""The problem, and the user's own parts, behind the samples in data/released."""

import named_problem
import numpy as np
from scipy.optimize import LinearConstraint

import madsfw

SPACE = {
    "x0": [2.0, 1.5, 3, 7],
    "bounds": [(-4, 4), (None, 4), (-5, 5), (7, 7)],
    "integrality": [False, False, True, False],
}


def simulate(x):
    if x[0] + x[1] > 3.8:
        raise ValueError("too high")
    return abs(x[0] - 0.4) + (x[1] + 0.3) ** 2 + (x[2] - 1) ** 2, [0.5 - x[0] - x[1], x[1] - 3]


def kinked(x):
    return max(x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))


def on_a_circle(x):
    return x[0] + x[1], [x[0] - 1], [x[0] ** 2 + x[1] ** 2 - 2]


def jittery(x):
    return x @ x + 0.1 * np.random.default_rng().normal()


def decay(x):
    return x[0] * np.exp(-x[1] * np.arange(6)) - [3.0, 1.9, 1.1, 0.7, 0.4, 0.2]


def loaded(x):
    return x["a"] ** 2 + x["b"] ** 2, [x["load"] - x["a"] - x["b"]]


def trade_off(x):
    return [x @ x, (x - 1) @ (x - 1)], [x[0] - 0.9]


def answer(optimizer, x, fun=simulate):
    try:
        values = fun(x)
    except ValueError as error:
        optimizer.tell(x, error=str(error))
    else:
        optimizer.tell(x, *(values if isinstance(values, tuple) else (values,)))


def training_data():
    X = np.random.default_rng(0).uniform(-1, 1, (14, 2))
    return X, np.column_stack([np.sin(3 * X[:, 0]) + X[:, 1] ** 2, X.sum(axis=1) - 0.5])


class Jumps(madsfw.Search):
    def propose(self, state, count):
        steps = state.rng.standard_normal((count, state.space.n))
        return madsfw.Proposal(state.x + state.mesh.frame * steps, "jump")


class Simplex(madsfw.Poll):
    def directions(self, state, rank):
        axes = np.diag(state.mesh.reach * state.rng.choice([-1, 1], state.space.n))
        return np.vstack([axes, -axes.sum(axis=0)])


class Plane:
    def fit(self, X, Y):
        self.slopes = np.linalg.lstsq(np.column_stack([X, np.ones(len(X))]), Y, rcond=None)[0]

    def predict(self, X):
        return np.column_stack([X, np.ones(len(X))]) @ self.slopes


class Equal:
    def weights(self, errors, n_best):
        return np.ones_like(errors)


class Range:
    def sigma(self, predict, points, weights):
        return np.ptp(predict(points), axis=0)


class Greedy:
    def evaluate(self, prediction, lam):
        return prediction.mean[:, 0], prediction.mean[:, 1:]


#: An Optimizer's function and keywords, and the evaluations after which it is pickled.
OPTIMIZERS = {
    "auto": (simulate, {**SPACE, "max_evals": 200, "seed": 3}, 25),
    "kinked": (kinked, {"x0": [2.0, 2.0], "max_evals": 200, "models": "light"}, 70),
    "equality": (
        on_a_circle,
        {"x0": [0.5, 0.2], "unrelaxable": [0], "equality_tol": 1e-4, "search": "quad"},
        12,
    ),
    "ensemble": (
        simulate,
        {
            **SPACE,
            "search": {"name": "ensemble_sp5", "training_size": 12},
            "formulation": {"lam": 0.2},
            "uncertainty": "mixed",
            "weighting": "wta3",
            "max_evals": 40,
        },
        14,
    ),
    "kriging": (simulate, {**SPACE, "search": ["kriging_sp2", "lhs"], "max_evals": 30}, 14),
    "poll": (
        simulate,
        {**SPACE, "search": "none", "poll": "coordinate", "surrogate": simulate, "max_evals": 60},
        14,
    ),
    "plugins": (
        simulate,
        {
            **SPACE,
            "search": ["ensemble_sp1", Jumps()],
            "poll": Simplex(),
            "models": ["prs", "ks", Plane()],
            "weighting": Equal(),
            "uncertainty": Range(),
            "formulation": Greedy(),
            "max_evals": 24,
        },
        12,
    ),
    "unstarted": (simulate, {**SPACE, "initial_samples": 4, "max_evals": 30}, 0),
}
_BOX = {"x0": [0.2, 0.7], "bounds": [(-1, 4)] * 2}
#: The function and keywords of the kinds of problem that came with the second release.
KINDS = {
    "named": (named_problem.strength, named_problem.SETTINGS),
    "noisy": (jittery, {**_BOX, "noisy": True}),
    "fit": (decay, {**_BOX, "residuals": True}),
    "front": (trade_off, {**_BOX, "objectives": 2}),
    "known": (kinked, {**_BOX, "constraints": LinearConstraint([1, 1], ub=1, keep_feasible=True)}),
    "cases": (
        loaded,
        {
            "variables": {"a": {"lower": 0, "upper": 4, "tolerance": "2%"}, "b": (0, 4)},
            "cases": {"light": {"load": 1}, "heavy": {"load": 2.5}},
        },
    ),
}
