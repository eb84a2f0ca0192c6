"""The pages of runs with named variables and a maximised objective."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from named_problem import SETTINGS, START, strength

import madsfw
from madsfw import report
from madsfw.report.optima import local_optima

pytest.importorskip("matplotlib")


def test_the_pages_speak_the_users_terms(tmp_path):
    problem = madsfw.Problem(strength, **SETTINGS, name="part", best_known=10)
    starts = [START | {"ribs": 8}, START]
    results = [
        madsfw.minimize(problem, starts, search=search, max_evals=40, run_dir=tmp_path / search)
        for search in ("none", "quad")
    ]
    run, best = report.load_run(tmp_path / "quad"), results[1]
    page = report.write_report(run.folder).read_text(encoding="utf-8")
    assert f"<dt>f, maximised</dt><dd>{best.fun:.10g}</dd>" in page
    assert f"<td>rate</td><td>{best.x['rate']:.12g}</td><td>1e-06</td><td>100</td>" in page
    assert "one of no, 007, 1e3, &lt;b&gt;Ø&amp;" in page
    assert "<b>" not in page
    assert "-1e20 or less" in page

    values, distances, _ = (axes.lines[0].get_ydata() for axes in report.plot_convergence(run).axes)
    assert (values[0], values[-1]) == (strength(START)[0], best.fun)
    assert distances[-1] == pytest.approx(10 - best.fun)
    (axes,) = report.plot_answer(run).axes
    assert {"007", "8.5", "0.01"} <= {text.get_text() for text in axes.texts}
    assert axes.lines[-1].get_ydata()[0] == pytest.approx((math.log10(best.x["rate"]) + 6) / 8)

    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    for result in results:
        assert page.count(f"<td>{result.fun:.10g}</td>") == 3
    assert report.load_sweep(tmp_path).gaps["part (maximised)"].f_star == -10


def test_local_optima_survive_another_order_of_the_labels(tmp_path):
    def peaks(x):
        u = math.log10(x["rate"])
        return max(2 - (u - 2) ** 2, 1 - (u + 2) ** 2) - 3 * (x["wood"] == "ash")

    for labels, budget in ((["oak", "ash"], 10), (["ash", "oak"], 200)):
        variables = {"rate": madsfw.Real(1e-4, 1e4, log=True), "wood": madsfw.Choice(labels)}
        keywords = {"variables": variables, "maximize": True, "run_dir": tmp_path}
        madsfw.minimize(peaks, {"rate": 1e-3, "wood": "oak"}, max_evals=budget, **keywords)
    run = report.load_run(tmp_path)
    optima = local_optima(run)[:2]
    assert [run.f[optimum.row] for optimum in optima] == pytest.approx([2, 1], abs=0.01)
    assert [run.texts(optimum.row, 1)[1] for optimum in optima] == ["oak", "oak"]


def test_a_programs_limits_are_shown_in_their_own_units(tmp_path):
    outputs = {
        "gain": {"goal": "max"},
        "bias": {"equal_to": 2},
        "stopband": {"at_most": -30, "kind": "EB"},
        "plain": "PB",
    }
    program = madsfw.Executable("sh -c 'echo 1 2 -31.5 -4'", outputs)
    beside = {"type": "ineq", "fun": lambda x: 7.0}
    madsfw.minimize(program, [1], constraints=beside, max_evals=1, run_dir=tmp_path)
    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    assert "<td>stopband</td><td>-31.5</td><td>at most -30, unrelaxable</td>" in page
    assert "<td>bias</td><td>2</td><td>equal to 2</td>" in page
    assert "<td>-4</td><td>≤ 0</td>" in page


def test_evaluations_are_numbered_as_in_the_history_whichever_arrives_first(tmp_path):
    overtaken = threading.Event()

    def fun(x):
        if x[0] == 3:
            overtaken.wait(30)
            time.sleep(0.2)
        overtaken.set()
        return x[0] ** 2

    with ThreadPoolExecutor(2) as pool:
        options = {"executor": pool, "workers": 2, "max_evals": 4, "run_dir": tmp_path}
        result = madsfw.minimize(fun, [[3.0], [2.0]], **options)
    run = report.load_run(tmp_path)
    assert run.journal.records[0].call == 2
    assert run.f.tolist() == result.history.f.tolist()
