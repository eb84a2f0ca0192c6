"""Curve fits: systems of equations from CUTEst, whose equalities are taken for the residuals."""

from dataclasses import dataclass, replace

import numpy as np

from madsfw.bench import cutest, rough
from madsfw.bench.instance import Instance, Values, Vector
from madsfw.definition.outcome import HUGE

NAMES = """BOXBOD LANCZOS1 MGH10 MISRA1B MISRA1D NELSON ROSZMAN1 BENNETT5 KOWOSBNE OSBORNE2 GULFNE
    BIGGS6NE ENSO"""


@dataclass(frozen=True)
class Residuals:
    equations: Instance

    def __call__(self, x: Vector) -> Values:
        residuals = np.array(self.equations.fun(x)[2])
        with np.errstate(over="ignore"):
            # A fit fails where its sum of squares would, so that both forms are one problem.
            failed = not residuals @ residuals < HUGE
        return np.full(len(residuals), np.nan) if failed else residuals, [], []


def instances() -> list[Instance]:
    """The fits, without f0 and f*."""
    return [_fit(cutest.load(name)) for name in NAMES.split()]


def failing(fit: Instance) -> Instance:
    """The same fit, of whose points a fifth fail."""
    return replace(fit, name=f"{fit.name}/failing", fun=rough.Scattered(fit), part="with failures")


def _fit(equations: Instance) -> Instance:
    return replace(
        equations,
        fun=Residuals(equations),
        equalities=0,
        residuals=equations.equalities,
        part="without failures",
    )
