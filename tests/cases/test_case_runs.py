"""Designs that hold in every case and at every corner, on problems whose answers are known."""

import json
import pickle
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import madsfw
from madsfw import Choice, Integer, Real

PAIRS = [(0, 1), (1, 1.2), (2, 0.8), (1.5, 0.5), (0.5, 0.9), (0.7, 1.0)]
CASES = {f"k{i}": {"p": p, "q": q} for i, (p, q) in enumerate(PAIRS)}
#: The worst f has a kink at a = 1, between k0 and k2. Then k1 allows b = 0.5 / 1.2.
BEST = 1 + (1 - 0.5 / 1.2) ** 2


def bowl(x):
    return (x["a"] - x["p"]) ** 2 + (x["b"] - 1) ** 2, [x["a"] + x["b"] * x["q"] - 1.5]


def problem(tolerance=None, **changes):
    variables = {"a": Real(-3, 3, tolerance=tolerance), "b": Real(-3, 3)}
    return {"x0": {"a": -2, "b": -2}, "variables": variables, "cases": CASES} | changes


def solve(fun=bowl, tolerance=None, max_evals=120, **changes):
    return madsfw.minimize(fun, **problem(tolerance, **changes), max_evals=max_evals)


def cases_run_at(result, x):
    rows = zip(result.history.x, result.history.case, strict=True)
    return {case for row, case in rows if x.items() <= row.items()}


def test_the_worst_case_is_no_kink_and_the_result_says_what_governs():
    result = solve()
    assert result.success
    assert result.fun == pytest.approx(BEST, abs=1e-7)
    assert result.governing["f"] in ("k0", "k2")
    assert result.governing["c1"] == "k1"
    assert 0 <= result.margins["c1"] < 1e-6
    for name, case in CASES.items():
        f, c = bowl(result.x | case)
        assert (result.cases[name]["f"], *result.cases[name]["c"]) == (f, *c)
    assert Counter(result.history.case)["k5"] < result.nfev / 20


@pytest.mark.parametrize("tolerance", ["2%", 0.02])
def test_limits_hold_at_the_corners_and_the_goal_is_as_drawn(tolerance):
    result = solve(tolerance=tolerance, max_evals=160)
    assert result.success
    assert result.x == pytest.approx({"a": 1, "b": 0.4}, abs=1e-4)
    assert result.fun == max(bowl(result.x | case)[0] for case in CASES.values())
    assert result.corners["all"]
    assert result.corners["worst"]["c1"] == pytest.approx({"a": 1.02}, abs=1e-4)


def test_weights_give_the_mean_and_a_case_without_weight_keeps_its_limit():
    result = solve(case_weights=dict.fromkeys(CASES, 0) | {"k0": 3, "k4": 1})
    assert result.x == pytest.approx({"a": 0.125, "b": 1}, abs=1e-3)
    assert result.fun == pytest.approx(0.75 * 0.125**2 + 0.25 * 0.375**2, abs=1e-6)
    assert cases_run_at(result, result.x) == set(CASES)


def test_the_worst_case_of_a_goal_to_maximise_is_the_least():
    result = solve(lambda x: (-bowl(x)[0], bowl(x)[1]), maximize=True)
    assert result.fun == pytest.approx(-BEST, abs=1e-6)


@pytest.mark.parametrize("batch_size", [1, 4])
@pytest.mark.parametrize("max_evals", [3, 18, 19, 25, 40, 61])
def test_at_any_budget_a_success_holds_everywhere(max_evals, batch_size):
    result = solve(tolerance=0.1, max_evals=max_evals, batch_size=batch_size)
    assert result.nfev <= max_evals
    assert result.success == (max_evals >= 3 * len(CASES)) or max_evals < 40
    if result.success:
        corners = [result.x | {"a": result.x["a"] + side} for side in (-0.1, 0, 0.1)]
        assert max(bowl(x | case)[1][0] for x in corners for case in CASES.values()) <= 1e-12
        assert cases_run_at(result, result.x) == set(CASES)
    elif not result.verified:
        assert "has not been run in every case and corner" in result.message


def test_a_run_that_is_stopped_early_is_no_success():
    def stop(x):
        raise StopIteration

    optimizer = madsfw.Optimizer(**problem())
    for _ in range(2):
        x = optimizer.ask()
        optimizer.tell(x, *bowl(x))
    assert not optimizer.result().success
    assert not optimizer.result().verified
    stopped = solve(callback=stop)
    assert stopped.status == "callback"
    assert stopped.verified == (cases_run_at(stopped, stopped.x) == set(CASES))


def test_a_design_that_fails_in_one_case_has_failed():
    def fragile(x):
        if x["p"] == 0.7 and x["a"] > 0.5:
            raise RuntimeError("buckled")
        return bowl(x)

    result = solve(fragile, max_evals=250)
    assert result.success
    assert 0.3 < result.x["a"] <= 0.5


def test_a_case_that_never_works_is_named():
    def broken(x):
        return bowl(x) if x["p"] != 1.5 else 1 / 0

    result = solve(broken, max_evals=40)
    assert not result.success
    assert "Every call in the case k3 failed" in result.message


def test_of_many_cases_only_those_that_govern_are_paid_for():
    angles = {str(i): {"t": t} for i, t in enumerate(np.linspace(0, 1, 60))}

    def fun(x):
        return (x["a"] - 2) ** 2 + (x["b"] - 2) ** 2, [x["a"] * x["t"] + x["b"] - 1]

    result = solve(fun, cases=angles, max_evals=200)
    assert result.fun == pytest.approx(4.5, abs=1e-5)
    assert result.governing["c1"] == "59"
    assert Counter(result.history.case)["30"] <= 3


def test_of_more_than_sixteen_corners_those_that_the_slopes_point_to_are_run():
    slopes = np.array([1, -2, 3, -1, 2, -0.5])

    def fun(x):
        return np.sum((x["v"] - slopes) ** 2), [slopes @ x["v"] - 1]

    result = madsfw.minimize(
        fun, {"v": 0}, variables={"v": Real(-4, 4, size=6, tolerance=0.01)}, max_evals=150
    )
    worst = max(slopes @ (result.x["v"] + c) - 1 for c in product((-0.01, 0.01), repeat=6))
    assert result.success
    assert -1e-4 < worst <= 1e-12
    assert not result.corners["all"]
    assert "Of the answer's 64 corners" in result.message


def test_labels_integers_and_known_constraints():
    variables = {"a": Real(0, 5, tolerance=0.1), "n": Integer(1, 8), "m": Choice(["soft", "hard"])}

    def fun(x):
        strength, price = {"soft": (1, 1), "hard": (3, 2)}[x["m"]]
        return price * x["a"] * x["n"], [x["load"] - strength * x["a"] * x["n"]]

    known = LinearConstraint([[0, 1, 0]], lb=2, keep_feasible=True)
    cases = {"low": {"load": 3}, "high": {"load": 9}}
    result = madsfw.minimize(
        fun, variables=variables, cases=cases, constraints=known, max_evals=250
    )
    assert result.x == pytest.approx({"a": 1.6, "n": 2, "m": "hard"}, abs=1e-4)
    assert min(x["n"] for x in result.history.x) >= 2


def test_a_fit_joins_the_residuals_of_experiments_of_different_lengths():
    times = {20: np.linspace(0, 2, 5), 60: np.linspace(0, 1, 9)}

    def curve(k, e, heat):
        return np.exp(-k * np.exp(e * heat / 60) * times[heat])

    def fun(x):
        return curve(x["k"], x["e"], x["heat"]) - curve(0.5, 1.2, x["heat"])

    cases = {"cold": {"heat": 20}, "hot": {"heat": 60}}
    variables = {"k": (0, 3), "e": (0, 3)}
    result = madsfw.minimize(fun, variables=variables, cases=cases, residuals=True, max_evals=120)
    assert result.x == pytest.approx({"k": 0.5, "e": 1.2}, abs=1e-4)
    assert len(result.residuals) == 14
    assert result.fun == pytest.approx(result.residuals @ result.residuals, abs=1e-20)


def test_named_outputs_and_formulas_see_the_parameters():
    result = solve(
        lambda x: {"cost": bowl(x)[0]},
        outputs={"cost": {"goal": "min"}, "load": {"formula": "a + b * q", "at_most": 1.5}},
    )
    assert result.fun == pytest.approx(BEST, abs=1e-6)
    assert result.governing["load"] == "k1"
    assert result.cases["k3"]["load"] == result.x["a"] + 0.5 * result.x["b"]


def test_ask_and_tell_give_the_same_run_also_through_a_pickle():
    optimizer = madsfw.Optimizer(**problem("2%"), max_evals=70)
    while not optimizer.done:
        x = optimizer.ask()
        if optimizer.nfev == 33:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, *bowl(x))
    whole = solve(tolerance="2%", max_evals=70)
    assert optimizer.result().history.x == whole.history.x
    assert pickle.loads(pickle.dumps(whole)).governing == whole.governing


def test_idle_workers_run_the_cases_at_once():
    first = madsfw.Optimizer(**problem()).ask(len(CASES))
    assert [(x["a"], x["p"]) for x in first] == [(-2, p) for p, _ in PAIRS]


@pytest.mark.parametrize("kept", [2, 14, 31])
def test_a_kill_between_the_cases_of_a_design_loses_nothing(kept, tmp_path):
    paid = []

    def counted(x):
        paid.append(x)
        return bowl(x)

    whole = solve(counted, max_evals=60, run_dir=tmp_path)
    lines = (tmp_path / "journal.jsonl").read_text().splitlines(keepends=True)
    calls = [i for i, line in enumerate(lines) if json.loads(line).get("type") == "evaluation"]
    (tmp_path / "journal.jsonl").write_text("".join(lines[: calls[kept]]))
    paid.clear()
    resumed = solve(counted, max_evals=60, run_dir=tmp_path)
    assert resumed.history.x == whole.history.x
    assert len(paid) == whole.nfev - kept


def test_a_larger_budget_goes_on(tmp_path):
    short = solve(max_evals=30, run_dir=tmp_path)
    longer = solve(max_evals=120, run_dir=tmp_path)
    assert longer.history.x[: short.nfev] == short.history.x
    assert len(set(map(str, longer.history.x))) == longer.nfev
    assert longer.fun == pytest.approx(BEST, abs=1e-6)


def test_other_cases_are_another_problem(tmp_path):
    solve(max_evals=10, run_dir=tmp_path)
    with pytest.raises(madsfw.InputError, match="case"):
        solve(max_evals=20, run_dir=tmp_path, cases=CASES | {"k1": {"p": 1, "q": 1.3}})


@pytest.mark.parametrize("earlier", ["history.csv", "journal.jsonl"])
@pytest.mark.parametrize(
    ("added", "b"),
    [({"cases": CASES | {"new": {"p": 1, "q": 2}}}, 0.25), ({"tolerance": 0.02}, 0.4)],
)
def test_a_finished_study_is_reused(added, b, earlier, tmp_path):
    first = solve(max_evals=100, run_dir=tmp_path)
    result = solve(max_evals=70, initial_data=tmp_path / earlier, **added)
    assert result.success
    assert result.x == pytest.approx({"a": 1, "b": b}, abs=2e-3)
    steps = zip(result.history.x, result.history.step, strict=True)
    assert not [x for x, step in steps if step not in ("given", "check") and x in first.history.x]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cases": {"u": {"p": 1, "q": 1}, "v": {"p": 2}}}, "v lacks q"),
        ({"cases": {"u": {"a": 1}}}, "sets a, which is a variable"),
        ({"cases": {"u": {"p": 1}, "v": {"p": 1}}}, "same parameters"),
        ({"cases": {"u": {"p": float("nan")}}}, "no value for p"),
        ({"cases": {}}, "cases must map"),
        ({"cases": {"u": 3}}, "must map names to values"),
        ({"case_weights": {"k0": 1}}, "lacks the case k1"),
        ({"case_weights": dict.fromkeys([*CASES, "k9"], 1)}, "k9"),
        ({"case_weights": [0] * 6}, "above 0"),
        ({"case_weights": [-1] * 6}, "case_weights.k0"),
        ({"cases": None, "case_weights": [1]}, "give those too"),
        ({"variables": None, "x0": [0, 0]}, "named variables"),
        ({"noisy": True}, "noisy"),
        ({"objectives": 2}, "objectives"),
        ({"surrogate": bowl}, "surrogate"),
        ({"tolerance": -1}, "tolerance"),
        ({"tolerance": "much"}, "tolerance"),
    ],
)
def test_bad_input_is_refused_before_any_call(changes, words):
    calls = []
    with pytest.raises(madsfw.InputError, match=words):
        solve(calls.append, **changes)
    assert not calls
