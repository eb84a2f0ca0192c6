"""The four families of compiled models, each with leave-one-out in closed form."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from madsfw._ext import fit
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.errors import MadsfwError
from madsfw.registry import register, unknown
from madsfw.surrogates.base import CannotFitError
from madsfw.surrogates.sample import Indices, Sample
from madsfw.surrogates.scaling import as_matrix, as_queries

RIDGE = 1e-3
_MAX_TERMS = 200
_LEAST_CENTRES = 3
_KERNELS = ("gaussian", "linear", "thin_plate")
_NO_SITES = np.empty(0, np.intc)


class Term(NamedTuple):
    """A fitted model: for each output, coefficients on radial functions and then on monomials."""

    basis: str
    shape: float
    sites: Indices
    coefficients: Floats
    #: The leave-one-out predictions, with a row per output.
    loo: Floats


class CompiledModel(ABC):
    """A model that the kernels evaluate.

    An ensemble calls ``solve``. ``fit``, ``predict`` and ``leave_one_out`` are the interface of a
    plugin, through which the model also works alone, on data that is already standardised.
    """

    name: str
    _fitted: tuple[Sample, Term] | None = None

    @abstractmethod
    def solve(self, sample: Sample) -> Term | None:
        """The fitted model, or ``None`` if the sample does not allow one."""

    def fit(self, X: Any, Y: Any) -> Self:
        points, y = np.array(as_matrix("X", X), order="C"), np.array(as_matrix("Y", Y).T, order="C")
        if len(points) == y.shape[1] >= 2 and points.size and y.size:
            sample = Sample(points, y, int(y[0].argmin()), None)
            if (term := self.solve(sample)) is not None:
                self._fitted = sample, term
                return self
        raise CannotFitError(f"{self.name} cannot be fitted on X of shape {points.shape}.")

    def predict(self, X: Any) -> Floats:
        sample, term = self._last_fit()
        return sample.values(term, as_queries(X, sample.points.shape[1]).T).T

    def leave_one_out(self) -> Floats:
        return self._last_fit()[1].loo.T

    def _last_fit(self) -> tuple[Sample, Term]:
        if self._fitted is None:
            raise MadsfwError(f"Call fit on {self.name} first.")
        return self._fitted


@register("model", "prs")
class Polynomial(CompiledModel):
    """A polynomial response surface, by ridge regression."""

    def __init__(self, degree: int = 2, ridge: float = RIDGE) -> None:
        self.degree = option("degree", degree, whole=True)
        self.ridge = option("ridge", ridge)
        self.name = f"prs({self.degree}, {self.ridge:g})"

    def solve(self, sample: Sample) -> Term | None:
        terms = sample.terms(self.degree)
        if terms > _MAX_TERMS and self.degree > 1:
            return None
        # Without a ridge, as many terms as points would make each leave-one-out value 0/0.
        ridge = self.ridge or (RIDGE if terms >= sample.distinct else 0.0)
        monomials = sample.monomials(self.degree)
        return _regression(sample, "none", 0.0, _NO_SITES, monomials, ridge, ridge)


@register("model", "separable")
class SeparableQuadratic(CompiledModel):
    """A quadratic without cross terms, whose 2n + 1 coefficients few points can fit."""

    name = "separable"

    def solve(self, sample: Sample) -> Term | None:
        if sample.terms(2, separable=True) > _MAX_TERMS:
            return None
        monomials = sample.monomials(2, separable=True)
        return _regression(sample, "none", 0.0, _NO_SITES, monomials, RIDGE, RIDGE)


@register("model", "rbf")
class RadialBasis(CompiledModel):
    """Radial basis functions on half of the points, plus a linear trend."""

    def __init__(self, kernel: str = "gaussian", shape: float = 1.0, ridge: float = RIDGE) -> None:
        if kernel not in _KERNELS:
            raise unknown("kernel", kernel, _KERNELS)
        self.kernel, self.shape, self.ridge = kernel, option("shape", shape), option("ridge", ridge)
        self.name = f"rbf(gaussian, {shape:g})" if kernel == "gaussian" else f"rbf({kernel})"

    def solve(self, sample: Sample) -> Term | None:
        if sample.distinct < 2 * _LEAST_CENTRES:
            return None
        shape = math.pi * self.shape**2
        return _regression(
            sample, self.kernel, shape, sample.centres, sample.monomials(1), self.ridge, 0.0
        )


@register("model", "ks")
class KernelSmoothing(CompiledModel):
    """A mean of the training values with Gaussian weights; a larger shape is more local."""

    def __init__(self, shape: float = 1.0) -> None:
        self.shape = option("shape", shape, 1e-6)
        self.name = f"ks({shape:g})"

    def solve(self, sample: Sample) -> Term | None:
        if sample.distinct < 2:
            return None
        shape = math.pi * (self.shape / sample.mean_distance) ** 2
        loo = fit.smoother_loo(shape, sample.squares, sample.nearest, sample.y, sample.path)
        return Term("smoother", shape, sample.everywhere, sample.y, loo)


@register("model", "cn")
class ClosestNeighbour(CompiledModel):
    """The value at the closest training point."""

    name = "cn"

    def solve(self, sample: Sample) -> Term:
        return Term("nearest", 0.0, sample.everywhere, sample.y, sample.y[:, sample.nearest])


def _regression(
    sample: Sample,
    basis: str,
    shape: float,
    sites: Indices,
    monomials: Floats,
    site_ridge: float,
    monomial_ridge: float,
) -> Term | None:
    design = (basis, shape, sample.squares, sites, monomials)
    solution = fit.least_squares(*design, site_ridge, monomial_ridge, sample.y, sample.path)
    if solution is None and not (site_ridge and monomial_ridge):
        ridges = (site_ridge or RIDGE, monomial_ridge or RIDGE)
        solution = fit.least_squares(*design, *ridges, sample.y, sample.path)
    return None if solution is None else Term(basis, shape, sites, *solution)
