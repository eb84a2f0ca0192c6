"""The kernels on every instruction set that this processor has."""

import numpy as np
import pytest
from ensemble_twin import Twin, random_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import xlogy

from madsfw import Ensemble, InputError
from madsfw._ext import fit
from madsfw._ext.simd import PATHS
from madsfw.surrogates import CannotFitError
from madsfw.surrogates.sample import Sample
from madsfw.surrogates.scaling import Scaling
from madsfw.surrogates.sets import paper

pytestmark = pytest.mark.parametrize("path", PATHS)
UNCERTAINTIES = ["smooth", "nonsmooth", "std"]


@pytest.mark.parametrize("count", [0, 1, 7, 1001])
def test_radial_functions_are_accurate_to_rounding(path, count):
    squares = np.r_[0, np.geomspace(1e-12, 59, 1000)][:count]
    expected = {
        "gaussian": np.exp(-squares),
        "linear": np.sqrt(squares),
        "thin_plate": xlogy(squares, squares) / 2,
    }
    for basis, values in expected.items():
        computed = squares.copy()
        fit.radial(basis, 1.0, computed, path)
        assert_allclose(computed, values, rtol=1e-15)


@pytest.mark.parametrize("uncertainty", UNCERTAINTIES)
@pytest.mark.parametrize(("n", "p", "m"), [(1, 13, 0), (2, 41, 2), (4, 70, 5), (7, 19, 1)])
def test_the_ensemble_equals_its_twin(path, uncertainty, n, p, m):
    X, Z = random_data(n, p, m, seed=p)
    queries = np.random.default_rng(1).uniform(-1.2, 1.2, (21, n))
    twin = Twin(X, Z, uncertainty)
    ensemble = Ensemble(uncertainty=uncertainty, instructions=path).fit(X, Z)
    prediction, (mean, sigma) = ensemble.predict(queries), twin.predict(queries)
    assert_allclose(ensemble.weights, twin.weights, atol=1e-10)
    assert_allclose(prediction.mean, mean, atol=1e-7)
    assert_allclose(prediction.sigma, sigma, atol=1e-6)


class Only:
    """Equal weights on the given models."""

    def __init__(self, *models):
        self.models = list(models)

    def weights(self, errors, n_best):
        weights = np.zeros(errors.shape)
        weights[self.models] = 1
        return weights


@pytest.mark.parametrize("uncertainty", ["smooth", "nonsmooth"])
@pytest.mark.parametrize("outlier", [0, 300])
def test_every_model_has_its_twins_value_and_trend(path, uncertainty, outlier):
    # An outlier shrinks the mean distance until the narrow Gaussians need the direct formula.
    X, Z = random_data(2, 90, 1)
    X[0] += outlier
    queries = X[1:12] + 0.05
    twin = Twin(X, Z, uncertainty)
    for k in [*range(6, 11), 17] if outlier else range(1, 18):
        rule = Only(0, k - 18)
        ensemble = Ensemble(weighting=rule, uncertainty=uncertainty, instructions=path).fit(X, Z)
        twin.weights = ensemble.weights
        prediction, (mean, sigma) = ensemble.predict(queries), twin.predict(queries)
        assert_allclose(prediction.mean, mean, atol=1e-7, err_msg=f"model {k}")
        assert_allclose(prediction.sigma, sigma, atol=1e-3 if k == 10 else 1e-5, err_msg=f"{k}")


def test_leave_one_out_equals_refitting(path):
    scaling = Scaling(*random_data(2, 45, 1))
    U, y = scaling.points, scaling.y
    whole = Sample(U, y, scaling.best, path)
    terms = [model.solve(whole) for model in paper()]
    for i in sorted(set(range(len(U))) - set(whole.centres))[:6]:
        kept = np.delete(np.arange(len(U)), i)
        rest = Sample(U[kept], np.ascontiguousarray(y[:, kept]), 0, path)
        rest.mean_distance = whole.mean_distance
        rest.centres = np.searchsorted(kept, whole.centres).astype(np.intc)
        for k, (model, term) in enumerate(zip(paper(), terms, strict=True)):
            out_of_reach = k == 10 and term.shape * whole.squares[i, whole.nearest[i]] > 29
            refitted = rest.values(
                (paper()[17] if out_of_reach else model).solve(rest), U[i, :, None]
            )
            assert_allclose(term.loo[:, i], refitted[:, 0], atol=1e-6, err_msg=model.name)


@pytest.mark.parametrize("uncertainty", UNCERTAINTIES)
def test_layout_and_batching_change_no_bit(path, uncertainty):
    X, Z = random_data(3, 37, 2)
    queries = np.random.default_rng(0).uniform(-1, 1, (19, 3))

    def awkward(array):
        store = np.zeros(2 * array.size + 1)[1::2].reshape(array.shape[::-1]).T
        store[:] = array
        store.flags.writeable = False
        return store

    plain = Ensemble(uncertainty=uncertainty, instructions=path).fit(X, Z).predict(queries)
    ensemble = Ensemble(uncertainty=uncertainty, instructions=path).fit(awkward(X), awkward(Z))
    for rows in (slice(None), slice(5, 6), slice(None, None, -2), slice(0)):
        prediction = ensemble.predict(awkward(queries)[rows])
        assert_array_equal(prediction.mean, plain.mean[rows])
        assert_array_equal(prediction.sigma, plain.sigma[rows])
        assert_array_equal(prediction.ei, plain.ei[rows])


@pytest.mark.parametrize("uncertainty", UNCERTAINTIES)
def test_degenerate_training_sets_give_finite_answers(path, uncertainty):
    X, Z = random_data(3, 12, 1)
    sets = [
        (X[:2], Z[:2]),
        (np.vstack([X] * 3), np.vstack([Z, Z + 1, Z])),
        (np.ones((9, 3)), Z[:9]),
        (X * [0, 1, 0], Z),
        (X[:, :1] * [1, 2, 3], Z),
        (np.sign(X), Z),
        (X, np.zeros_like(Z)),
    ]
    for points, outputs in sets:
        ensemble = Ensemble(uncertainty=uncertainty, instructions=path).fit(points, outputs)
        prediction = ensemble.predict(np.vstack([X, 1e6 * X]))
        for values in (
            prediction.mean,
            prediction.sigma,
            prediction.ei,
            prediction.pi,
            prediction.p,
        ):
            assert np.isfinite(values).all()


def test_too_few_points_are_refused(path):
    X, Z = random_data(3, 5, 1)
    for count in (0, 1):
        with pytest.raises(InputError, match="at least 2 points"):
            Ensemble(instructions=path).fit(X[:count], Z[:count])
    with pytest.raises(CannotFitError, match="Only 1 of the models"):
        Ensemble(models=["rbf", "cn"], instructions=path).fit(X, Z)
