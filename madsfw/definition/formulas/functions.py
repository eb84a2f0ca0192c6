"""The operators and functions of formulas. A value is a number, a label, or an array of either.

Every array has one dimension, so no result is longer than its longest argument unless it is built
here, within ``MAX_ARRAY``. Arithmetic is done in floats, in which nothing grows without limit.
"""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from madsfw.base.arrays import Floats

#: The longest array that a formula may build.
MAX_ARRAY = 1_000_000
#: Every integer up to this is a float.
_LARGEST_INTEGER = 2**53

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "true": True, "false": False}


def numbers(value: Any) -> Floats:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError("it does arithmetic on a label or a table")
    return array.astype(float, copy=False)


def joined(*parts: Any) -> Any:
    """A list, in which an array stands for its entries."""
    _check_length(sum(map(np.size, parts)))
    return np.concatenate([np.ravel(part) for part in parts]) if parts else np.empty(0)


def entry(container: Any, key: Any) -> Any:
    """Of an array by its place, by several places, by a mask or by a slice; of a table by label."""
    if isinstance(container, Mapping):
        found = [_looked_up(container, label) for label in np.ravel(key).tolist()]
        return joined(*found) if np.ndim(key) else found[0]
    if isinstance(key, slice):
        key = slice(
            *(None if i is None else int(_index(i)) for i in (key.start, key.stop, key.step))
        )
    elif np.asarray(key).dtype != bool:
        key = _index(key)
    return np.atleast_1d(container)[key]


def _looked_up(table: Mapping[Any, Any], label: Any) -> Any:
    if label not in table:
        raise ValueError(f"its table has no entry for {label!r}")
    return table[label]


def _index(value: Any) -> Any:
    if (numbers(value) % 1).any():
        raise ValueError("an index is no whole number")
    return _whole(numbers(value))


def _whole(value: Floats) -> Any:
    """As integers, if they are, so that a deck gets 6 and not 6.0."""
    exact = (np.abs(value) <= _LARGEST_INTEGER) & (value % 1 == 0)
    return value.astype(np.int64) if exact.all() else value


def _real(function: Callable[..., Any], most: int = 1) -> Callable[..., Any]:
    """NumPy would take a further argument for a place to write in, or for an axis."""

    def call(*arguments: Any) -> Any:
        if len(arguments) != most:
            raise TypeError(f"{function.__name__} takes {most} argument{'s' * (most > 1)}")
        return function(*map(numbers, arguments))

    return call


def _closed(function: Callable[..., Any], count: int = 1) -> Callable[..., Any]:
    """One that gives integers for integers."""

    def call(*arguments: Any) -> Any:
        result = np.asarray(_real(function, count)(*arguments))
        return (
            _whole(result) if all(np.asarray(a).dtype.kind in "biu" for a in arguments) else result
        )

    return call


def _extreme(pair: np.ufunc, *arguments: Any) -> Any:
    """Of one array, its extreme entry. Of several arguments, the extreme at each place."""
    if len(arguments) == 1:
        return _closed(lambda array: pair.reduce(np.ravel(array)))(*arguments)
    return reduce(_closed(pair, 2), arguments)


def _round(value: Any, decimals: Any = None) -> Any:
    rounded = np.round(numbers(value), int(np.clip(_index(decimals or 0), -300, 300)))
    return _whole(rounded) if decimals is None else rounded


def _linspace(first: Any, last: Any, count: Any) -> Floats:
    return np.linspace(float(first), float(last), _check_length(int(_index(count))))


def _arange(*arguments: Any) -> Any:
    first, last, step = (0, *arguments, 1) if len(arguments) == 1 else (*arguments, 1)[:3]
    _check_length(math.ceil((float(last) - float(first)) / float(step)))
    return np.arange(first, last, step)


def _check_length(length: int) -> int:
    if length > MAX_ARRAY:
        raise ValueError(f"it builds an array of over {MAX_ARRAY:,} values, which is the limit")
    return length


def _interp(x: Floats, xp: Floats, fp: Floats) -> Any:
    """As NumPy's, but the points may come in any order and have gaps."""
    xp, fp = np.atleast_1d(xp, fp)
    if xp.shape != fp.shape:
        raise ValueError(f"interp has {xp.size} places for {fp.size} values")
    given = np.flatnonzero(~np.isnan(xp))
    order = given[np.argsort(xp[given], kind="stable")]
    return np.interp(x, xp[order], fp[order])


def _trapezoid(y: Floats, x: Floats) -> Any:
    return np.sum(np.diff(x) * (y[1:] + y[:-1])) / 2


def _is_in(value: Any, others: Any) -> Any:
    return np.isin(value, others)


def _logical(function: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda a, b: function(numbers(a), numbers(b))


OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: _closed(np.add, 2),
    ast.Sub: _closed(np.subtract, 2),
    ast.Mult: _closed(np.multiply, 2),
    ast.Div: _real(np.divide, 2),
    ast.FloorDiv: _closed(np.floor_divide, 2),
    ast.Mod: _closed(np.mod, 2),
    ast.Pow: _closed(np.power, 2),
    ast.USub: _closed(np.negative),
    ast.UAdd: _closed(np.positive),
    ast.Lt: _real(np.less, 2),
    ast.LtE: _real(np.less_equal, 2),
    ast.Gt: _real(np.greater, 2),
    ast.GtE: _real(np.greater_equal, 2),
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: _is_in,
    ast.NotIn: lambda value, others: ~_is_in(value, others),
    **dict.fromkeys((ast.And, ast.BitAnd), _logical(np.logical_and)),
    **dict.fromkeys((ast.Or, ast.BitOr), _logical(np.logical_or)),
    **dict.fromkeys((ast.Not, ast.Invert), _real(np.logical_not)),
}

_OF_ONE = """sqrt cbrt exp log log10 log2 sin cos tan arcsin arccos arctan sinh cosh tanh radians
    degrees isnan mean median std any all argmin argmax"""
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _real(getattr(np, name)) for name in _OF_ONE.split()},
    **{
        name: _closed(getattr(np, name))
        for name in ("abs", "sign", "sum", "prod", "cumsum", "diff", "sort")
    },
    **{name: _real(getattr(np, name), 2) for name in ("arctan2", "hypot", "percentile")},
    **{name: _closed(getattr(np, name), 2) for name in ("minimum", "maximum", "dot")},
    "floor": lambda value: _whole(np.floor(numbers(value))),
    "ceil": lambda value: _whole(np.ceil(numbers(value))),
    "int": lambda value: _whole(np.trunc(numbers(value))),
    "round": _round,
    "min": partial(_extreme, np.minimum),
    "max": partial(_extreme, np.maximum),
    "clip": _closed(np.clip, 3),
    "len": lambda value: np.size(value),
    "norm": _real(np.linalg.norm),
    "rms": lambda value: np.sqrt(np.mean(np.square(numbers(value)))),
    "where": lambda condition, a, b: np.where(numbers(condition), a, b),
    "interp": _real(_interp, 3),
    "trapezoid": _real(_trapezoid, 2),
    "linspace": _linspace,
    "arange": _arange,
}
FUNCTIONS |= {f"a{name}": FUNCTIONS[f"arc{name}"] for name in ("sin", "cos", "tan", "tan2")}
