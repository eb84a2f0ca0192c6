"""Failures that are not their points' fault."""

import json

import numpy as np
import pytest

import madsfw
from madsfw.run import solve

BOX = [(-5, 5)] * 3


class Licensed:
    """Its server is down for the calls in ``down``."""

    def __init__(self, down=(), objectives=1):
        self.down, self.calls, self._objectives = down, 0, objectives

    def __call__(self, x):
        self.calls += 1
        if self.calls in self.down:
            raise OSError("no licence")
        f = np.sum(np.cosh(x - 1))
        return f if self._objectives == 1 else [f, x @ x]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_evals": 500},
        {"batch_size": 4},
        {"search": "ensemble_sp3"},
        {"noisy": True},
        {"objectives": 2},
        {"integrality": True},
    ],
    ids=str,
)
def test_an_outage_stops_the_run_and_is_named(options):
    fun = Licensed(range(13, 10**6), options.get("objectives", 1))
    result = madsfw.minimize(fun, [4, -3, 2], BOX, **options)
    assert (result.status, result.success, result.converged) == ("outage", False, False)
    assert "no licence" in result.message
    assert result.nfev < 40


@pytest.mark.parametrize("killed", [False, True])
def test_a_resume_goes_on(tmp_path, monkeypatch, killed):
    options = {"x0": [4, -3, 2], "bounds": BOX, "run_dir": tmp_path}
    with monkeypatch.context() as patch:
        if killed:
            patch.setattr(solve, "_drop_unsound_failures", lambda *_: None)
        madsfw.minimize(Licensed(range(13, 10**6)), **options)
    result = madsfw.minimize(Licensed(), **options)
    assert (result.converged, result.fun) == (True, pytest.approx(3))
    assert any(result.history.error) == killed
    assert json.loads((tmp_path / "result.json").read_text())["success"]


@pytest.mark.parametrize("length", [3, 8, 14])
def test_a_short_outage_does_not_spoil_the_answer(length):
    result = madsfw.minimize(Licensed(range(13, 13 + length)), [4, -3, 2], BOX)
    assert (result.converged, result.fun) == (True, pytest.approx(3))


def test_an_outage_during_the_last_polls_is_no_convergence():
    whole = madsfw.minimize(Licensed(), [4, -3, 2], BOX).nfev
    result = madsfw.minimize(Licensed(range(whole - 6, 10**6)), [4, -3, 2], BOX)
    assert result.status == "outage"


def test_a_small_island_among_failures_is_no_outage():
    def fun(x):
        return x @ x if np.abs(x - 1).max() < 1e-4 else np.nan

    result = madsfw.minimize(fun, [1, 1, 1], BOX, max_evals=300)
    assert result.success
    assert 1 <= result.history.step.count("repeat") <= 4
