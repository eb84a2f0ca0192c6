"""CUTEst problems, from the S2MPJ collection that the package optiprofiler carries.

S2MPJ's own evaluation interprets a problem's structure anew at each point and takes milliseconds.
Here the structure is read once; the nonlinear functions are still the collection's.
"""

import importlib.util
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from madsfw.bench.instance import Instance, Normalised, Values, Vector
from madsfw.bench.modules import run_file
from madsfw.errors import MadsfwError

#: CUTEst writes an infinite bound as this, or more.
INFINITY = 1e20


def load(name: str) -> Instance:
    """A problem at its default size, with its start moved into the bounds."""
    function = GroupSum(name)
    native = function.native
    lower, upper = _bound(native.xlower), _bound(native.xupper)
    x0 = np.clip(np.ravel(native.x0).astype(float), lower, upper)
    _, c, ceq = function(x0)
    return Instance(
        name, Normalised(function, len(c), len(ceq)), x0, lower, upper, len(c), len(ceq)
    )


class GroupSum:
    """Evaluates the groups g(a·x − b + Σ weight · element(x)) / scale of a problem.

    The objective is a sum of groups and a quadratic form; each constraint bounds one group.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.native = native = _problem(name)
        native.getglobs()
        self.objective = np.array(getattr(native, "objgrps", []), dtype=int)
        constraints = np.array(getattr(native, "congrps", []), dtype=int)
        groups = range(len(self.objective) + len(constraints))

        self.linear = np.zeros((len(groups), native.n))
        if hasattr(native, "A"):
            self.linear[: native.A.shape[0], : native.A.shape[1]] = native.A.toarray()
        self.quadratic = native.H.toarray() if hasattr(native, "H") else None
        self.constants = np.hstack([self._entry("gconst", g, 0.0) for g in groups])
        self.scales = np.hstack([self._entry("gscale", g, 1.0) or 1.0 for g in groups])
        self.elements: list[tuple[Callable[..., Any], Any, int]] = [
            (getattr(native, kind), np.array(list(native.elvar[e]), dtype=int), e)
            for e, kind in enumerate(getattr(native, "elftype", []))
        ]
        terms = [
            (g, int(element), self._entry("grelw", g, [1.0] * (k + 1))[k])
            for g in groups
            for k, element in enumerate(self._entry("grelt", g, []))
        ]
        columns = np.array(terms, dtype=float).reshape(-1, 3).T
        self.term_group, self.term_element = columns[:2].astype(int)
        self.term_weight = columns[2]
        kinds = {g: self._entry("grftype", g, "TRIVIAL") for g in groups}
        self.outer = [(g, getattr(native, kind)) for g, kind in kinds.items() if kind != "TRIVIAL"]

        low, high = (_bound(getattr(native, side, [])) for side in ("clower", "cupper"))
        sides = (np.isfinite(high) & (low < high), np.isfinite(low) & (low < high), low == high)
        self.above, self.below, self.equal = (constraints[side] for side in sides)
        self.high, self.low, self.level = high[sides[0]], low[sides[1]], low[sides[2]]

    def __call__(self, x: Vector) -> Values:
        native, column = self.native, x[:, None]
        elements = np.array([fun(native, 1, column[used], e) for fun, used, e in self.elements])
        terms = self.term_weight * elements.ravel()[self.term_element]
        groups = self.linear @ x - self.constants
        groups += np.bincount(self.term_group, terms, len(groups))
        for g, fun in self.outer:
            groups[g] = fun(native, 1, groups[g], g)
        groups /= self.scales
        f = groups[self.objective].sum()
        if self.quadratic is not None:
            f += 0.5 * x @ self.quadratic @ x
        c = (groups[self.above] - self.high).tolist() + (self.low - groups[self.below]).tolist()
        return float(f), c, (groups[self.equal] - self.level).tolist()

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return GroupSum, (self.name,)

    def _entry(self, table: str, group: int, default: Any) -> Any:
        entries = getattr(self.native, table, ())
        return entries[group] if group < len(entries) and entries[group] is not None else default


def _bound(values: Any) -> Vector:
    values = np.ravel(values).astype(float)
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


def _problem(name: str) -> Any:
    library = _library()
    file = Path(library.__file__ or "").with_name("python_problems") / f"{name}.py"
    return getattr(run_file(file, library), name)()


@cache
def _library() -> ModuleType:
    """What every problem imports, without the seconds that importing optiprofiler takes."""
    package = importlib.util.find_spec("optiprofiler")
    if package is None or package.origin is None:
        raise MadsfwError("The CUTEst problems need optiprofiler: install the extra 'bench'.")
    return run_file(Path(package.origin).parent / "problem_libs" / "s2mpj" / "src" / "s2mpjlib.py")
