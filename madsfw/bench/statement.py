"""States an instance in the terms of ``madsfw.minimize``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import madsfw
from madsfw.bench.instance import Instance, Vector
from madsfw.bench.meter import Meter
from madsfw.bench.robust import TOLERANCE, Envelope


def keywords(meter: Meter, *, plain: bool = False) -> dict[str, Any]:
    """The function and all that is known of it.

    If ``plain``, labels pass for integers, residuals come as one sum and noise goes unmentioned.
    """
    instance = meter.instance
    stated: dict[str, Any] = {
        "fun": meter,
        "x0": instance.x0,
        "bounds": instance.bounds,
        "integrality": instance.integrality,
    }
    if (instance.labels or instance.sizes) and not plain:
        stated = _named(meter)
    if not instance.has_start:
        stated["x0"] = None
    if instance.front:
        stated["objectives"] = instance.objectives
    if instance.residuals and not plain:
        stated |= {"fun": meter.outputs, "residuals": True}
    if instance.noise is not None and not plain:
        stated["noisy"] = True
    return stated


def with_cases(meter: Meter, *, plain: bool = False) -> dict[str, Any]:
    """The same with the budget. If ``plain``, the function runs every case for every design."""
    instance, scatter, budget = meter.instance, meter.instance.scatter, meter.run.budget
    assert scatter is not None
    if plain:
        every = {"fun": Envelope(meter, scatter), "max_evals": max(budget // scatter.calls, 1)}
        return keywords(meter) | every
    tolerances = dict.fromkeys(scatter.toleranced, f"{100 * TOLERANCE:g}%")
    variables = {
        f"x{i}": madsfw.Real(*bounds, tolerance=tolerances.get(i))
        for i, bounds in enumerate(instance.bounds)
    }
    cases = {str(k): {"case": k} for k in range(scatter.cases)}
    return _named(meter) | {
        "fun": lambda x: meter(np.append(as_array(instance, x), x.get("case", 0))),
        "variables": variables,
        "cases": cases if scatter.cases > 1 else None,
        "max_evals": budget,
    }


def as_array(instance: Instance, point: Any) -> Vector:
    """A point that madsfw gives, in the instance's own form."""
    if not isinstance(point, Mapping):
        return np.asarray(point, dtype=float)
    options, values = _options(instance), [point[f"x{i}"] for i in range(instance.n)]
    return np.array(
        [options[i].index(v) if i in options else v for i, v in enumerate(values)], float
    )


def _options(instance: Instance) -> Mapping[int, Sequence[Any]]:
    return dict.fromkeys(range(instance.n), instance.sizes) if instance.sizes else instance.labels


def _named(meter: Meter) -> dict[str, Any]:
    instance = meter.instance
    names, options = [f"x{i}" for i in range(instance.n)], _options(instance)
    start = [options[i][int(x)] if i in options else x for i, x in enumerate(instance.x0.tolist())]
    return {
        "fun": lambda point: meter(as_array(instance, point)),
        "x0": dict(zip(names, start, strict=True)),
        "variables": {name: _variable(instance, i) for i, name in enumerate(names)},
    }


def _variable(instance: Instance, i: int) -> Any:
    low, high = instance.bounds[i]
    if instance.sizes:
        return madsfw.Choice(list(instance.sizes), ordered=True)
    if i in instance.labels:
        return madsfw.Choice(list(instance.labels[i]))
    if instance.integrality and instance.integrality[i]:
        return madsfw.Integer(int(low), int(high))
    return low, high
