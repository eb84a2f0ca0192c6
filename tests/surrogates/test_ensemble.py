import pickle

import numpy as np
import pytest
from ensemble_twin import random_data
from numpy.testing import assert_allclose, assert_array_equal

from madsfw import Ensemble, InputError, Kriging, MadsfwError, registry

X, Z = random_data(3, 40, 2)
QUERIES = np.random.default_rng(1).uniform(-1, 1, (15, 3))
UNCERTAINTIES = ["smooth", "nonsmooth", "std", "mixed"]


@pytest.mark.parametrize("uncertainty", UNCERTAINTIES)
def test_answers_follow_a_change_of_units(uncertainty):
    stretch, shift = np.array([1e-6, 3, 1e5]), np.array([0, -40, 2e5])
    factor, offset = np.array([1e7, 1e-200, 42]), np.array([-3e7, 0, 0])
    before = Ensemble(uncertainty=uncertainty).fit(X, Z).predict(QUERIES)
    changed = Ensemble(uncertainty=uncertainty).fit(X * stretch + shift, Z * factor + offset)
    after = changed.predict(QUERIES * stretch + shift)
    assert_allclose((after.mean - offset) / factor, before.mean, atol=1e-8)
    assert_allclose(after.sigma / factor, before.sigma, atol=1e-7)
    assert_allclose(
        [after.ei / factor[0], after.pi, after.p], [before.ei, before.pi, before.p], atol=1e-7
    )


@pytest.mark.parametrize("model", [Ensemble, Kriging])
def test_a_pickled_copy_predicts_the_same(model):
    fitted = model().fit(X, Z)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(copy.predict(QUERIES).sigma, fitted.predict(QUERIES).sigma)


def test_threads_change_no_bit():
    queries = np.random.default_rng(0).uniform(-1, 1, (4501, 3))
    one, two = (Ensemble(threads=count).fit(X, Z).predict(queries) for count in (1, 2))
    assert_array_equal(one.mean, two.mean)
    assert_array_equal(one.sigma, two.sigma)


def test_mixed_takes_each_output_from_its_own_uncertainty():
    spec = {"name": "mixed", "objective": "nonsmooth", "constraints": "std"}
    mixed, first, rest = (
        Ensemble(uncertainty=u).fit(X, Z).predict(QUERIES) for u in (spec, "nonsmooth", "std")
    )
    assert_allclose(mixed.sigma, np.c_[first.sigma[:, 0], rest.sigma[:, 1:]], atol=1e-12)
    assert_allclose([mixed.pi, mixed.p], [first.pi, rest.p], atol=1e-12)


@pytest.mark.parametrize(
    ("rule", "errors", "expected"),
    [
        ("select", [0.1, 0.4, 0.2, 0.3], [5, 0, 4, 3]),
        ("select", [0.1, 0.1, 0.1, 0.1, 0.2], [1, 1, 1, 1, 0]),
        ("select", [0.0, 0.3, 0.0, 0.3], [1, 0.1, 1, 0]),
        ("select", [0.0, 0.0], [1, 1]),
        ("wta1", [0.1, 0.4, 0.2, 0.3], [9, 6, 8, 7]),
        ("wta1", [0.0, 0.0], [1, 1]),
        ("wta3", [0.1, 0.3], [31, 11]),
        ("wta3", [0.0, 0.0], [1, 1]),
        ("best", [0.2, 0.1, 0.1], [0, 1, 0]),
    ],
)
def test_weighting_rules(rule, errors, expected):
    weights = registry.create("weighting", rule).weights(np.array(errors)[:, None], 3)[:, 0]
    assert_allclose(weights / weights.sum(), np.divide(expected, sum(expected)))


def test_rmsecv_is_the_root_mean_square_of_the_standardised_errors():
    ensemble = Ensemble(models=["cn", "prs"], weighting={"name": "wta3", "metric": "rmsecv"})
    U = X / X.std(axis=0)
    closest = np.argsort(np.square(U[:, None] - U).sum(axis=2), axis=1)[:, 1]
    expected = np.sqrt(np.square(Z[closest] - Z).mean(axis=0)) / Z.std(axis=0, ddof=1)
    assert_allclose(ensemble.fit(X, Z).errors[0], expected)


def test_the_best_model_alone_still_has_the_spread_of_the_best_three():
    best = Ensemble(weighting="best", uncertainty="std").fit(X, Z)
    select = Ensemble(uncertainty="std").fit(X, Z)
    assert (best.weights.max(axis=0) == 1).all()
    assert_allclose(best.predict(QUERIES).sigma[:, 0], select.predict(QUERIES).sigma[:, 0])


def test_a_flag_is_feasible_at_zero():
    rng = np.random.default_rng(0)
    points, queries = rng.uniform(-1, 1, (80, 2)), rng.uniform(-1, 1, (200, 2))
    ensemble = Ensemble().fit(points, np.c_[points[:, 1], points[:, 0] > 0.3])
    assert np.mean((ensemble.predict(queries).p > 0.5) == (queries[:, 0] <= 0.3)) > 0.9


def test_a_flat_model_disagrees_by_half():
    sigma = Ensemble(models=["prs", "cn"]).fit(X, Z).predict(X).sigma[:, 0]
    assert_allclose(sigma, 10 * 0.5 * Z[:, 0].std(ddof=1))


def test_a_constant_variable_hides_no_other():
    points = np.c_[np.ones(len(X)), X]
    ensemble = Ensemble(models=[{"name": "prs", "degree": d, "ridge": 0} for d in (1, 2)])
    assert_allclose(ensemble.fit(points, X[:, 2]).predict([1, 0, 0, 0.5]).mean, [[0.5]])


def test_invalid_outputs_keep_their_side():
    outputs = np.array([[0, np.nan], [1, 1e20], [np.nan, -1], [-np.inf, -1], [3, -np.inf], [4, -2]])
    ensemble = Ensemble(models=["cn", "cn"]).fit(X[:6], outputs)
    prediction = ensemble.predict(X[:6])
    assert (prediction.mean[:, 1] > 0).tolist() == [True, True, False, False, False, False]
    assert prediction.mean[2, 0] > 4
    assert ensemble._scaling.best == 4


def test_without_a_feasible_point_any_point_would_improve():
    assert (Ensemble().fit(X, np.abs(Z)).predict(QUERIES).pi == 1).all()


def test_a_local_alpha_is_the_spread_near_the_best_point():
    line = np.linspace(0, 1, 30)
    values = np.exp(5 * line)
    wide, local = (
        Ensemble(models=["ks", "cn"], local_alpha=flag).fit(line, values).predict(line).sigma
        for flag in (False, True)
    )
    assert_allclose(local, wide * values[:4].std(ddof=1) / values.std(ddof=1))


def test_lists_of_models():
    assert len(set(Ensemble().model_names)) == 18
    names = Ensemble(models=["light", "cn", "cn"]).model_names
    assert names == Ensemble(models={"name": "light", "extra": ["cn", "cn"]}).model_names
    assert names[-2:] == ["cn", "cn #2"]


@pytest.mark.parametrize("name", ["prs", "ks", "rbf", "cn"])
def test_a_compiled_model_also_has_a_plugins_interface(name):
    model = registry.create("model", name).fit(X, Z)
    assert model.leave_one_out().shape == Z.shape
    assert np.corrcoef(model.predict(X)[:, 0], Z[:, 0])[0, 1] > 0.7
    with pytest.raises(InputError, match="2 variables"):
        model.predict(X[:, :2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weighting": "best"}, "uncertainty=std"),
        ({"weighting": "best", "uncertainty": "mixed"}, "uncertainty=std"),
        ({"weighting": {"name": "select", "metric": "rmse"}}, "oecv, rmsecv"),
        ({"weighting": 3}, "select, wta1"),
        ({"uncertainty": "smoth"}, "did you mean 'smooth'"),
        ({"uncertainty": 3}, "method sigma"),
        ({"uncertainty": {"name": "smooth", "alpha": -1}}, "uncertainty.alpha"),
        ({"models": ["prs"]}, "at least 2 models"),
        ({"models": ["prs", 3]}, "fit and predict"),
        ({"models": ["ks", {"name": "prs", "degree": 1.5}]}, "whole number"),
        ({"models": ["ks", {"name": "rbf", "kernel": "cubic"}]}, "thin_plate"),
        ({"instructions": "mmx"}, "portable"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        Ensemble(**options)


def test_bad_data_is_explained():
    with pytest.raises(MadsfwError, match="call fit first"):
        Ensemble().predict(X)
    with pytest.raises(InputError, match="40 points, but Z has 39"):
        Ensemble().fit(X, Z[1:])
    with pytest.raises(InputError, match="NaN"):
        Ensemble().fit(X * np.nan, Z)
    with pytest.raises(InputError, match="2 variables, but the model was fitted on 3"):
        Ensemble().fit(X, Z).predict(X[:, :2])
