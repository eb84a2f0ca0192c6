"""Agreement with the values of the authors' library."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from madsfw import Ensemble

SETS = json.loads((Path(__file__).parents[1] / "data/ensemble_values.json").read_text())["sets"]
each_set = pytest.mark.parametrize("data", SETS, ids=lambda data: data["name"])


def assert_close(values, expected, scale, tolerance):
    expected = np.array(expected)
    assert np.max(np.abs(values - expected) / np.maximum(scale, np.abs(expected))) < tolerance


def comparable(data):
    """A 0/1 constraint has its threshold midway here, and at 0 in the reference."""
    return [j for j in range(1 + data["m"]) if j not in data["binary_outputs"]]


@each_set
def test_each_model(data):
    ensemble = Ensemble().fit(data["X"], data["Z"])
    scaling, sample, outputs = ensemble._scaling, ensemble._sample, comparable(data)
    for name in ("x_mean", "x_scale", "z_mean", "z_scale"):
        assert_allclose(getattr(scaling, name), data[name], rtol=1e-9)
    assert scaling.best == data["i_min"]
    assert scaling.best_value == pytest.approx(data["f_min_scaled"], rel=1e-9)
    assert sample.mean_distance == pytest.approx(data["mean_distance"], rel=1e-9)
    assert list(ensemble._terms) == [k for k, model in enumerate(data["models"]) if model["ready"]]
    for k, term in ensemble._terms.items():
        expected, regression = data["models"][k], term.basis not in ("smoother", "nearest")
        values = sample.values(term, scaling.batch(data["queries"])).T
        values, loo = (v * scaling.z_scale + scaling.z_mean for v in (values, term.loo.T))
        assert_close(values, expected["pred"], scaling.z_scale, 1e-7 if regression else 1e-8)
        if "loo" in expected:
            assert_close(loo, expected["loo"], scaling.z_scale, 1e-6 if regression else 1e-8)
        if "centres" in expected:
            assert term.sites.tolist() == expected["centres"]
        near_ties = 4 / data["p"] ** 2 if k == 10 else 0
        errors = np.array(expected["oecv"])[outputs]
        assert_allclose(ensemble.errors[k, outputs], errors, atol=1e-10 + near_ties)


@each_set
@pytest.mark.parametrize("uncertainty", ["smooth", "nonsmooth"])
def test_weights_sigma_and_criteria(data, uncertainty):
    ensemble = Ensemble(uncertainty=uncertainty).fit(data["X"], data["Z"])
    prediction, outputs = ensemble.predict(data["queries"]), comparable(data)
    expected = {key: np.array(value) for key, value in data[uncertainty].items()}
    scale, constraints = np.array(data["z_scale"])[outputs], [j - 1 for j in outputs[1:]]
    # The reference's simplex is not quite regular, which moves what depends on its gradients.
    simplex = 2.1e-4 if uncertainty == "smooth" else 1e-7
    assert_allclose(ensemble.weights[:, outputs], expected["weights"][:, outputs], atol=1e-10)
    assert_close(prediction.mean[:, outputs], expected["pred"][:, outputs], scale, 1e-7)
    assert_close(prediction.sigma[:, 0], expected["sigma"][:, 0], scale[0], simplex)
    assert_close(
        prediction.sigma[:, outputs[1:]], expected["sigma"][:, outputs[1:]], scale[1:], 1e-7
    )
    assert_close(prediction.ei, expected["EI"], scale[0], simplex)
    assert_close(prediction.pi, expected["PI"], 1, simplex)
    assert_close(prediction.p_each[:, constraints], expected["P"][:, constraints], 1, 1e-7)
