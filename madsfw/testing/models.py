"""The rules for a model."""

import copy
import pickle
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.surrogates import Ensemble
from madsfw.surrogates.plugins import checked_predictions
from madsfw.surrogates.sets import bare_model
from madsfw.testing.rule import require

_POINTS = 24


def predicts(kind: str, spec: Any) -> None:
    """predict gives finite numbers, with a row per point and a column per output."""
    for variables, outputs, count in ((3, 2, 5), (1, 1, 4), (2, 3, 1)):
        X, Y = _data(variables, outputs)
        checked_predictions(_fitted(spec, X, Y).predict(X[:count] + 0.1), count, outputs)


def takes_awkward_data(kind: str, spec: Any) -> None:
    """It takes repeated points, a constant variable and a constant output."""
    X, Y = _data()
    X[1], Y[1], X[:, 2], Y[:, 1] = X[0], Y[0], 0.0, 0.0
    _predictions(_fitted(spec, X, Y))


def forgets(kind: str, spec: Any) -> None:
    """A fit depends on its data alone, not on earlier fits or on unseeded random numbers."""
    used = _fitted(spec, *_data(2, 3))
    used.fit(*_data())
    fresh = _fitted(spec, *_data())
    require(np.allclose(_predictions(used), _predictions(fresh)), "Two fits on one set differ.")


def predicts_point_by_point(kind: str, spec: Any) -> None:
    """A point's prediction does not depend on the other points that are asked for."""
    model = _fitted(spec, *_data())
    alone = np.vstack([model.predict(point[None]) for point in _queries()])
    require(np.allclose(alone, _predictions(model), atol=1e-6), "They differ one at a time.")


def leaves_one_out(kind: str, spec: Any) -> None:
    """leave_one_out, if there is one, predicts each point without that point's own value."""
    X, Y = _data()
    if not hasattr(model := _fitted(spec, X, Y), "leave_one_out"):
        return
    before = checked_predictions(model.leave_one_out(), *Y.shape).copy()
    # The worst point, since a model may attend most to the best one.
    row = Y[:, 0].argmax()
    Y[row] += 1
    moved = np.abs(checked_predictions(_fitted(spec, X, Y).leave_one_out(), *Y.shape) - before)[
        row
    ].max()
    # Hyperparameters that are fitted to all the points let a little of it through.
    require(moved < 0.1, f"Raising a value by 1 moved its own prediction by {moved:.2g}.")


def pickles(kind: str, spec: Any) -> None:
    """A fitted model can be pickled, as an Optimizer that holds it may be."""
    model = _fitted(spec, *_data())
    twin = pickle.loads(pickle.dumps(model))
    require(np.allclose(_predictions(twin), _predictions(model)), "The copy predicts otherwise.")


def joins(kind: str, spec: Any) -> None:
    """It takes part in an ensemble's errors, weights and σ."""
    ensemble = Ensemble(models=[spec, "ks"], weighting="wta3").fit(*_data())
    checked_predictions(ensemble.predict(_queries()).sigma, len(_queries()), 2)


RULES = (
    predicts,
    takes_awkward_data,
    forgets,
    predicts_point_by_point,
    leaves_one_out,
    pickles,
    joins,
)


def _data(variables: int = 3, outputs: int = 2) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((_POINTS, variables))
    return X, np.sin(X @ rng.standard_normal((variables, outputs))) + X[:, :1] / 2


def _queries() -> Floats:
    return _data()[0][:5] + 0.1


def _fitted(spec: Any, X: Floats, Y: Floats) -> Any:
    model = copy.deepcopy(bare_model(spec))
    model.fit(X.copy(), Y.copy())
    return model


def _predictions(model: Any) -> Floats:
    return checked_predictions(model.predict(_queries()), len(_queries()), 2)
