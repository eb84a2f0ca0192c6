"""The suites: named lists of instances."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from madsfw import registry
from madsfw.bench import (
    bbob,
    catalogues,
    choices,
    cutest,
    fits,
    fronts,
    labelled_fronts,
    large,
    mixed,
    multimodal,
    noisy,
    robust,
    rough,
    simulators,
    tiny,
    units,
    workers,
)
from madsfw.bench.instance import Instance, from_problem

logger = logging.getLogger("madsfw")

#: Each problem of the paper, with its number of starts.
PAPER = {"g2": 1, "hs19": 1, "hs83": 4, "hs114": 3, "mad6": 4, "pentagon": 1, "snake": 1}
AIRCRAFT = {"aircraft_range": 10}
SMOOTH = """AVGASA BIGGSC4 CB2 CHACONN1 CONGIGMZ CRESC4 HATFLDH HS10 HS12 HS15 HS20 HS24 HS31 HS33
    HS37 HS44 HS57 HS66 HS70 HS95 HS101 HS116 HS117 MINMAXRB POLAK1 SVANBERG WOMFLET ZECEVIC4"""
#: Every other one of SMOOTH whose start satisfies an inequality, with HS101 for the slower HS116.
ROUGH = "AVGASA CB2 CRESC4 HS12 HS24 HS33 HS44 HS66 HS95 HS101 MINMAXRB WOMFLET"
BOUNDS_ONLY = "ARWHEAD BDQRTIC BROWNAL CHEBYQAD EXPLIN GENROSE LEVYMONT9 OSBORNEB POWELLSG TRIGON2"
EQUALITIES = "HS6 HS14 HS32 HS42 HS63 HS71 HS77"
#: Written by benchmarks/best_known.py.
BEST_KNOWN = Path(__file__).with_name("best_known.json")


def instances(suite: str, **paths: str | None) -> list[Instance]:
    """The instances of a suite. ``paths`` locate what is not installed: see ``PATHS``."""
    if suite not in NAMES:
        raise registry.unknown("suite", suite, NAMES)
    if suite in BUILT_IN:
        return BUILT_IN[suite]()
    for key in paths:
        if key not in PATHS:
            raise registry.unknown("path", key, PATHS)
    if suite == "tiny":
        medians = {name: entry.get("median") for name, entry in _best_points().items()}
        return tiny.instances(tiny_problems(paths.get("cat_suite")), medians)
    if suite == "choices":
        return _choices(paths.get("cat_suite"))
    return simulators.instances(**{key: paths.get(key) for key in simulators.PATHS})


def _registered(starts: dict[str, int]) -> list[Instance]:
    return [
        from_problem(f"{name}/{start}", registry.create("problem", {"name": name, "start": start}))
        for name, count in starts.items()
        for start in range(count)
    ]


def _best_points() -> dict[str, Any]:
    return json.loads(BEST_KNOWN.read_text())


def _with_best(bare: list[Instance]) -> list[Instance]:
    best = _best_points()
    return [replace(i, f_best=best[i.name]["f"], f0=best[i.name].get("f0")) for i in bare]


def _cutest(names: str) -> list[Instance]:
    return _with_best([cutest.load(name) for name in names.split()])


def _rough() -> list[Instance]:
    best = _best_points()
    return [
        variant
        for k, smooth in enumerate(_cutest(ROUGH))
        for variant in rough.variants(
            smooth, np.array(best[smooth.name]["x"]), fails_inside=k % 2 == 0
        )
    ]


def _choices(checkout: str | None) -> list[Instance]:
    if not checkout:
        logger.warning("Without cat_suite=PATH, the suite choices has only its catalogues.")
        return [*catalogues.instances()]
    found, best = _with_best(choices.instances(checkout)), _best_points()
    for instance in found:
        choices.check(instance, np.array(best[instance.name]["x"]))
    return [*found, *catalogues.instances()]


def tiny_problems(checkout: str | None) -> list[Instance]:
    if not checkout:
        logger.warning("Without cat_suite=PATH, the suite tiny lacks its two problems with labels.")
    labelled = _choices(checkout) if checkout else []
    others = (*BUILT_IN["global"](), *bbob.instances(), *_cutest(tiny.SMOOTH), *labelled)
    return tiny.problems(others)


def _workers() -> list[Instance]:
    return [i for name in ORIGINALS["workers"] for i in workers.instances(name, BUILT_IN[name]())]


def robust_problems() -> list[Instance]:
    smooth, best = _cutest(robust.SMOOTH), _best_points()
    return robust.problems(smooth, {each.name: np.array(best[each.name]["x"]) for each in smooth})


def _fits() -> list[Instance]:
    whole = _with_best(fits.instances())
    return whole + [fits.failing(fit) for fit in whole]


def _units() -> list[Instance]:
    return [units.converted(smooth, offsets=k % 4 == 2) for k, smooth in enumerate(_cutest(SMOOTH))]


BUILT_IN: dict[str, Callable[[], list[Instance]]] = {
    "paper": lambda: _registered(PAPER),
    "aircraft": lambda: _registered(AIRCRAFT),
    "smooth": lambda: _cutest(SMOOTH),
    "units": _units,
    "rough": _rough,
    "wide": lambda: _cutest(f"{BOUNDS_ONLY} {EQUALITIES}") + _with_best(mixed.instances()),
    "global": lambda: _with_best(multimodal.instances()),
    "bbob": bbob.instances,
    "noisy": noisy.instances,
    "fits": _fits,
    "fronts": lambda: fronts.instances() + labelled_fronts.instances(),
    "large": large.instances,
    "workers": _workers,
    "robust": lambda: robust.instances(_with_best(robust_problems())),
}
NAMES = (*BUILT_IN, "choices", "tiny", "simulators")
PATHS = choices.PATHS | simulators.PATHS
#: For a suite that restates others, those others: their stored runs set the gaps.
ORIGINALS = {"units": ("smooth",), "workers": ("smooth", "rough", "global")}
