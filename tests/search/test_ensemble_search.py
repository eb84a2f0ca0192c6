import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import madsfw
from madsfw import InputError, Optimizer, registry
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.ensemble.formulations import TABLE
from madsfw.search.ensemble.presets import EnsembleSearch
from madsfw.search.ensemble.training import training_rows

BOX = [(-4, 4)] * 2


def disc(x):
    """Least at (1, 1), on the edge of a disc that the start (3, -3) is far from."""
    return -x[0] - x[1], [np.square(x - 0.5).sum() - 0.5]


def start(search="ensemble_sp3", x0=(3, -3), bounds=BOX, **options):
    return Optimizer(x0, bounds, search=search, seed=1, **{"max_evals": 40} | options)


def finish(optimizer, fun=disc):
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, *fun(x))
    return optimizer.result()


def steps(optimizer):
    return [origin.step for origin in optimizer.state.history.origins]


def test_hs83_ends_feasible_at_its_optimum():
    problem = registry.create("problem", "hs83")
    result = madsfw.minimize(problem, search="ensemble_sp3", uncertainty="smooth", max_evals=300)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(problem.best_known, rel=1e-5)


@pytest.mark.parametrize("preset", TABLE)
@pytest.mark.parametrize("uncertainty", ["smooth", "nonsmooth", "std", "mixed", "kriging"])
def test_every_formulation_leads_to_feasibility(preset, uncertainty):
    family = "kriging" if uncertainty == "kriging" else "ensemble"
    options = {} if family == "kriging" else {"uncertainty": uncertainty}
    optimizer = start({"name": f"{family}_{preset}", "effort": 300}, max_evals=30, **options)
    assert finish(optimizer).maxcv == 0
    assert family in steps(optimizer)


@pytest.mark.parametrize("search", ["ensemble_sp3", "kriging_sp3"])
def test_a_run_pickled_midway_has_the_same_history(search):
    whole, halves = start(search), start(search)
    finish(whole)
    for _ in range(17):
        x = halves.ask()
        halves.tell(x, *disc(x))
    halves = pickle.loads(pickle.dumps(halves))
    finish(halves)
    assert_array_equal(halves.state.history.X, whole.state.history.X)


def test_proposals_are_distinct_new_mesh_points_with_their_weights():
    optimizer = start(max_evals=25, integrality=[False, True])
    finish(optimizer)
    state = optimizer.state
    proposal = EnsembleSearch(options=SurrogateOptions()).propose(state, 12)
    assert len(np.unique(proposal.points, axis=0)) == 12
    assert all(state.is_new(x) for x in proposal.points)
    assert_array_equal(state.project(proposal.points), proposal.points)
    weights = proposal.details["weights"]
    assert min(weights.values()) > 0
    assert sum(weights.values()) == pytest.approx(1, abs=1e-4)
    assert set(weights) <= set(madsfw.Ensemble().model_names)


def test_the_poll_is_ordered_by_violation_and_then_by_objective():
    optimizer = start()
    finish(optimizer)
    points = np.array([[1.5, 1.5], [0.8, 0.8], [1.2, 1.2], [0.9, 0.9]])
    assert EnsembleSearch(options=SurrogateOptions()).rank(optimizer.state, points).tolist() == [
        3,
        1,
        2,
        0,
    ]


def test_unbounded_variables():
    assert finish(start(bounds=None, max_evals=80)).fun == pytest.approx(-2, abs=1e-3)


def test_the_real_variables_suit_the_rounded_integer():
    def fun(x):
        return x[1] - 0.1 * x[0], [(x[0] - 0.6) ** 2 - x[1]]

    result = finish(start(integrality=[True, False], max_evals=60), fun)
    assert result.x == pytest.approx([1, 0.16], abs=1e-3)


def test_an_equality():
    result = finish(start(max_evals=200), lambda x: (x[0] + x[1], None, [x @ x - 2]))
    assert result.success
    assert result.fun == pytest.approx(-2, abs=1e-3)


def test_failed_points_and_huge_constraints_do_not_stop_it():
    def fun(x):
        f, c = disc(x)
        return (np.nan, c) if x[0] > 3.2 else (f, [1e20] if c[0] > 25 else c)

    assert finish(start(max_evals=100), fun).fun == pytest.approx(-2, abs=1e-2)


def test_the_training_set_is_capped_and_holds_both_incumbents():
    optimizer = start("none", max_evals=100)
    finish(optimizer)
    state = optimizer.state
    rows = training_rows(state, 8)
    assert len(set(rows)) == 8
    assert len(state.barrier.centres) == 2
    assert set(state.barrier.centres) <= set(rows)


def test_many_variables_get_the_light_models():
    optimizer = start(x0=-np.ones(60), bounds=[(-3, 3)] * 60, max_evals=20)
    finish(optimizer, lambda x: (x @ x,))
    used = [o.details["weights"] for o in optimizer.state.history.origins if o.step == "ensemble"]
    assert used
    assert set().union(*used) <= set(madsfw.Ensemble(models="light").model_names)


def test_lam_comes_from_the_preset_or_the_user_and_can_fall():
    assert registry.create("search", "ensemble_sp5").lam == TABLE["sp5"][0]
    search = EnsembleSearch(
        "sp5", options=SurrogateOptions({"name": None, "lam": 0.8}), lam_decay=0.5
    )
    assert (search._formulation.number, search.lam) == (5, 0.8)
    optimizer = start("none", max_evals=10)
    finish(optimizer)
    search.propose(optimizer.state, 1)
    assert search.lam == 0.4


class Bowl:
    def fit(self, X, Y):
        self.coefficients = np.linalg.lstsq(self.basis(X), Y, rcond=None)[0]

    def predict(self, X):
        return self.basis(X) @ self.coefficients

    def basis(self, X):
        return np.c_[np.ones(len(X)), X, X**2]


class Steep:
    metric = "rmsecv"

    def weights(self, errors, n_best):
        return 1 / (errors + 1e-9)


class Range:
    def sigma(self, predict, points, weights):
        return np.ptp(predict(points), axis=0)


class Trusting:
    def evaluate(self, prediction, lam):
        return prediction.mean[:, 0], prediction.mean[:, 1:]


def test_plugins_of_every_kind_steer_the_search():
    plugins = {"weighting": Steep, "uncertainty": Range, "formulation": Trusting}
    assert finish(start(models=["ks", Bowl], **plugins)).fun == pytest.approx(-2, abs=1e-3)


class Broken(Bowl):
    def predict(self, X):
        if len(X) > 100:
            raise MemoryError
        return super().predict(X)


def test_with_one_model_left_the_run_just_polls():
    optimizer = start(models=["ks", Broken])
    with pytest.warns(RuntimeWarning, match="Broken") as caught:
        assert finish(optimizer).nfev == 40
    assert len(caught) == 1
    assert "ensemble" not in steps(optimizer)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weighting": "best"}, "uncertainty=std"),
        ({"formulation": {"lam": -1}}, "formulation.lam"),
        ({"formulation": 3}, "sp1, sp2"),
        ({"search": {"name": "ensemble_sp1", "lam_decay": 2}}, "between 0 and 1"),
        ({"search": {"name": "kriging_sp1", "training_size": 1}}, "search.training_size"),
    ],
)
def test_bad_options_are_refused_before_the_first_evaluation(options, message):
    with pytest.raises(InputError, match=message):
        start(**options)
