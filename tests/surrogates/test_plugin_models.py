import subprocess
import sys

import numpy as np
import pytest
from ensemble_twin import random_data
from numpy.testing import assert_allclose, assert_array_equal

import madsfw
from madsfw import Ensemble, InputError
from madsfw.surrogates import CannotFitError

X, Z = random_data(2, 30, 1)
QUERIES = np.random.default_rng(1).uniform(-1, 1, (11, 2))


class Plane:
    def fit(self, X, Y):
        self.coefficients = np.linalg.lstsq(np.c_[X, np.ones(len(X))], Y, rcond=None)[0]

    def predict(self, X):
        return np.c_[X, np.ones(len(X))] @ self.coefficients


class PlaneWithLeaveOneOut(Plane):
    def fit(self, X, Y):
        super().fit(X, Y)
        leverage = np.square(np.linalg.qr(np.c_[X, np.ones(len(X))])[0]).sum(axis=1)
        self.loo = Y - (Y - self.predict(X)) / (1 - leverage[:, None])

    def leave_one_out(self):
        return self.loo


class Raises(Plane):
    def fit(self, X, Y):
        raise RuntimeError("no licence")


class ReturnsNaN(Plane):
    def predict(self, X):
        return super().predict(X) * np.nan


class WrongShape(Plane):
    def predict(self, X):
        return np.zeros(3)


class FailsFarAway(Plane):
    def predict(self, X):
        return np.where(np.abs(X).max() > 5, np.nan, super().predict(X))


@pytest.mark.parametrize("uncertainty", ["smooth", "nonsmooth", "std"])
def test_a_plugin_counts_like_the_compiled_model_that_it_copies(uncertainty):
    compiled, plugin = (
        Ensemble(models=["ks", plane, "rbf"], uncertainty=uncertainty).fit(X, Z)
        for plane in ({"name": "prs", "degree": 1, "ridge": 0}, PlaneWithLeaveOneOut)
    )
    assert_allclose(plugin.weights, compiled.weights)
    assert_allclose(plugin.predict(QUERIES).mean, compiled.predict(QUERIES).mean, atol=1e-10)
    assert_allclose(plugin.predict(QUERIES).sigma, compiled.predict(QUERIES).sigma, atol=1e-8)
    assert plugin.predict(QUERIES[:0]).sigma.shape == (0, 2)


def test_cross_validation_gives_weight_to_a_model_that_suits():
    ensemble = Ensemble(models=["ks", "cn", Plane()]).fit(X, X @ [1.0, -2.0])
    assert ensemble.errors[2, 0] == 0
    assert ensemble.weights.argmax() == 2


def test_cross_validation_sees_through_a_model_that_memorises():
    from sklearn.neighbors import KNeighborsRegressor

    noise = np.random.default_rng(0).normal(size=len(X))
    assert Ensemble(models=["ks", KNeighborsRegressor(1)]).fit(X, noise).errors[1, 0] > 0.3


def test_a_plugin_arrives_by_name_target_class_or_object(monkeypatch):
    monkeypatch.setitem(madsfw.registry._factories["model"], "plane", Plane)
    ensemble = Ensemble(models=["plane", {"_target_": Plane}, Plane, Plane()]).fit(X, Z)
    assert ensemble.model_names == ["plane", "Plane", "Plane #2", "Plane #3"]
    assert (ensemble.weights == 0.25).all()


@pytest.mark.parametrize("broken", [Raises, ReturnsNaN, WrongShape, FailsFarAway])
def test_a_broken_plugin_drops_out_with_one_warning(broken):
    ensemble, queries = Ensemble(models=["ks", broken, "cn"]), QUERIES * 10
    with pytest.warns(RuntimeWarning, match=broken.__name__) as caught:
        sigmas = [ensemble.fit(X, Z).predict(queries).sigma for _ in range(2)]
    assert len(caught) == 1
    assert not ensemble.weights[1].any()
    assert_array_equal(sigmas[1], Ensemble(models=["ks", "cn"]).fit(X, Z).predict(queries).sigma)


def test_losing_all_but_one_model_is_an_error_each_time():
    ensemble = Ensemble(models=["ks", FailsFarAway]).fit(X, Z)
    with pytest.warns(RuntimeWarning), pytest.raises(CannotFitError):
        ensemble.predict(QUERIES * 10)
    with pytest.raises(madsfw.MadsfwError):
        ensemble.predict(QUERIES)


def test_scikit_learn_regressors_join_in_three_ways_and_are_seeded():
    from sklearn.tree import ExtraTreeRegressor

    path = "sklearn.tree.ExtraTreeRegressor"
    models = [
        ExtraTreeRegressor(max_depth=4),
        {"_target_": path, "max_depth": 4},
        {"name": "sklearn", "estimator": path, "max_depth": 4},
    ]
    ensemble = Ensemble(models=models, uncertainty="std").fit(X, Z)
    assert ensemble.model_names[0] == "ExtraTreeRegressor"
    assert_allclose(ensemble.predict(QUERIES).sigma, 0, atol=1e-12)
    with pytest.raises(InputError, match="depht"):
        Ensemble(models=["ks", {"name": "sklearn", "estimator": path, "depht": 4}])


def test_scikit_learn_is_not_imported_unless_used():
    code = "import sys, madsfw; madsfw.Ensemble(); sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


class Spread:
    def sigma(self, predict, points, weights):
        return predict(points).std(axis=0, ddof=1)


def test_a_plugin_uncertainty_sees_the_models():
    models = ["ks", Plane, "rbf"]
    mixed = {"name": "mixed", "objective": "std", "constraints": Spread}
    expected = Ensemble(models=models, uncertainty="std").fit(X, Z).predict(QUERIES).sigma
    for spec in (Spread(), mixed):
        ensemble = Ensemble(models=models, uncertainty=spec).fit(X, Z)
        assert_allclose(ensemble.predict(QUERIES).sigma, expected)
