"""The scheduler: the poll's turn, the owners of rows, and what tasks may not do."""

import ast
import copy
import itertools

import built_in
import numpy as np
import pytest
from driving import check_invariants
from scipy.optimize import LinearConstraint, rosen
from user import ROOT

import madsfw
from madsfw.mads.strategy import POLL_PERIOD
from madsfw.optimizer import solver_of

BOX = [(-5, 5)] * 2
SEARCHES = [name for name in built_in.names("search") if name != "combined"]


def longest_wait(steps):
    return max(
        len(list(run)) for polls, run in itertools.groupby(steps, "poll".__eq__) if not polls
    )


def sinking():
    """Every call is better than the last, so no search ever runs out of successes."""
    clock = itertools.count()
    return lambda x: 1e-3 * np.sum(np.square(x)) - next(clock)


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_gives_the_poll_a_turn(search):
    fun, several = sinking(), {"objectives": 2} if search == "front" else {}
    if search.startswith(("ensemble", "kriging")):
        search = {"name": search, "effort": 30, "training_size": 6}
    result = madsfw.minimize(
        (lambda x: [fun(x), fun(-x)]) if several else fun,
        [1.0],
        [(-5, 5)],
        search=search,
        max_evals=5 * POLL_PERIOD,
        **several,
    )
    assert result.nfev == 5 * POLL_PERIOD
    assert longest_wait(result.history.step) <= 2 * POLL_PERIOD


@pytest.mark.parametrize("options", [{}, {"batch_size": 4}, {"noisy": True}])
def test_the_search_over_basins_and_the_regression_give_it_one_too(options):
    rng = np.random.default_rng(0)

    def ripples(x):
        return np.sum(x**2 - 3 * np.cos(6 * x)) + ("noisy" in options) * rng.normal()

    steps = madsfw.minimize(ripples, [4, 3], BOX, max_evals=300, **options).history.step
    # The probes that confirm convergence are not broken off.
    assert longest_wait([step for step in steps if step != "scaling"]) <= 3 * POLL_PERIOD + 4


def test_earlier_data_is_not_taken_for_a_lack_of_progress():
    def calls(copies):
        far = np.tile([5.0, -5.0], (copies, 1)) + np.linspace(0, 1e-3, copies)[:, None] * [-1, 1]
        # Without explore, whose models rightly learn from every failure.
        search = ["trust_region", "cutting_planes", "restart"]
        optimizer = madsfw.Optimizer([-1.2, 1], BOX, search=search, max_evals=200, target=1e-6)
        while not optimizer.done:
            if optimizer.nfev == 8:
                for x in far:
                    optimizer.tell(x, error="elsewhere", counted=False)
            optimizer.tell(x := optimizer.ask(), rosen(x))
        return [step for step in optimizer.result().history.step if step != "given"]

    assert calls(300) == calls(1)


def test_a_descent_goes_on_when_its_first_step_lands_on_a_geometry_point():
    wall = LinearConstraint([1], ub=9, keep_feasible=True)
    for kind in [{}, {"constraints": wall}, {"residuals": True}]:
        fun = (lambda x: x - 7) if "residuals" in kind else lambda x: (x[0] - 7) ** 2
        steps = madsfw.minimize(fun, [2.0], [(0, 10)], target=1e-12, **kind).history.step
        assert set(steps) == {"start", "geometry", "trust region"}, kind


@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"objectives": 2}])
def test_a_copy_goes_on_as_the_original_with_points_under_way(options):
    def fun(x):
        f = np.sum(x**2 - 3 * np.cos(6 * x)) + 0.1 * np.sin(1e9 * x[0])
        return [f, x[0]] if "objectives" in options else f

    def go_on(optimizer, running, calls):
        for _ in range(calls):
            running = [*running, *optimizer.ask(3 - len(running))]
            check_invariants(optimizer)
            optimizer.tell(x := running.pop(0), fun(x))
        return running

    optimizer = madsfw.Optimizer([4, 3], BOX, max_evals=200, **options)
    running = go_on(optimizer, [], 50)
    twin = copy.deepcopy(optimizer)
    assert np.array_equal(go_on(twin, running, 40), go_on(optimizer, running, 40))


@pytest.mark.parametrize("search", ["ensemble_sp3", "kriging_sp3", "quad"])
def test_the_papers_searches_stand_directly_under_mads(search):
    under_mads = solver_of(madsfw.Optimizer([0], search=search)).mads.search
    assert "scheduler" not in type(under_mads).__module__


def test_nothing_in_the_solver_reads_the_name_of_a_step():
    def names_a_step(node):
        return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "Step"

    found = [
        f"{path.name}:{node.lineno}"
        for package in ("search", "mads", "poll")
        for path in (ROOT / "madsfw" / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare) and any(map(names_a_step, ast.walk(node)))
    ]
    assert found == []
