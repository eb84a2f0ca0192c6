"""The kinds of variable that a user can declare."""

import math
import numbers
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any, Self

import numpy as np

from madsfw import registry
from madsfw.base.arrays import Floats
from madsfw.base.checks import MAX_VARIABLES, flag, real_number, whole_number
from madsfw.base.numerals import format_number, parse_number
from madsfw.errors import InputError

#: Every integer up to this is a float.
_LARGEST_INTEGER = 2**53
#: A label such as 120, M8 or 2.5 mm.
_SIZE = re.compile(r"(\D*?)((?:^-)?\d+\.?\d*(?:e[-+]?\d+)?)(\D*)")
_LISTED = 100
#: A longer array is written as its checksum.
_SPELT_OUT = 8


class UnknownLabelError(InputError):
    """A value is none of its choice's labels."""


@dataclass(frozen=True)
class Real:
    """A real number between two bounds, either of which may be ``None``.

    Parameters
    ----------
    log
        Whether factors matter, and not differences. Both bounds must then be above 0.
    step
        Allows only ``lower``, ``lower + step`` and so on; with no lower bound, its multiples.
    periodic
        Whether the two bounds are one point, as for an angle.
    size
        Makes it a vector of so many variables, which the function gets as an array.
    when
        By the name of a choice or an integer, the values under which alone this variable exists.
    tolerance
        How far a part as built may lie to either side: a number, or a share such as ``"2%"``. The
        limits then have to hold at every corner of these tolerances.
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    periodic: bool = False
    size: int | None = None
    when: Mapping[str, Any] | None = field(default=None, hash=False)
    tolerance: float | str | None = None

    def __post_init__(self) -> None:
        _check_shape(self)
        _check_tolerance(self)
        lower, upper = _check_range(self)
        if self.step is not None and not 0 < real_number("step", self.step) < math.inf:
            raise InputError(f"step must be above 0 and finite, not {self.step!r}.")
        if not flag("log", self.log):
            return
        if not 0 < lower <= upper < math.inf:
            raise InputError(
                f"A logarithmic variable needs finite bounds above 0, not {lower:g} and {upper:g}."
            )
        if self.step is not None:
            raise InputError(
                "log and step exclude each other; for a series of sizes, list them in a choice "
                "that is ordered."
            )
        if self.periodic:
            raise InputError("A variable cannot be both logarithmic and periodic.")


@dataclass(frozen=True)
class Integer:
    """A whole number from ``lower`` to ``upper``, both included. The options are `Real`'s."""

    lower: int | None = None
    upper: int | None = None
    _: KW_ONLY
    step: int = 1
    periodic: bool = False
    log: bool = False
    size: int | None = None
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        _check_shape(self)
        if flag("log", self.log):
            step = None if self.step == 1 else self.step
            Real(self.lower, self.upper, log=True, step=step, periodic=self.periodic)
        given = [bound for bound in _check_range(self) if math.isfinite(bound)]
        for value in (*given, real_number("step", self.step, 1)):
            if abs(value) > _LARGEST_INTEGER or value % 1:
                raise InputError(
                    f"An integer's bounds and step must be whole numbers up to 2**53, not {value}."
                )


@dataclass(frozen=True)
class Choice:
    """One of the ``labels``, which may be any objects.

    Their order means nothing unless ``ordered``, as it is in a catalogue of sizes. ``size`` and
    ``when`` are as for a `Real`.
    """

    labels: Iterable[Any]
    _: KW_ONLY
    ordered: bool = False
    size: int | None = None
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        _check_shape(self)
        labels = self.labels
        if isinstance(labels, (str, bytes, Mapping)) or not np.iterable(labels):
            raise InputError(f"A choice needs a list of labels, not {labels!r}.")
        if isinstance(labels, (set, frozenset)):
            if flag("ordered", self.ordered):
                raise InputError("An ordered choice needs a list, since a set has no order.")
            labels = sorted(labels, key=_text)
        flag("ordered", self.ordered)
        object.__setattr__(self, "labels", tuple(labels))
        if not self.options:
            raise InputError("A choice needs at least one label.")
        for text, count in Counter(self.texts).items():
            if count > 1:
                raise InputError(f"A choice has the label {text} {count} times.")

    @property
    def options(self) -> tuple[Any, ...]:
        """The labels, as a tuple."""
        return tuple(self.labels)

    @staticmethod
    def text_of(label: Any) -> str:
        return _text(label)

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """How each label is written. Objects that print alike are numbered."""
        texts = list(map(self.text_of, self.labels))
        totals, seen = Counter(texts), Counter[str]()
        for i, (text, label) in enumerate(zip(texts, self.labels, strict=True)):
            seen[text] += 1
            if totals[text] > 1 and not _is_scalar(label):
                texts[i] = f"{text} #{seen[text]}"
        return tuple(texts)

    @cached_property
    def _places(self) -> dict[Any, int]:
        """By text, and by value for a number."""
        numbers = {label: i for i, label in enumerate(self.options) if _is_number(label)}
        return {**numbers, **{text: i for i, text in enumerate(self.texts)}}

    def written(self, index: int) -> Any:
        """A label for a file: itself if JSON has it, and otherwise its text."""
        label = self.options[index]
        if not _is_scalar(label):
            return self.texts[index]
        return label.item() if isinstance(label, np.generic) else label

    def index(self, value: Any) -> int:
        """The place of a label, given as itself or as it is written."""
        text = self.text_of(value)
        place = self._places.get(text)
        if place is not None and self.options[place] is value:
            return place
        # Objects that print alike, or otherwise than at first, are told apart by identity.
        if not _is_scalar(value):
            place = next((i for i, label in enumerate(self.options) if label is value), place)
        number = parse_number(value) if isinstance(value, str) else value
        if place is None and _is_number(number):
            place = self._places.get(number)
        if place is None:
            raise UnknownLabelError(str(registry.unknown("label", text, self.texts[:_LISTED])))
        return place

    @property
    def is_out_of_order(self) -> bool:
        """Whether it is ordered, and its labels are sizes that neither rise nor fall."""
        # Of three labels, none is far from another in any order.
        matters = self.ordered and len(self.texts) > 3
        parts = [_SIZE.fullmatch(text) for text in self.texts] if matters else [None]
        if not all(parts) or len({(part[1], part[3]) for part in parts if part}) > 1:
            return False
        sizes = [float(part[2]) for part in parts if part]
        return sorted(sizes) not in (sizes, sizes[::-1])


class Parameter(Choice):
    """The values that the cases give to one name. Unlike a label, each may be an array."""

    @classmethod
    def taking(cls, values: Iterable[Any]) -> Self:
        """Of values that are equal, the first stands for all."""
        distinct: dict[Any, Any] = {}
        for value in values:
            by_text = _is_scalar(value) or isinstance(value, (dict, list, tuple, np.ndarray))
            key = value if _is_number(value) else cls.text_of(value) if by_text else (id(value),)
            distinct.setdefault(key, value)
        return cls(list(distinct.values()))

    @staticmethod
    def text_of(label: Any) -> str:
        if (array := _as_numbers(label)) is None:
            return _text(label)
        if array.ndim > 1 or array.size > _SPELT_OUT:
            return f"{array.size} values, checksum {zlib.crc32(array.tobytes()):08x}"
        return f"[{', '.join(map(format_number, array.tolist()))}]"

    @property
    def has_arrays(self) -> bool:
        return any(_as_numbers(label) is not None for label in self.options)

    def value(self, index: int) -> Any:
        """As a formula sees it."""
        array = _as_numbers(self.options[index])
        return self.written(index) if array is None else array


Kind = Real | Integer | Choice


def deviation(kind: Kind, value: float) -> float:
    """How far a part that is drawn with this value may lie from it."""
    tolerance = kind.tolerance if isinstance(kind, Real) else None
    if isinstance(tolerance, str):
        return abs(value) * float(tolerance[:-1]) / 100
    return tolerance or 0.0


def limits(kind: Real | Integer) -> tuple[float, float]:
    """The bounds, infinite where there is none."""
    return (
        -math.inf if kind.lower is None else real_number("lower", kind.lower),
        math.inf if kind.upper is None else real_number("upper", kind.upper),
    )


def _check_shape(kind: Kind) -> None:
    if kind.size is not None:
        object.__setattr__(kind, "size", size := whole_number("size", kind.size, 1))
        if size > MAX_VARIABLES:
            raise InputError(f"size is {size:,}, and the limit is {MAX_VARIABLES:,} variables.")
    if kind.when is not None:
        if not isinstance(kind.when, Mapping):
            raise InputError(
                f"when must be as in {{'kernel': ['rbf', 'poly']}}, not {kind.when!r}."
            )
        several = (list, tuple, set, frozenset, range)
        when = {name: list(v) if isinstance(v, several) else [v] for name, v in kind.when.items()}
        object.__setattr__(kind, "when", when or None)


def _check_tolerance(kind: Real) -> None:
    """It becomes a float, or a share in one spelling."""
    if (given := kind.tolerance) is None:
        return
    text = given.strip().removeprefix("±").strip() if isinstance(given, str) else ""
    size = parse_number(text.removesuffix("%").strip()) if text else given
    is_share = text.endswith("%")
    if size is None or not (
        _is_number(size) and 0 <= float(size) < (100 if is_share else math.inf)
    ):
        raise InputError(
            f"tolerance must be a number that is not negative, or a share such as '2%', not "
            f"{given!r}."
        )
    if kind.log and not is_share and float(size) >= limits(kind)[0] > 0:
        raise InputError(
            f"A tolerance of {size} would take this logarithmic variable to 0; give a share, such "
            "as '2%'."
        )
    tolerance = f"{format_number(float(size))}%" if is_share else float(size)
    object.__setattr__(kind, "tolerance", tolerance)


def _check_range(kind: Real | Integer) -> tuple[float, float]:
    lower, upper = limits(kind)
    if lower > upper:
        raise InputError(f"The lower bound, {lower:g}, is above the upper, {upper:g}.")
    if lower == math.inf or upper == -math.inf:
        raise InputError(f"The bounds {lower:g} and {upper:g} hold no number.")
    if flag("periodic", kind.periodic):
        if not 0 < upper - lower < math.inf:
            raise InputError("A periodic variable needs two different, finite bounds.")
        steps = (upper - lower) / real_number("step", kind.step) if kind.step else 0
        if not math.isclose(steps, round(steps)):
            raise InputError("The period must be a whole number of steps.")
    return lower, upper


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_numbers(label: Any) -> Floats | None:
    """``None`` unless it is a list or an array of numbers, in which JSON has null for NaN."""
    if isinstance(label, (list, tuple)) or np.ndim(getattr(label, "values", label)):
        with suppress(TypeError, ValueError):
            if np.asarray(label).dtype.kind in "iuf" or None in label:
                return np.array(label, dtype=float)
    return None


def _is_scalar(label: Any) -> bool:
    if isinstance(label, (float, np.floating)):
        return math.isfinite(label)
    plain = isinstance(label, (str, int, np.integer, np.bool_)) and not isinstance(label, Enum)
    return plain or label is None


def _text(label: Any) -> str:
    """The same in every process, so never with an address."""
    if isinstance(label, Enum):
        return label.name
    if isinstance(name := getattr(label, "__name__", None), str):
        return name
    text = str(label)
    return type(label).__name__ if " at 0x" in text and not isinstance(label, str) else text
