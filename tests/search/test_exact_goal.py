"""A goal that needs no call, on a catalogue of sizes."""

import numpy as np

import madsfw
from madsfw.bench.catalogues import network


def solve(n, **options):
    design = network(n)
    result = madsfw.minimize(
        lambda x: {"loss": design.loads @ x["d"] ** -design.powers[1]},
        variables={"d": madsfw.Choice(design.sizes.tolist(), ordered=True, size=n)},
        data={"length": design.costs},
        outputs={"cost": {"formula": "sum(length * d^1.5)", "goal": "min"}, "loss": {"at_most": 1}},
        **options,
    )
    return result, design(design.best())[0]


def test_steps_go_only_to_designs_that_can_win():
    result, least = solve(10, max_evals=200)
    history = result.history
    best = np.minimum.accumulate(np.where(history.maxcv == 0, history.f, np.inf))
    dearer = history.f[1:] >= best[:-1]
    assert "trust region" not in np.array(history.step[1:])[dearer]
    assert dearer.mean() < 0.1
    assert result.fun < 1.01 * least


def test_without_a_budget_the_run_still_ends():
    result, least = solve(5)
    assert result.converged
    assert result.nfev < 400
    assert result.fun < 1.01 * least
