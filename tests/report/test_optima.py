import numpy as np
import pytest

import madsfw
from madsfw import report
from madsfw.report.optima import local_optima

CENTRES, FLOORS = np.array([[3, 3], [-3, 2], [0, -3]]), np.array([0, 0.5, 1])


def basins(x):
    return float((np.sum((x[:2] - CENTRES) ** 2, axis=1) + FLOORS).min())


def test_each_basin_is_listed_once_the_best_first(tmp_path):
    madsfw.minimize(basins, [0, -2, 7], [(-5, 5), (-5, 5), (7, 7)], max_evals=200, run_dir=tmp_path)
    run = report.load_run(tmp_path)
    rows = [optimum.row for optimum in local_optima(run)]
    assert run.history.X[rows] == pytest.approx(CENTRES, abs=0.1)
    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    assert "Local optima" in page
    assert "no. 3" in page


def test_a_function_with_one_basin_has_one_optimum(tmp_path):
    madsfw.minimize(lambda x: x @ x, [3, 1], [(-5, 5)] * 2, max_evals=150, run_dir=tmp_path)
    assert len(local_optima(report.load_run(tmp_path))) == 1
