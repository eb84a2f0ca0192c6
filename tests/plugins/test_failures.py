"""A plugin that fails drops out with one warning, and the run keeps its evaluations."""

import warnings

import numpy as np
import pytest

import madsfw
from madsfw import PluginWarning


def run(**components):
    result = madsfw.minimize(
        lambda x: (x @ x, [1 - x[0]]), [3.0, 2.0], [(-5, 5)] * 2, max_evals=30, **components
    )
    return result.history.x


def no_licence(*arguments):
    raise RuntimeError("no licence")


def search(**methods):
    return type("Mine", (madsfw.Search,), {"propose": lambda *_: None, **methods})


def poll(directions):
    return type("Mine", (madsfw.Poll,), {"directions": directions})


def part(**methods):
    return type("Mine", (), methods)


NO_SEARCH, ENSEMBLE = {"search": "none"}, {"search": "ensemble_sp3"}
CASES = {
    "search": (
        {},
        "none",
        [
            search(propose=no_licence),
            search(rounds=no_licence),
            search(rank=no_licence),
            search(refinement_levels=no_licence),
            search(restart=no_licence),
            search(propose=lambda *_: [np.nan, 1.0]),
            search(propose=lambda *_: [1.0, 2.0, 3.0]),
            search(rank=lambda *_: [0, 0, 0, 0]),
        ],
    ),
    "poll": (
        NO_SEARCH,
        "ortho_2n",
        [poll(no_licence), poll(lambda *_: [[np.nan, 1]]), poll(lambda *_: [[0.5, 1]])],
    ),
    "weighting": (
        ENSEMBLE,
        "select",
        [part(weights=no_licence), part(weights=lambda _, errors, n_best: -errors)],
    ),
    "formulation": (
        ENSEMBLE,
        "sp3",
        [part(evaluate=no_licence), part(evaluate=lambda _, at, lam: at.ei * np.nan)],
    ),
}


@pytest.mark.parametrize(
    ("kind", "others", "replacement", "plugin"),
    [(kind, *case[:2], plugin) for kind, case in CASES.items() for plugin in case[2]],
)
def test_the_run_goes_on_as_without_it(kind, others, replacement, plugin):
    with pytest.warns(PluginWarning, match=f"The {kind} Mine") as caught:
        points = run(**others, **{kind: plugin})
    assert len(caught) == 1
    np.testing.assert_array_equal(points, run(**others, **{kind: replacement}))


@pytest.mark.parametrize("sigma", [no_licence, lambda _, predict, X, w: predict(X)[0] * np.nan])
def test_an_uncertainty_gives_way_to_the_standard_deviation(sigma):
    X = np.random.default_rng(0).normal(size=(20, 2))
    ours, theirs = (
        madsfw.Ensemble(uncertainty=spec).fit(X, np.sin(X[:, 0]))
        for spec in ("std", part(sigma=sigma))
    )
    with pytest.warns(PluginWarning, match="The uncertainty Mine") as caught:
        sigmas = [theirs.predict(X + 0.1).sigma for _ in range(2)]
    assert len(caught) == 1
    np.testing.assert_allclose(sigmas[1], ours.predict(X + 0.1).sigma, atol=1e-9)


def test_the_other_parts_of_a_combined_search_go_on_and_the_warning_says_where():
    line = no_licence.__code__.co_firstlineno + 1
    with pytest.warns(PluginWarning, match=rf"no licence \(test_failures.py, line {line}\)"):
        points = run(search=[search(propose=no_licence), "quad"])
    np.testing.assert_array_equal(points, run(search=["none", "quad"]))


def test_a_search_cannot_leave_the_bounds_by_calling_its_points_projected():
    wild = search(propose=lambda *_: madsfw.Proposal([[9.0, 0.0]], projected=True))
    assert np.abs(run(search=wild)).max() == 5


def test_with_warnings_as_errors_the_cause_is_kept():
    with warnings.catch_warnings():
        warnings.simplefilter("error", PluginWarning)
        with pytest.raises(PluginWarning) as raised:
            run(search=search(propose=no_licence))
    assert str(raised.value.__context__) == "no licence"
