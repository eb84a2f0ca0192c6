import logging
import math
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import madsfw
from madsfw import InputError, MadsfwError, Problem
from madsfw.definition.outcome import Outcome
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.observer import Observer

BOX = [(-5, 5)] * 2


def disc(x):
    return x[0] + x[1], [x @ x - 2]


def sphere(x):
    return x @ x


def run(fun=disc, x0=(0.5, 0.2), bounds=BOX, **keywords):
    return madsfw.minimize(fun, x0, bounds, **{"search": "none", "max_evals": 60, **keywords})


def test_minimize_is_the_ask_and_tell_loop():
    optimizer = madsfw.Optimizer((0.5, 0.2), BOX, search="none", max_evals=60, seed=3)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, *disc(x))
    result = run(seed=3)
    np.testing.assert_array_equal(result.history.x, optimizer.result().history.x)
    assert (result.success, result.status, result.nfev) == (True, "max_evals", 60)
    assert result.fun < -1.9


def test_a_watched_run_equals_a_plain_one_whatever_the_function_returns():
    def erratic(x):
        odd = [None, (1.0, [1, 2]), (1.0, "a"), (), (1.0, [], [], []), math.nan, (2, [-1]), 1.0]
        key = int(abs(x[0] * 1e6 + x[1] * 7e5)) % 29
        if x[0] < -0.5 and key <= len(odd):
            return odd[key]
        return disc(x)

    plain, watched = run(erratic, max_evals=400), run(erratic, max_evals=400, callback=id)
    assert len(set(plain.history.error)) > 5
    assert plain.history.error == watched.history.error
    np.testing.assert_array_equal(plain.history.x, watched.history.x)


def test_a_problem_brings_defaults_that_the_caller_overrides():
    problem = Problem(disc, (0, 0), BOX, settings={"max_evals": 7, "search": "none"})
    assert madsfw.minimize(problem).nfev == 7
    result = madsfw.minimize(problem, (1, 0), max_evals=9)
    assert (result.nfev, result.history.x[0].tolist()) == (9, [1, 0])


def test_a_problem_by_name_or_mapping():
    assert madsfw.minimize("hs83", search="none", max_evals=1).x[0] == 78
    assert madsfw.minimize({"name": "hs83", "start": 2, "max_evals": 1}, search="none").x[0] == 102


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_eval": 5}, "did you mean 'max_evals'.*choose from: .*workers"),
        ({"fun": 3}, "fun must be a function"),
        ({"max_time": -1}, "max_time"),
        ({"workers": 0}, "workers"),
        ({"workers": 10**6}, "the limit is"),
        ({"executor": "threads"}, "executor must be"),
        ({"asynchronous": "yes"}, "true or false"),
        ({"callback": 1}, "callback must be"),
        ({"constraints": {"type": "le", "fun": sphere}}, "'eq' or 'ineq'"),
        ({"constraints": [sphere]}, "NonlinearConstraint"),
        ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, "3 columns"),
        ({"constraints": NonlinearConstraint(sphere, 1, 0)}, "above its upper"),
        ({"initial_data": ([[1, 2, 3]], [1])}, "3 values"),
        ({"initial_data": ([[1, 2], [2, 1]], [1])}, "2 points, but its f has 1"),
        ({"initial_data": np.ones((3, 3))}, "must be \\(X, f\\)"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, message):
    calls = []
    with pytest.raises(InputError, match=message):
        run(**{"fun": calls.append, **keywords})
    assert not calls


@pytest.mark.parametrize("value", [None, np.ones(2), "text", (1, 2, 3, 4), (1.0, [[1], [1j, 2]])])
def test_a_wrong_first_return_is_an_error(value):
    calls = []
    with pytest.raises(InputError, match="return value cannot be used"):
        run(lambda x: calls.append(x) or value)
    assert len(calls) == 1


def test_a_penalty_without_constraints_at_the_start_is_an_error():
    with pytest.raises(InputError, match="returned 1 inequalities"):
        run(lambda x: 1e9 if x[0] == 0.5 else disc(x))


def test_failures_keep_their_cause_and_failed_starts_are_reported(caplog):
    def fragile(x):
        if x[0] > 0:
            raise RuntimeError("no licence")
        return disc(x)

    with caplog.at_level(logging.WARNING, "madsfw"):
        result = run(fragile)
    assert result.success
    assert result.history.error[0].startswith("RuntimeError: no licence\nraised at")
    (warning,) = caplog.messages
    assert "no licence" in warning


def test_a_function_may_change_its_argument():
    def greedy(x):
        value = disc(x)
        x[:] = 0
        return value

    np.testing.assert_array_equal(run(greedy).history.x, run().history.x)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (1,)},
        [LinearConstraint([[1, 0], [0, 1]], [1, -9], np.inf)],
        (NonlinearConstraint(lambda x: x[0] ** 3, 1, 100),),
    ],
)
def test_scipy_constraints(constraints):
    result = optimize.minimize(
        lambda x, shift: sphere(x) + shift,
        [3, 2],
        args=(10,),
        method=madsfw.scipy_method,
        bounds=Bounds(-5, 5),
        constraints=constraints,
        options={"maxfev": 300, "search": "none"},
    )
    assert result.success
    assert result.fun == pytest.approx(11, abs=1e-2)


def test_equalities_become_ceq_after_the_functions_own():
    both = NonlinearConstraint(lambda x: x, [3, -np.inf], [3, 4])
    last = {"type": "eq", "fun": sum}
    result = run(lambda x: (0.0, [7], [8]), (1, 2), constraints=[both, last], max_evals=1)
    assert (result.c.tolist(), result.ceq.tolist()) == ([7, -2], [8, -2, 3])


def test_scipy_options(capsys):
    def solve(tol=None, **options):
        options["search"] = "none"
        return optimize.minimize(
            sphere, [0.31, 2.7], method=madsfw.scipy_method, tol=tol, options=options
        )

    assert solve(tol=1e-2).nfev < solve(tol=1e-5).nfev
    assert capsys.readouterr().out == ""
    assert solve(maxiter=3, disp=True).nit == 3
    assert "violation" in capsys.readouterr().out
    with pytest.raises(InputError, match="mean the same"):
        solve(maxfev=1, max_evals=2)


def test_scipy_options_of_other_methods_get_a_warning():
    options = {"xatol": 1e-3, "max_eval": 1, "maxfev": np.inf, "maxiter": 2, "disp": 0}
    with pytest.warns(optimize.OptimizeWarning) as caught:
        result = optimize.minimize(sphere, [1, 2], method=madsfw.scipy_method, options=options)
    first, second = (str(warning.message) for warning in caught)
    assert "'xatol'" in first
    assert "did you mean 'max_evals'" in second
    assert (result.status, result.nit) == ("max_iterations", 2)


@pytest.mark.parametrize("bounds", [Bounds(1, 2), [(1, 2), (1, None)]], ids=["Bounds", "pairs"])
def test_basinhopping_may_start_outside_the_bounds_and_off_the_integers(bounds):
    points = []
    options = {"maxfev": 15, "search": "none", "integrality": [0, 1]}
    local = {"method": madsfw.scipy_method, "bounds": bounds, "options": options}
    result = optimize.basinhopping(
        lambda x: points.append(x) or sphere(x),
        [9, -9],
        3,
        stepsize=4,
        minimizer_kwargs=local,
        seed=0,
    )
    assert points[0].tolist() == [2, 1]
    assert result.x.tolist() == [1, 1]
    assert all(1 <= a <= 2 and b >= 1 and b % 1 == 0 for a, b in points)


def test_a_surrogate_gets_args_if_it_has_room_for_them():
    def shifted(x, shift):
        return sphere(x - shift)

    expected = run(lambda x: shifted(x, 1), surrogate=lambda x: -shifted(x, 1)).history.x
    assert not np.array_equal(expected, run(shifted, args=1).history.x)
    for surrogate in (lambda x, shift: -shifted(x, shift), lambda x: -shifted(x, 1)):
        np.testing.assert_array_equal(run(shifted, args=1, surrogate=surrogate).history.x, expected)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(lambda: 1 / 0, "ZeroDivision"), (lambda: None, "not None"), (lambda: sys.exit(3), "Exit: 3")],
)
def test_a_surrogate_that_fails_gets_one_warning_and_stays_in_use(caplog, fault, cause):
    calls = []

    def surrogate(x):
        calls.append(x)
        return fault() if len(calls) in (2, 9) else disc(x)

    assert run(surrogate=surrogate).fun < -1.9
    (warning,) = caplog.messages
    assert "surrogate" in warning
    assert cause in warning
    assert len(calls) > 30


@pytest.mark.parametrize(
    ("bounds", "start"),
    [(None, [-0.5, -0.4]), (Bounds(0, np.inf), [1, 0]), ([(0, None), (0.5, 9)], [3, 3])],
)
def test_initial_data_alone_starts_from_its_best_row(bounds, start, tmp_path):
    X = np.array([[3, 3], [-9, -9], [-0.5, -0.4], [1, 0], [0.1, 0.1]])
    f, c = np.append(X[:4].sum(1), np.nan), (X**2).sum(1) - 2
    np.savetxt(tmp_path / "a.csv", np.c_[X, f, c], "%.17g", ",", header="x1,x2,f,c1", comments="")
    expected = run(x0=start, bounds=bounds, initial_data=(X, f, c), max_evals=20)
    for data in ((X, f, c), tmp_path / "a.csv"):
        result = run(x0=None, bounds=bounds, initial_data=data, max_evals=20)
        np.testing.assert_array_equal(result.history.x, expected.history.x)
    assert "start" not in result.history.step


def test_initial_data_alone_in_one_variable_or_outside_the_bounds():
    assert run(sphere, None, None, initial_data=([3, 2, 5], [9, 4, 25])).x.shape == (1,)
    assert run(sphere, None, None, initial_data=([3, 2, 5], 38)).x.shape == (3,)
    with pytest.raises(InputError, match="No row of initial_data is within the bounds"):
        run(sphere, None, [(7, None)], initial_data=([3, 2, 5], [9, 4, 25]))


def test_both_forms_of_callback():
    points, values = [], []

    def stop(intermediate_result):
        values.append(intermediate_result.fun)
        if intermediate_result.nfev == 5:
            raise StopIteration

    result = run(callback=points.append)
    assert len(points) == result.nfev
    np.testing.assert_array_equal(points[-1], result.x)
    stopped = run(callback=stop)
    assert (stopped.status, stopped.nfev, stopped.fun) == ("callback", 5, values[-1])


def test_max_time(monkeypatch):
    assert run(max_time=0).nfev == 0
    calls = []

    def takes_a_second(x):
        calls.append(x)
        return disc(x)

    for module in ("loop", "solve"):
        monkeypatch.setattr(f"madsfw.run.{module}.perf_counter", lambda: float(len(calls)))
    result = run(takes_a_second, max_time=6.5)
    assert (result.status, result.nfev) == ("max_time", 7)


def test_ctrl_c_gives_the_best_point():
    calls = []

    def impatient(x):
        calls.append(x)
        if len(calls) == 20:
            raise KeyboardInterrupt
        return disc(x)

    result = run(impatient)
    assert (result.status, result.success, result.nfev) == ("interrupted", False, 19)
    assert result.fun == run(max_evals=19).fun


def test_a_value_made_up_after_ctrl_c_is_not_recorded():
    def careless(x):
        try:
            if x[0] < 0:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return -1e9, [0]
        return disc(x)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        results = [run(careless), run(careless, callback=id)]
    finally:
        signal.signal(signal.SIGINT, before)
    assert all(result.status == "interrupted" and result.fun > -9 for result in results)


def test_blocks_uncounted_calls_and_observers():
    class Pairs(Blackbox):
        block_size = 2

        def evaluate(self, points, call_id):
            calls.append((call_id, len(points)))
            return [Outcome(sphere(x), counted=bool(x[0] < 3)) for x in points]

    class Spy(Observer):
        def update(self, record, improved):
            seen.append(record.outcome.counted)

        def finish(self, result):
            seen.append(result.nfev)

    calls, seen = [], []
    result = run(Problem(Pairs(), observers=[Spy()]), (3, 3), max_evals=11)
    ids, sizes = zip(*calls, strict=True)
    assert (max(sizes), len(set(ids))) == (2, len(ids))
    assert seen[-1] == sum(seen[:-1]) == 11 < len(result.history) == sum(sizes)


def test_initial_data_is_free_and_not_evaluated_again():
    first, calls = run(max_evals=30), []
    past = first.history
    for data in (past, (past.x, past.f, past.c)):
        result = run(lambda x: calls.append(tuple(x)) or disc(x), initial_data=data, max_evals=10)
        assert (result.nfev, len(result.history)) == (10, 40)
        assert result.fun <= first.fun
    assert not set(calls) & set(map(tuple, past.x))


def test_our_error_in_the_function_ends_the_run():
    def hopeless(x):
        raise MadsfwError("the licence has expired")

    with pytest.raises(MadsfwError, match="licence"):
        run(hopeless)


def test_the_api_loads_nothing_heavy_and_writes_nothing(tmp_path):
    code = (
        "import sys, madsfw; madsfw.minimize('hs19', search='none', max_evals=9);"
        "assert not {'hydra', 'rich', 'loky', 'distributed', 'filelock'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())
