import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import madsfw
from madsfw import InputError, Optimizer, registry
from madsfw.search.common.options import SurrogateOptions
from madsfw.search.ensemble.calibration import Calibration
from madsfw.search.ensemble.formulations import TABLE
from madsfw.search.ensemble.presets import EnsembleSearch
from madsfw.search.ensemble.training import rows_of_whole_domain, training_rows, whole_domain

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


def test_the_whole_domain_trains_on_everything_and_thins_only_distant_points():
    optimizer = start("none", max_evals=100)
    finish(optimizer)
    state = optimizer.state
    assert sorted(rows_of_whole_domain(state, None)) == list(range(100))
    rows = rows_of_whole_domain(state, 20)
    assert len(set(rows)) == 20
    assert rows[0] == state.centre
    assert {0, *training_rows(state, 10)} <= set(rows)


def test_the_data_stand_in_for_a_missing_bound():
    optimizer = start("none", bounds=[(-40, 40), (None, 30)], max_evals=100)
    finish(optimizer)
    lower, upper = whole_domain(optimizer.state)
    assert lower.tolist() == [-40, optimizer.state.history.X[:, 1].min()]
    assert upper.tolist() == [40, 30]


@pytest.mark.parametrize("name", ["ensemble_sp3", "kriging_sp3"])
def test_the_setting_of_the_paper(name):
    search = {"name": name, "domain": "whole", "order_poll": False, "calibrate": False}
    optimizer = start(search, max_evals=60)
    assert finish(optimizer).fun == pytest.approx(-2, abs=0.05)
    assert registry.create("search", search).rank(optimizer.state, np.eye(2)) is None


def test_quad_can_leave_the_order_to_the_last_success():
    optimizer = start("none")
    finish(optimizer)
    for order_poll in (True, False):
        search = registry.create("search", {"name": "quad", "order_poll": order_poll})
        search.propose(optimizer.state, 1)
        assert (search.rank(optimizer.state, np.eye(2)) is not None) == order_poll


def test_the_compared_searches_share_a_mesh_and_the_plain_poll_keeps_the_usual_one():
    def size(search):
        return start(search).state.mesh.size

    for search in ("quad", "kriging_sp1", {"name": "none", "fine_mesh": True}):
        assert_array_equal(size(search), size("ensemble_sp3"))
    assert size("none") == pytest.approx(1e4 * size("quad"))
    assert_array_equal(size({"name": "quad", "fine_mesh": False}), size("none"))


def test_the_control_only_orders_the_poll():
    control = start({"name": "ensemble_sp1", "propose": False})
    poll = start({"name": "none", "fine_mesh": True})
    finish(control), finish(poll)
    assert set(steps(control)) <= {"start", "poll", "speculative", "scaling"}
    assert not np.array_equal(control.state.history.X, poll.state.history.X)


def test_calibration_gives_sigma_the_size_of_the_errors_and_never_raises_it():
    X, new = np.random.default_rng(0).uniform(-1, 1, (2, 30, 2))
    model = madsfw.Ensemble().fit(X, np.c_[np.sin(3 * X[:, 0]) + X[:, 1], X.sum(axis=1)])
    fit, calibration = model.standardised(), Calibration()
    batch = fit.scaling.batch(new)
    before = fit.evaluate(batch)[1]
    assert_array_equal(calibration.applied(fit).evaluate(batch)[1], before)
    calibration.observe(fit, new, model.predict(new).mean + np.array([1e-5, 1e20]))
    after = calibration.applied(fit).evaluate(batch)[1]
    assert after[0].mean() * fit.scaling.z_scale[0] == pytest.approx(1e-5)
    assert_array_equal(after[1], before[1])


def test_a_calibrated_sigma_lets_the_search_close_in_on_an_active_constraint():
    def gap(calibrate):
        return finish(start({"name": "ensemble_sp5", "calibrate": calibrate}, max_evals=80)).fun + 2

    assert gap(True) < 0.1 * gap(False)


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
        ({"search": {"name": "kriging_sp1", "domain": "all"}}, "local or whole"),
        ({"search": {"name": "ensemble_sp1", "calibrate": "no"}}, "search.calibrate"),
        ({"search": {"name": "ensemble_sp1", "propose": 0, "order_poll": 0}}, "search=none"),
        ({"search": {"name": "none", "fine_mesh": 1e-4}}, "search.fine_mesh"),
    ],
)
def test_bad_options_are_refused_before_the_first_evaluation(options, message):
    with pytest.raises(InputError, match=message):
        start(**options)
