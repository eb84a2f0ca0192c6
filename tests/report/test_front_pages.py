"""The pages of runs with several objectives."""

import moocore
import numpy as np
import pytest

import madsfw
from madsfw import report

pytest.importorskip("matplotlib")

NAMES = ["<b>mass", "$range$", "cost", "drag"]
VARIABLES = {"a": (0, 1), "b": madsfw.Real(0.1, 1, log=True), "kind": madsfw.Choice(["x", "y"])}


def solve(folder, count, **keywords):
    def fun(x):
        angles = np.arange(count)
        F = np.hypot(x["a"] - np.cos(angles), x["b"] - np.sin(angles)) + (x["kind"] == "y") / 9
        return F * [1, -1e3, 1, 1][:count], [x["a"] - 0.9]

    goal = {"objectives": NAMES[:count], "maximize": [False, True, False, False][:count]}
    keywords = {"search": "none", "max_evals": 25} | keywords
    return madsfw.minimize(
        madsfw.Problem(fun, name="arc"), variables=VARIABLES, **goal, run_dir=folder, **keywords
    )


def marks(axes):
    return {each.get_label(): each.get_offsets().tolist() for each in axes.collections}


@pytest.mark.parametrize(("count", "panels"), [(2, 1), (3, 3), (4, 6)])
def test_the_plots_show_the_results_front(tmp_path, count, panels):
    result = solve(tmp_path, count)
    run, F = report.load_run(tmp_path), result.front.f
    figure = report.plot_front(run)
    assert len(figure.axes) == panels
    shown = marks(figure.axes[0])
    assert shown["front"] == F[:, :2].tolist()
    assert shown["balanced"] == [result.fun[:2].tolist()]
    assert shown["best <b>mass"][0][0] == F[:, 0].min()
    assert shown[r"best \$range\$"][0][1] == F[:, 1].max()
    along = marks(report.plot_front_variables(run).axes[0])["front"]
    assert along == [[f, x["a"]] for f, x in zip(F[:, 0], result.front.x, strict=True)]

    signs = np.array([1, -1, 1, 1][:count])
    shares = (signs * result.history.f - (signs * F).min(axis=0)) / np.ptp(F, axis=0)
    feasible = result.history.maxcv == 0
    times, volumes = report.plot_convergence(run).axes[0].lines[0].get_data()
    true = [moocore.hypervolume(shares[: int(t)][feasible[: int(t)]], ref=1.1) for t in times]
    assert volumes == pytest.approx(np.array(true) / true[-1])


def test_the_page_of_a_killed_run(tmp_path):
    result = solve(tmp_path, 2)
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    assert "it was killed" in page
    assert f"points on the front</dt><dd>{len(result.front)}<" in page
    assert f"<td>&lt;b&gt;mass</td><td>{result.fun[0]:.7g}</td>" in page
    assert "<b>" not in page


@pytest.mark.parametrize(("a", "points"), [(0.5, 1), (1, 0)])
def test_a_front_of_one_point_or_none(tmp_path, a, points):
    solve(tmp_path, 2, x0={"a": a, "b": 1, "kind": "x"}, max_evals=1)
    assert len(marks(report.plot_front(tmp_path).axes[0]).get("front", ())) == points
    assert len(report.plot_convergence(tmp_path).axes[0].lines) == points


def test_a_sweep_ranks_by_hypervolume(tmp_path):
    start = {"a": 0.5, "b": 1, "kind": "x"}
    results = [solve(tmp_path / str(n), 2, x0=start, max_evals=n) for n in (8, 40)]
    short, long = report.load_sweep(tmp_path).runs
    # The long run begins as the short one, so its front is the joint one.
    assert 0 < -short.best < -long.best == pytest.approx(1)
    assert f"1 (front of {len(results[1].front)})" in report.write_report(tmp_path).read_text(
        "utf-8"
    )
