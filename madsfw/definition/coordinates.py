"""The float by which the solver knows one variable."""

import math
from collections.abc import Iterable
from functools import partial

from madsfw.base.fields import fitted
from madsfw.definition.kinds import Choice, Integer, Kind, Real, limits
from madsfw.definition.values import STEP_TOLERANCE, first_value
from madsfw.errors import InputError

#: The digits that survive a logarithm or an offset and the way back.
_DIGITS = 13
_DECIMALS = 11
#: Stands for a value that has no logarithm, which earlier data may hold.
_NEARLY_ZERO = 1e-300


class Coordinate:
    """A value is its own coordinate u, unless a subclass says otherwise."""

    #: The spacing of the coordinates; 0 for none.
    granularity = 0.0
    unordered = periodic = False

    def __init__(self, lower: float, upper: float) -> None:
        #: Of the values.
        self.lower, self.upper = lower, upper

    @property
    def bounds(self) -> tuple[float, float]:
        return self.encode(self.lower), self.encode(self.upper)

    def encode(self, value: float) -> float:
        return value

    def decode(self, u: float) -> float:
        return u

    def length(self, size: float) -> float:
        """A frame size in the user's terms, as a difference of coordinates."""
        return size

    def slope(self, u: float) -> float:
        """The derivative of the value, for a variable that is continuous."""
        return 1.0


class Logarithmic(Coordinate):
    """u = log10(value / lower) + D, for a range of D decades.

    So u has no unit, and lies between D and 2D, where its size tells as much as its range.
    """

    def __init__(self, lower: float, upper: float, exact: Iterable[float]) -> None:
        super().__init__(lower, upper)
        self._origin = 2 * math.log10(lower) - math.log10(upper)
        # With short coordinates, a step there and back gives the same bits, and so no second call.
        self._short: dict[float, float] = {}
        self._short = {v: round(self.encode(v), _DECIMALS) for v in (*exact, lower, upper)}
        self._exact = {u: value for value, u in self._short.items()}

    def encode(self, value: float) -> float:
        return self._short.get(value, math.log10(max(value, _NEARLY_ZERO)) - self._origin)

    def decode(self, u: float) -> float:
        if u in self._exact:
            return self._exact[u]
        return min(max(_rounded(10 ** (u + self._origin)), self.lower), self.upper)

    def length(self, size: float) -> float:
        return math.log10(1 + size)

    def slope(self, u: float) -> float:
        return math.log(10) * self.decode(u)


class Shifted(Coordinate):
    """u = value − offset, so that steps from the lower bound become multiples of the step."""

    def __init__(self, lower: float, upper: float, step: float) -> None:
        super().__init__(lower, upper)
        self._offset, self._step = lower % step, step

    def encode(self, value: float) -> float:
        return value - self._offset

    def decode(self, u: float) -> float:
        value = u + self._offset
        size = max(abs(value), self._step, abs(self.lower))
        value = round(value, _DIGITS + 1 - math.ceil(math.log10(size)))
        return min(max(value, self.lower), self.upper)


class Labelled(Coordinate):
    """u numbers the labels by their text, so that the order of the user's list has no effect."""

    granularity = 1.0

    def __init__(self, choice: Choice) -> None:
        places = list(range(len(choice.texts)))
        super().__init__(0, places[-1])
        self.unordered = not choice.ordered
        self._places = places if choice.ordered else sorted(places, key=choice.texts.__getitem__)
        self._numbers = {place: number for number, place in enumerate(self._places)}

    @property
    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper

    def encode(self, value: float) -> float:
        return self._numbers[int(value)]

    def decode(self, u: float) -> float:
        return self._places[round(u)]

    def length(self, size: float) -> float:
        return 0.0


class Written(Coordinate):
    """Another coordinate, whose values pass through formats, a line each, to the simulator."""

    def __init__(self, kind: Real | Integer, spec: str, starts: Iterable[float]) -> None:
        whole = isinstance(kind, Integer)
        self._seen, (lower, upper) = partial(_as_written, spec, whole), limits(kind)
        super().__init__(
            written_beyond(spec, lower, 1, whole), written_beyond(spec, upper, -1, whole)
        )
        if self.lower > self.upper:
            raise InputError(f"The format {spec} writes no value between the bounds.")
        self._plain = coordinate(kind, starts)
        self.granularity, self.periodic = self._plain.granularity, kind.periodic
        first = self._plain.decode(self._plain.encode(first_value(kind) + self.granularity))
        if self.granularity and self._seen(first) != first:
            raise InputError(f"The format {spec} is too coarse for steps of {self.granularity:g}.")

    def encode(self, value: float) -> float:
        return self._plain.encode(value)

    def decode(self, u: float) -> float:
        return min(max(self._seen(self._plain.decode(u)), self.lower), self.upper)

    def length(self, size: float) -> float:
        return self._plain.length(size)

    def slope(self, u: float) -> float:
        return self._plain.slope(u)

    def rounded(self, u: float) -> float:
        """The closest coordinate whose value the format writes exactly."""
        return self.encode(self.decode(u))


class LogarithmicInteger(Logarithmic):
    """Its coordinates are those of a real, rounded to where the value is whole."""

    def decode(self, u: float) -> float:
        return float(round(super().decode(u)))

    def rounded(self, u: float) -> float:
        return self.encode(self.decode(u))

    def slope(self, u: float) -> float:
        return math.nan


def coordinate(kind: Kind, starts: Iterable[float], spec: str = "") -> Coordinate:
    """``starts`` are values that must come back exactly, and ``spec`` is a format."""
    if isinstance(kind, Choice):
        return Labelled(kind)
    if spec:
        return Written(kind, spec, starts)
    lower, upper = limits(kind)
    if kind.log:
        return (Logarithmic if isinstance(kind, Real) else LogarithmicInteger)(lower, upper, starts)
    found = Coordinate(lower, upper)
    if kind.step:
        steps = first_value(kind) / kind.step
        if abs(steps - round(steps)) > STEP_TOLERANCE:
            found = Shifted(lower, upper, kind.step)
        found.granularity = kind.step
    found.periodic = kind.periodic
    return found


def written_beyond(spec: str, value: float, side: int, whole: bool = False) -> float:
    """The closest value that the formats write exactly: above for side 1, and below for −1."""
    if math.isinf(value):
        return value
    seen = _as_written(spec, whole, value)
    shift = value - seen
    while side * (seen - value) < 0:
        seen, shift = _as_written(spec, whole, value + shift), 2 * shift
    return seen


def _as_written(spec: str, whole: bool, value: float) -> float:
    try:
        for line in spec.split("\n"):
            value = float(fitted(int(value) if whole else float(value), line)) + 0.0
        return value
    except ValueError:
        raise InputError(f"The format {spec} does not write it as a number.") from None


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
