"""SP1 to SP8, and their solver on every instruction set."""

import numpy as np
import pytest
from ensemble_twin import random_data
from numpy.testing import assert_allclose

from madsfw import Ensemble
from madsfw._ext.simd import PATHS
from madsfw._ext.subproblem import RANDOM_TRIALS, Solver, Subproblem
from madsfw.search.ensemble.formulations import Formulation, subproblem

each_path = pytest.mark.parametrize("path", PATHS)


class Written:
    """The paper's appendix, as a plugin."""

    def __init__(self, number):
        self.number = number

    def evaluate(self, at, lam):
        relaxed, sigma, mu = at.mean - lam * at.sigma, at.sigma[:, 0], 4 * at.p * (1 - at.p)
        return {
            1: (relaxed[:, 0], relaxed[:, 1:]),
            2: (relaxed[:, 0], np.log(0.5 / at.p)),
            3: (-at.ei - lam * sigma, relaxed[:, 1:]),
            4: -at.ei * at.p,
            5: -at.ei * at.p - lam * sigma,
            6: -at.ei * at.p - lam * sigma * mu,
            7: -at.ei * at.p - lam * (at.ei * mu + at.p * sigma),
            8: -at.pi * at.p,
        }[self.number]


@pytest.mark.parametrize("number", range(1, 9))
def test_the_compiled_formulations_are_the_papers(number):
    model = Ensemble().fit(*random_data(3, 25, 2))
    batch, offsets = np.random.default_rng(0).uniform(-1, 1, (3, 13)), np.array([0, 0.1, -0.2])
    compiled, written = (
        subproblem(f(number), model.standardised(), 0.3, offsets) for f in (Formulation, Written)
    )
    assert_allclose(compiled(batch), written(batch), atol=1e-13)
    assert compiled(batch[:, :0]).shape == (1 + written.constraints, 0)


def solve(function, n, path, rounds=20):
    rng = np.random.default_rng(0)
    problem = Subproblem(lambda x: np.array(function(x)), len(function(np.zeros(n))) - 1)
    solver = Solver(problem, np.full(n, -2.0), np.full(n, 2.0), path)
    found = solver.solve(rng.random((n, 21)), rng.standard_normal((rounds, RANDOM_TRIALS, n)))
    assert ((found[:, 2:] >= 0) & (found[:, 2:] <= 1)).all()
    best = found[np.lexsort((found[:, 1], found[:, 0]))[0]]
    return best[0], 4 * best[2:] - 2


@each_path
def test_a_corner_of_bounds_and_curved_constraints_is_reached(path):
    def corner(x):
        return [-x[0] - x[1] + x[2], x[0] ** 2 + x[1] ** 2 - 1, x[0] - 0.6]

    violation, x = solve(corner, 3, path)
    assert violation == 0
    assert_allclose(x, [0.6, 0.8, -2], atol=1e-6)


@each_path
@pytest.mark.parametrize("n", [1, 9])
def test_a_bowl_without_constraints(path, n):
    assert_allclose(solve(lambda x: [np.square(x - 0.5).sum(axis=0)], n, path)[1], 0.5, atol=1e-3)


@each_path
def test_steps_without_a_slope_are_descended(path):
    x = solve(lambda x: [np.floor(20 * np.abs(x - 1)).sum(axis=0)], 2, path)[1]
    assert_allclose(x, 1, atol=0.1)


@each_path
def test_without_a_feasible_point_the_violation_is_least(path):
    violation, x = solve(lambda x: [x[0], 3 - x[0]], 2, path)
    assert (violation, x[0]) == (1, 2)


@each_path
def test_points_without_a_value_are_passed_over(path):
    x = solve(lambda x: [np.where(x[0] < 0, np.nan, x[0])], 1, path)[1]
    assert 0 <= x[0] < 0.01
    nowhere = Subproblem(lambda x: np.full((1, x.shape[1]), np.nan), 0)
    noise = np.zeros((3, RANDOM_TRIALS, 1))
    assert len(Solver(nowhere, np.zeros(1), np.ones(1), path).solve(np.zeros((1, 1)), noise)) == 0
