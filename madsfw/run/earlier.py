"""Turns the forms of ``initial_data`` into records."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.checks import as_floats
from madsfw.definition.outcome import Outcome
from madsfw.definition.problem import Problem
from madsfw.errors import InputError
from madsfw.evaluation.observer import Record
from madsfw.formats.table import read_data
from madsfw.mads.result import Evaluations
from madsfw.mads.steps import Origin, Step

_FORMS = "(X, f), (X, f, c), (X, f, c, ceq), a result's history or the path of a CSV file"


def earlier_data(given: Any, problem: Problem, dimension: int) -> list[Record]:
    """The problem's own earlier evaluations, then the caller's. None counts against the budget."""
    records = []
    for point, outcome in (*problem.initial_data, *_pairs(given, problem, dimension)):
        x = as_floats("initial_data", point) + 0.0
        if x.shape != (dimension,):
            raise InputError(
                f"A point of initial_data has {x.size} values, but there are {dimension} variables."
            )
        if not np.isfinite(x).all():
            raise InputError(f"A point of initial_data holds NaN or infinity: {x.tolist()}.")
        records.append(Record(x, replace(outcome, counted=False), Origin(Step.GIVEN)))
    return records


def _pairs(given: Any, problem: Problem, dimension: int) -> Iterable[tuple[Any, Outcome]]:
    if given is None:
        return ()
    if isinstance(given, (str, os.PathLike)):
        return read_data(given, problem, dimension)
    if isinstance(given, Evaluations):
        pairs = _from_arrays(dimension, given.x, given.f, given.c, given.ceq)
        return [(x, replace(o, error=e)) for (x, o), e in zip(pairs, given.error, strict=True)]
    if not isinstance(given, (tuple, list)) or not 2 <= len(given) <= 4:
        raise InputError(f"initial_data must be {_FORMS}.")
    return _from_arrays(dimension, *given)


def _from_arrays(
    dimension: int, points: Any, f: Any, c: Any = None, ceq: Any = None
) -> list[tuple[Floats, Outcome]]:
    X = as_floats("X of initial_data", points)
    X = X.reshape(-1, 1) if dimension == 1 and X.ndim < 2 else np.atleast_2d(X)
    if not X.size:
        return []
    F, C, E = (_rows(name, v, len(X)) for name, v in {"f": f, "c": c, "ceq": ceq}.items())
    if len(F[0]) != 1:
        raise InputError(f"f of initial_data needs one value a point; give {_FORMS}.")
    return [(x, Outcome(F[i][0], tuple(C[i]), tuple(E[i]))) for i, x in enumerate(X)]


def _rows(name: str, values: Any, count: int) -> list[list[float]]:
    if values is None:
        return [[]] * count
    table = np.atleast_1d(as_floats(f"{name} of initial_data", values))
    if count != 1 and len(table) != count:
        raise InputError(f"initial_data has {count} points, but its {name} has {len(table)} rows.")
    return table.reshape(count, table.size // count).tolist()
