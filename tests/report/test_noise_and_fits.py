"""The pages of noisy runs and of fits."""

import numpy as np
import pytest

import madsfw
from madsfw import report
from madsfw.formats.plus_minus import plus_minus

pytest.importorskip("matplotlib")


def test_the_pages_show_the_estimate_and_not_the_luckiest_draw(tmp_path):
    rng = np.random.default_rng(3)

    def profit(x):
        noise = rng.normal(0, 0.3, 2)
        return 5 - (x["price"] - 1) ** 2 + noise[0], [x["price"] - 3 + noise[1]]

    keywords = {"variables": {"price": (-2, 4)}, "maximize": True, "noisy": True}
    result = madsfw.minimize(profit, {"price": 0}, **keywords, max_evals=40, run_dir=tmp_path / "a")
    run, shown = report.load_run(tmp_path / "a"), plus_minus(result.fun, result.fun_error)
    assert result.fun < result.history.f.max()
    assert run.history.full_X[run.history.best, 0] == result.x["price"]
    page = report.write_report(run.folder).read_text(encoding="utf-8")
    assert f"<dd>{shown}</dd>" in page
    assert f"<td>c1</td><td>{result.c[0]:.6g}</td>" in page
    axes = report.plot_convergence(run).axes[1]
    (marked,) = (line for line in axes.lines if line.get_label() == "answer")
    assert marked.get_xydata().tolist() == [[40, result.fun]]
    band = np.concatenate([path.vertices for path in axes.collections[0].get_paths()])
    assert result.fun + 2 * result.fun_error in band[band[:, 0] == 40, 1]

    assert report.load_sweep(tmp_path).runs[0].best == -result.fun
    assert f"<td>{shown}</td>" in report.write_report(tmp_path).read_text(encoding="utf-8")


def test_the_page_of_a_fit_has_its_residuals_and_errors(tmp_path):
    t = np.arange(6.0)

    def line(x):
        return x["slope"] * t + x["shift"] - [0.1, 0.9, 2.2, 2.8, 4.1, 5.0]

    variables = {"slope": (0, 3), "shift": (0, 0)}
    keywords = {"variables": variables, "residuals": True, "run_dir": tmp_path}
    result = madsfw.minimize(line, {"slope": 2, "shift": 0}, **keywords, max_evals=30)
    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    assert f"<td>{result.x['slope']:.12g}</td><td>{result.x_error['slope']:.3g}</td>" in page
    assert "<td>shift</td><td>0</td><td>none</td>" in page
    assert "<h2>Residuals</h2>" in page
    points = report.plot_residuals(tmp_path).axes[0].lines[-1]
    np.testing.assert_array_equal(points.get_ydata(), line(result.x))
