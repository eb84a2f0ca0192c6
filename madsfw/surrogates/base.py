"""What the ensemble and kriging have in common: units, and the criteria of a prediction."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from madsfw._ext.predict import Criteria, Predictor
from madsfw.base.arrays import Floats
from madsfw.base.threads import single_thread
from madsfw.base.versions import Versioned
from madsfw.errors import MadsfwError
from madsfw.surrogates.scaling import Scaling


class CannotFitError(MadsfwError):
    """The data, though well formed, leaves too little to predict with."""


class Prediction:
    """A surrogate's view of some points, with a row for each.

    ``mean`` and ``sigma`` have a column per output. The criteria are computed on first use.
    """

    def __init__(
        self, mean: Floats, sigma: Floats, criteria: Criteria, scaling: Scaling | None = None
    ) -> None:
        self._standardised, self._criteria = (mean, sigma), criteria
        self.mean, self.sigma, self._unit = mean.T, sigma.T, 1.0
        if scaling is not None:
            self.mean = (self.mean + scaling.thresholds) * scaling.z_scale + scaling.z_mean
            self.sigma, self._unit = (
                self.sigma * scaling.z_scale,
                scaling.z_scale[scaling.outputs.f],
            )

    @property
    def ei(self) -> Floats:
        """The expected improvement on the best feasible training point."""
        return self._rows[0] * self._unit

    @property
    def pi(self) -> Floats:
        """The probability of such an improvement."""
        return self._rows[1]

    @property
    def p_each(self) -> Floats:
        """The probability that each constraint holds, with a column per constraint."""
        return self._rows[2:].T

    @property
    def p(self) -> Floats:
        """The probability that all constraints hold."""
        return self._rows[2:].prod(axis=0)

    @cached_property
    def _rows(self) -> Floats:
        return self._criteria.evaluate(*self._standardised)


class StandardisedFit(NamedTuple):
    """A fitted surrogate in standard units, as the searches use it."""

    scaling: Scaling
    #: From points by columns to the mean, less each threshold, and σ, with a row per output.
    evaluate: Callable[[Floats], tuple[Floats, Floats]]
    criteria: Criteria
    #: A kernel that does all of ``evaluate``, if there is one.
    kernel: Predictor | None
    #: Gives what a run records about the fit.
    details: Callable[[], dict[str, Any] | None]


class Surrogate(Versioned, ABC):
    """Predicts an objective and constraints, with an uncertainty on each."""

    _scaling: Scaling | None = None

    def fit(self, X: ArrayLike, Z: ArrayLike) -> Self:
        """Learn from points ``X`` and their outputs ``Z``: the objective, then constraints ≤ 0."""
        scaling = Scaling(X, Z)
        self._scaling = None
        with single_thread():
            self._learn(scaling)
        self._scaling = scaling
        return self

    def predict(self, X: ArrayLike) -> Prediction:
        """The mean and σ at the rows of ``X``, in the units of ``Z``."""
        scaling = self._fitted()
        return Prediction(*self._evaluate(scaling.batch(X)), self._criteria(), scaling)

    def standardised(self) -> StandardisedFit:
        """The last fit as madsfw's searches use it, which may change from release to release."""
        scaling = self._fitted()
        return StandardisedFit(
            scaling, self._evaluate, self._criteria(), self._compiled(), self._details
        )

    def _fitted(self) -> Scaling:
        if self._scaling is None:
            raise MadsfwError(f"This {type(self).__name__} is not fitted; call fit first.")
        return self._scaling

    @abstractmethod
    def _learn(self, scaling: Scaling) -> None: ...

    @abstractmethod
    def _evaluate(self, batch: Floats) -> tuple[Floats, Floats]:
        """The mean, measured from each threshold, and σ: a row per output, a column per point."""

    @abstractmethod
    def _criteria(self) -> Criteria: ...

    def _compiled(self) -> Predictor | None:
        """A kernel that does all of ``_evaluate``, if there is one."""
        return None

    def _details(self) -> dict[str, Any] | None:
        """What a run records about this fit."""
        return None
