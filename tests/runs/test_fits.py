"""What a run does around the solver when the function or the program gives residuals."""

import json
import os

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from user import shell

import madsfw
from madsfw import InputError
from madsfw.formats.plus_minus import plus_minus
from madsfw.storage import journal
from madsfw.storage.journal import read_journal

T = np.arange(5.0)
Y = np.array([1.1, 2.9, 5.2, 6.8, 9.1])
FIT = {"x0": [1.0, 0.0], "residuals": True}
posix = pytest.mark.skipif(os.name != "posix", reason="runs a shell script")


def line(x):
    return x[0] * T + x[1] - Y


def test_the_journal_keeps_every_bit_and_a_resume_goes_on_alike(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(size=2000)

    def many(x):
        return np.append(line(x), noise * (np.nan if x[0] > 1 and not x[1] else x[0] / 30))

    for budget in (6, 12):
        resumed = madsfw.minimize(many, **FIT, max_evals=budget, run_dir=tmp_path)
    whole = madsfw.minimize(many, **FIT, max_evals=12)
    np.testing.assert_array_equal(resumed.history.x, whole.history.x)
    np.testing.assert_array_equal(resumed.residuals, whole.residuals)
    assert resumed.history.error == whole.history.error
    for record in read_journal(tmp_path).records:
        np.testing.assert_array_equal(record.outcome.residuals, many(record.x))
    assert (tmp_path / "journal.jsonl").stat().st_size < 12 * 2005 * 11.5
    assert json.loads((tmp_path / "result.json").read_text())["residuals"] == [*whole.residuals]

    with pytest.raises(InputError, match="it has residuals = True"):
        madsfw.minimize(sum, FIT["x0"], run_dir=tmp_path)
    monkeypatch.setattr(journal, "EXTENSIONS", frozenset())
    with pytest.raises(InputError, match="requires residuals"):
        read_journal(tmp_path)


def test_a_problem_with_workers_constraints_and_a_surrogate():
    def fun(x):
        return x[0] * T + x[1] - Y, [x[1] - 9]

    problem = madsfw.Problem(fun, surrogate=line, **FIT)
    rule = LinearConstraint([1, 0], ub=1.5)
    result = madsfw.minimize(problem, constraints=rule, workers=2, max_evals=14)
    np.testing.assert_array_equal(result.residuals, line(result.x))
    assert result.c.tolist() == pytest.approx([result.x[1] - 9, result.x[0] - 1.5])
    assert result.fun < result.history.f[0] / 5


@pytest.mark.parametrize("value", [Y, list(Y), tuple(Y), (Y, [0.0]), Y[:2]])
def test_a_vector_without_the_keyword_gets_a_hint(value):
    with pytest.raises(InputError, match="set residuals=True"):
        madsfw.minimize(lambda x: value, [0], max_evals=2)


def test_another_count_of_residuals_is_an_error_at_first_and_later_a_failure():
    def run(*counts):
        sizes = iter(counts)
        return madsfw.minimize(lambda x: line(x)[: next(sizes)], **FIT, max_evals=len(counts))

    message = "returned 4 residuals, but earlier evaluations have 5"
    with pytest.raises(InputError, match=message):
        run(5, 4)
    errors = run(5, 5, 5, 4, 5).history.error
    assert message in errors[3]
    assert errors.count(None) == 4
    # A bare penalty at the start must not make failures of all that follows.
    with pytest.raises(InputError, match="earlier evaluations have 1"):
        run(1, 1, 1, 5)


def test_earlier_data_has_residuals_or_their_sum_of_squares(tmp_path):
    X = np.array([[2.0, 1.0], [3.0, 1.0], [2.0, 2.0]])
    R = np.array([line(x) for x in X])

    def run(data, **keywords):
        return madsfw.minimize(line, **FIT | keywords, initial_data=data, max_evals=1)

    for budget in (1, 2):
        first = madsfw.minimize(
            line, **FIT, initial_data=(X, R), max_evals=budget, run_dir=tmp_path
        )
        assert len(first.history) == 3 + budget
    for data in ((X, R), (X[0], R[0]), (X[:1], R[:1].tolist())):
        np.testing.assert_array_equal(run(data).residuals, R[0])
    assert run((X, R), x0=None).history.f[:3].tolist() == (R**2).sum(axis=1).tolist()
    for data in ((X, (R**2).sum(axis=1)), first.history, tmp_path / "history.csv"):
        assert run(data).history.f[:3].tolist() == first.history.f[:3].tolist()
    named = {"x0": {"a": 1}, "variables": {"a": (0, 3)}, "residuals": True, "max_evals": 1}
    result = madsfw.minimize(lambda x: [5, 5], **named, initial_data=[{"a": 2, "f": [1, -2]}])
    assert result.residuals.tolist() == [1, -2]

    for data, keywords, message in (
        ((X, R[:, :4]), {}, "returned 5 residuals, but earlier evaluations have 4"),
        ((X, R[:, 0]), {}, "no sum of squares"),
        ((X, R), {"residuals": False}, "set residuals=True"),
    ):
        with pytest.raises(InputError, match=message):
            run(data, **keywords)


#: Prints the residuals of `line` in the form that `before`, `each` and `after` give.
AWK = """\
{{ split("1.1 2.9 5.2 6.8 9.1", y); printf "{before}"
  for (t = 0; t < 5; t++) printf "{each}", t ? "{comma}" : "", $1 * t + $2 - y[t + 1]
  printf "{after}\\n", $1 }}
"""
SLOPE = {"at_most": 1.9}
FORMS = {
    "line": (("", "%s%.17g", " ", " %.17g"), dict.fromkeys("abcde", "RES") | {"slope": SLOPE}),
    "json": (
        ('{\\"r\\": [', "%s%.17g", ",", '], \\"s\\": %.17g}'),
        {"misfit": {"key": "r", "kind": "RES"}, "slope": {"key": "s", **SLOPE}},
    ),
    "log": (
        ("", "%sgap = %.17g\\n", "", "slope %.17g"),
        {
            "misfit": {"pattern": r"gap = (\S+)", "kind": "RES"},
            "slope": {"pattern": r"slope (\S+)", **SLOPE},
        },
    ),
}


def program(folder, form):
    words, outputs = FORMS[form]
    parts = dict(zip(("before", "each", "comma", "after"), words, strict=True))
    (folder / "line.awk").write_text(AWK.format(**parts))
    return {"command": "awk -f line.awk", "outputs": outputs, "directory": str(folder)}


@posix
@pytest.mark.parametrize("form", FORMS)
def test_a_program_gives_residuals(tmp_path, form):
    fit = madsfw.Executable(**program(tmp_path, form))
    result = madsfw.minimize(fit, [1, 0], max_evals=8, run_dir=tmp_path / "run")
    np.testing.assert_allclose(result.residuals, line(result.x), atol=1e-14)
    assert result.fun == (result.residuals**2).sum()
    assert result.outputs["slope"] == result.x[0]
    if form != "line":
        assert result.outputs["misfit"] == pytest.approx(np.sqrt(result.fun / 5))
    again = madsfw.minimize(fit, [0, 0], initial_data=tmp_path / "run/history.csv", max_evals=1)
    np.testing.assert_array_equal(again.history.f[:8], result.history.f)
    np.testing.assert_array_equal(again.history.c[:8], result.history.c)


@posix
@pytest.mark.parametrize(
    ("printed", "found"),
    [
        ('{"r": [[1, "2"], [], [3e0]]}', (1, 2, 3)),
        ('{"r": -4}', (-4,)),
        ('{"r": [1, NaN]}', "gave NaN"),
        ('{"r": [1, null]}', "r is 'null', which is no number"),
        ('{"r": []}', "is empty"),
        ('{"q": [1]}', "no JSON key r"),
    ],
)
def test_a_json_list_of_residuals(printed, found):
    command = ["sh", "-c", 'echo "$0"', printed]
    outcome = madsfw.Executable(command, {"r": {"key": "r", "kind": "RES"}})([0])
    assert found in outcome.error if isinstance(found, str) else outcome.residuals == found


@posix
def test_residuals_do_not_mix_with_an_objective():
    with pytest.raises(InputError, match="no output may be OBJ"):
        madsfw.Executable("true", "OBJ RES")
    with pytest.raises(InputError, match="no output has the kind RES"):
        madsfw.minimize(madsfw.Executable("true"), **FIT)
    with pytest.raises(InputError, match="residuals or maximize"):
        madsfw.minimize(madsfw.Executable("true", "RES RES"), [0], maximize=True)


@posix
def test_the_summary_has_each_parameter_with_its_error(tmp_path):
    problem = program(tmp_path, "log") | {"x0": [1, 0], "variable_names": ["a", "b"]}
    problem["outputs"] = {"misfit": problem["outputs"]["misfit"]}
    (tmp_path / "p.yaml").write_text(json.dumps(problem))
    summary = shell("madsfw problem=p.yaml max_evals=40 run_dir=run", tmp_path).stdout
    result = json.loads((tmp_path / "run/result.json").read_text())
    _, covariance = np.polyfit(T, Y, 1, cov=True)
    assert result["x_error"] == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.02)
    for name, value, error in zip("ab", result["x"], result["x_error"], strict=True):
        assert f"{name} = {plus_minus(value, error)}\n" in summary
    assert "(root mean square)" in summary
