"""Lets any object with ``fit`` and ``predict`` take part in an ensemble."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.guard import Guard
from madsfw.errors import InputError
from madsfw.surrogates.sample import Sample

_FOLDS = 5


class Dropped(BaseException):
    """A model failed to predict; the argument is its term.

    Not an ``Exception``, since it may have to pass through another plugin and that one's guard.
    """


class ExternalTerm(NamedTuple):
    """A fitted plugin, whose predictions the kernels are given and do not compute."""

    model: "PluginModel"
    loo: Floats
    basis: str = "external"


class PluginModel:
    """Guards a user's model, and gives it cross-validation unless it has ``leave_one_out``."""

    def __init__(self, model: Any, name: str) -> None:
        self.name = name
        try:
            # Two ensembles that were given the same object must not refit each other's model.
            self._model = copy.deepcopy(model)
        except Exception as error:
            raise InputError(f"The model {name} cannot be copied: {error}.") from error
        self._outputs = 0
        self._guard = Guard(f"The model {name} is left out whenever it fails.")

    def solve(self, sample: Sample) -> ExternalTerm | None:
        """The fitted model, or ``None`` if it fails; it is tried again at the next fit."""
        X, Y = sample.points, sample.y.T
        self._outputs = Y.shape[1]
        try:
            closed_form = hasattr(self._model, "leave_one_out")
            loo = None if closed_form else self._cross_validate(X, Y)
            self._model.fit(X.copy(), Y.copy())
            if loo is None:
                loo = checked_predictions(self._model.leave_one_out(), *Y.shape)
        except Exception as error:
            self._guard.report(error)
            return None
        return ExternalTerm(self, loo.T)

    def values(self, batch: Floats) -> Floats | None:
        """Predictions with a row per output, or ``None`` if the model fails."""
        count = batch.shape[1]
        if count == 0:
            return np.empty((self._outputs, 0))
        try:
            return checked_predictions(self._model.predict(batch.T.copy()), count, self._outputs).T
        except Exception as error:
            self._guard.report(error)
            return None

    def _cross_validate(self, X: Floats, Y: Floats) -> Floats:
        predictions = np.empty(Y.shape)
        for fold in range(min(_FOLDS, len(X))):
            out = np.arange(len(X)) % _FOLDS == fold
            self._model.fit(X[~out], Y[~out])
            predictions[out] = checked_predictions(self._model.predict(X[out]), *Y[out].shape)
        return predictions


def checked_predictions(predictions: Any, count: int, outputs: int) -> Floats:
    """What a model gave, as finite numbers with a row per point; one output may come flat."""
    values = np.asarray(predictions, dtype=float)
    wanted = (count, outputs)
    if values.shape != wanted and (values.shape, outputs) != ((count,), 1):
        raise ValueError(f"its predictions have the shape {values.shape}, not {wanted}")
    if not np.isfinite(values).all():
        raise ValueError("it predicted NaN or infinity")
    return values.reshape(wanted)


@registry.register("model", "sklearn")
class SklearnModel:
    """A scikit-learn regressor, given as an object or by its dotted path; one copy per output."""

    def __init__(self, estimator: Any = "sklearn.svm.SVR", **parameters: Any) -> None:
        try:
            from sklearn.base import clone
        except ImportError:
            raise InputError("The model sklearn needs `pip install scikit-learn`.") from None
        if isinstance(estimator, str):
            estimator = {"_target_": estimator}
        try:
            self._template = clone(registry.create("model", estimator)).set_params(**parameters)
        except (TypeError, ValueError) as error:
            raise InputError(f"The model sklearn cannot use its estimator: {error}") from error
        # An unseeded estimator would make two runs with one seed differ.
        settings = self._template.get_params()
        unseeded = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
        self._template.set_params(**dict.fromkeys(unseeded, 0))
        self.name = type(self._template).__name__
        self._fitted: list[Any] = []

    def fit(self, X: Floats, Y: Floats) -> Self:
        from sklearn.base import clone

        self._fitted = [clone(self._template).fit(X, column) for column in np.transpose(Y)]
        return self

    def predict(self, X: Floats) -> Floats:
        return np.column_stack([estimator.predict(X) for estimator in self._fitted])


def is_sklearn(model: Any) -> bool:
    """Whether an object is a scikit-learn estimator, told without importing scikit-learn."""
    return any(base.__module__ == "sklearn.base" for base in type(model).__mro__)
