"""States an instance in the terms of ``madsfw.minimize``."""

from collections.abc import Mapping
from typing import Any

import madsfw
from madsfw.bench.instance import Instance, Values
from madsfw.bench.meter import Meter


def keywords(meter: Meter, *, plain: bool = False) -> dict[str, Any]:
    """The function and all that is known of it.

    If ``plain``, labels pass for integers, residuals come as one sum and noise goes unmentioned.
    """
    instance = meter.instance
    if instance.labels and not plain:
        return _named(meter)
    stated: dict[str, Any] = {
        "fun": meter,
        "x0": instance.x0,
        "bounds": instance.bounds,
        "integrality": instance.integrality,
    }
    if instance.front:
        stated["objectives"] = instance.objectives
    if instance.residuals and not plain:
        stated |= {"fun": meter.outputs, "residuals": True}
    if instance.noise is not None and not plain:
        stated["noisy"] = True
    return stated


def _named(meter: Meter) -> dict[str, Any]:
    instance = meter.instance
    names, labels = [f"x{i}" for i in range(instance.n)], instance.labels

    def fun(point: Mapping[str, Any]) -> Values:
        values = [point[name] for name in names]
        return meter([labels[i].index(v) if i in labels else v for i, v in enumerate(values)])

    start = [labels[i][int(x)] if i in labels else x for i, x in enumerate(instance.x0.tolist())]
    return {
        "fun": fun,
        "x0": dict(zip(names, start, strict=True)),
        "variables": {name: _variable(instance, i) for i, name in enumerate(names)},
    }


def _variable(instance: Instance, i: int) -> Any:
    low, high = instance.bounds[i]
    if i in instance.labels:
        return madsfw.Choice(list(instance.labels[i]))
    if instance.integrality and instance.integrality[i]:
        return madsfw.Integer(int(low), int(high))
    return low, high
