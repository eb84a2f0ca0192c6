"""How the models' disagreement becomes σ. The formulas themselves are in the kernels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.base.guard import Guard
from madsfw.errors import InputError

_PAIRWISE_ALPHA = 10.0


@dataclass(frozen=True)
class Uncertainty:
    """One measure of σ, with the constants that suit it."""

    #: The kernel's name for it; ``None`` if ``sigma`` or a process computes it.
    kind: str | None
    n_best: int = 3
    alpha: float = 1.0
    #: The slopes of the sigmoids in PI and P; 2 comes closest to the normal law.
    lambda_pi: float = 2.0
    lambda_p: float = 2.0
    step: float = 0.0
    sigma: Callable[..., Any] | None = None
    of_process: bool = False

    @property
    def pairwise(self) -> bool:
        return self.kind in ("smooth", "nonsmooth")

    def stencil(self, n: int) -> Floats:
        """The steps from a point over which the objective's models are compared."""
        if self.kind == "smooth":
            last = 1 / math.sqrt(n + 1)
            return self.step * np.vstack([np.eye(n) - (1 + last) / n, np.full(n, last)])
        if self.kind == "nonsmooth":
            return self.step * np.vstack([np.eye(n), -np.eye(n)])
        return np.empty((0, n))

    def tuned(self, **options: Any) -> "Uncertainty":
        """The same measure with the options that are not ``None``."""
        least = {"step": 1e-9, "n_best": 2}
        checked = {
            key: option(f"uncertainty.{key}", value, least.get(key, 0), whole=key == "n_best")
            for key, value in options.items()
            if value is not None
        }
        return replace(self, **checked)


@registry.register("uncertainty", "smooth")
def smooth(alpha: float = _PAIRWISE_ALPHA, step: float = 0.001) -> Uncertainty:
    """Angles between the objective's gradients, and a sigmoid of the constraints' products."""
    return Uncertainty("smooth", lambda_pi=0.1, lambda_p=3.0).tuned(alpha=alpha, step=step)


@registry.register("uncertainty", "nonsmooth")
def nonsmooth(alpha: float = _PAIRWISE_ALPHA, step: float = 0.005) -> Uncertainty:
    """Disagreement on which steps lower the objective, and on which points are feasible."""
    base = Uncertainty("nonsmooth", n_best=4, lambda_pi=0.5, lambda_p=1.0)
    return base.tuned(alpha=alpha, step=step)


@registry.register("uncertainty", "std")
def std(alpha: float | None = None) -> Uncertainty:
    """The standard deviation of the best models' predictions."""
    return Uncertainty("std").tuned(alpha=alpha)


@registry.register("uncertainty", "process")
def process(alpha: float | None = None) -> Uncertainty:
    """The deviation of a Gaussian process with a length scale for each variable."""
    return Uncertainty(None, of_process=True).tuned(alpha=alpha)


@registry.register("uncertainty", "mixed")
def mixed(objective: Any = "smooth", constraints: Any = "nonsmooth") -> tuple[Uncertainty, ...]:
    """One uncertainty for the objective and another for the constraints."""
    return build_uncertainty(objective)[0], build_uncertainty(constraints)[1]


class _PluginSigma:
    """A user's σ, checked; from the first bad one on, the models' standard deviation."""

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self._guard = Guard(f"The uncertainty {type(plugin).__name__} gives way to std.")

    def __call__(
        self, predict: Callable[[Floats], Floats], points: Floats, weights: Floats
    ) -> Floats:
        def attempt() -> Floats:
            sigma = np.asarray(self._plugin.sigma(predict, points.copy(), weights.copy()), float)
            shape = (len(points), weights.shape[1])
            if sigma.shape != shape or not (np.isfinite(sigma) & (sigma >= 0)).all():
                raise ValueError(f"sigma must give finite numbers of shape {shape}, none negative")
            return sigma

        return self._guard.call(attempt, lambda: predict(points).std(axis=0, ddof=1))


def build_uncertainty(spec: Any) -> tuple[Uncertainty, Uncertainty]:
    """The measures for the objective and for the constraints."""
    built = registry.create("uncertainty", spec)
    if isinstance(built, tuple) and [type(part) for part in built] == [Uncertainty] * 2:
        return built
    if not isinstance(built, Uncertainty):
        if not callable(getattr(built, "sigma", None)):
            choices = ", ".join(registry.names("uncertainty"))
            raise InputError(f"uncertainty must have a method sigma, or be one of: {choices}.")
        options = {key: getattr(built, key, None) for key in ("n_best", "lambda_pi", "lambda_p")}
        built = Uncertainty(None, sigma=_PluginSigma(built)).tuned(**options)
    return built, built
