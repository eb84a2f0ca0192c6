"""The subproblems SP1 to SP8 of Talgorn, Le Digabel and Kokkolaras, and those of plugins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from madsfw import registry
from madsfw._ext.subproblem import CompiledSubproblem, Formula, Subproblem
from madsfw.base.arrays import Floats
from madsfw.base.checks import option
from madsfw.errors import InputError
from madsfw.surrogates.base import Prediction, StandardisedFit

#: Each formulation's default λ, or ``None`` where it has none, and what it does. The
#: defaults are within a point of the best in the sweep in docs/benchmarks.md.
TABLE: dict[str, tuple[float | None, str]] = {
    "sp1": (0.0, "Minimise f − λσ subject to c − λσ ≤ 0."),
    "sp2": (0.01, "Minimise f − λσ subject to P ≥ 1/2."),
    "sp3": (0.0, "Maximise EI + λσ subject to c − λσ ≤ 0."),
    "sp4": (None, "Maximise the expected feasible improvement EI·P."),
    "sp5": (0.01, "Maximise EI·P + λσ."),
    "sp6": (0.01, "Maximise EI·P + λσμ, where μ = 4P(1 − P)."),
    "sp7": (0.01, "Maximise EI·P + λ(EI·μ + Pσ), where μ = 4P(1 − P)."),
    "sp8": (None, "Maximise the probability of a feasible improvement PI·P."),
}
#: The probability of feasibility that SP2 asks for.
_LEAST_P = 0.5


class FormulationError(Exception):
    """A plugin's formulation failed; the argument is the cause."""


@dataclass(frozen=True)
class Formulation:
    """One of the eight that the kernels evaluate."""

    number: int
    lam: float = 0.0


#: The predicted objective under the predicted constraints, with no regard for σ.
PLAIN = Formulation(1)


def build_formulation(spec: Any, preset: str) -> Any:
    """The formulation that ``spec`` describes; where it names none, ``preset``."""
    if spec is None:
        spec = preset
    elif isinstance(spec, Mapping) and not (spec.get("name") or spec.get("_target_")):
        spec = {**spec, "name": preset}
    built = registry.create("formulation", spec)
    if not (isinstance(built, Formulation) or callable(getattr(built, "evaluate", None))):
        choices = ", ".join(registry.names("formulation"))
        raise InputError(f"formulation must have a method evaluate, or be one of: {choices}.")
    return built


def subproblem(formulation: Any, fit: StandardisedFit, lam: float, offsets: Floats) -> Subproblem:
    """The formulation on a fitted model, in standard units, with ``offsets`` added to the means."""
    criteria = fit.criteria

    def view(batch: Floats) -> tuple[Floats, Floats]:
        mean, sigma = fit.evaluate(batch)
        return mean + offsets[:, None], sigma

    if isinstance(formulation, Formulation):
        formula = Formula(formulation.number, lam, _LEAST_P, criteria, len(offsets))
        if fit.kernel is not None:
            return CompiledSubproblem(fit.kernel, formula, offsets)
        return Subproblem(lambda batch: formula(*view(batch)), formula.constraints)

    def values(batch: Floats) -> Floats:
        prediction = Prediction(*view(batch), criteria)
        try:
            return _as_rows(formulation.evaluate(prediction, lam), batch.shape[1])
        except Exception as error:
            raise FormulationError(error) from error

    return Subproblem(values, len(values(fit.scaling.points[:1].T)) - 1)


def _as_rows(given: Any, count: int) -> Floats:
    """A plugin's objective, or its objective and constraints, with a row for each."""
    table = np.column_stack(given if isinstance(given, tuple) else (given,)).astype(float)
    if len(table) != count:
        raise ValueError(
            "evaluate must give the objective, or (objective, constraints), with a row per point"
        )
    if np.isnan(table).any():
        raise ValueError("evaluate gave NaN")
    return table.T


def _register(name: str, default: float | None, summary: str) -> None:
    def factory(lam: float | None = None) -> Formulation:
        chosen = (default or 0.0) if lam is None else option("formulation.lam", lam)
        return Formulation(int(name[2:]), chosen)

    factory.__doc__ = summary
    registry.register("formulation", name)(factory)


for _name, _entry in TABLE.items():
    _register(_name, *_entry)
