"""Which of the formats that a variable is written in decides the value that the program sees."""

import math
from collections.abc import Sequence

from madsfw.base.fields import ALL_DIGITS, fitted, parts_of, width_of
from madsfw.base.numerals import format_number, parse_number
from madsfw.definition.kinds import Choice, Integer, Kind, limits
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable.template import Placeholder

#: Large enough to show a separator of thousands.
_SAMPLE = 1_000_000


def label_value(choice: Choice, index: int) -> int | float | str:
    """What a placeholder formats: a number as such, and any other label as its text."""
    label = choice.written(index)
    return label if type(label) in (int, float) else choice.texts[index]


def deciding_formats(variables: Variables, used: Sequence[Placeholder]) -> dict[str, str]:
    """By name, the formats that round, a line each. A variable takes what all write exactly."""
    found: dict[str, dict[Placeholder, str]] = {}
    for placeholder in dict.fromkeys(used):
        kind = variables[placeholder.name]
        if isinstance(kind, Choice):
            _check_labels(kind, placeholder)
        elif (unit := _rounding(kind, placeholder)) is not None:
            for other, its_unit in found.setdefault(placeholder.name, {}).items():
                if unit and its_unit and unit != its_unit:
                    raise InputError(
                        f"{other} and {placeholder} round differently, so the program would see "
                        "two values; use one kind of format for both."
                    )
            found[placeholder.name][placeholder] = unit
    # The coarsest comes first, since to round twice may give another value.
    specs = {name: sorted((p.spec for p in each), key=_precision) for name, each in found.items()}
    return {name: "\n".join(each) for name, each in specs.items()}


def check_widths(variables: Variables, used: Sequence[Placeholder]) -> list[str]:
    """Refuse a field that cannot hold its variable. Returns a notice for each that loses digits."""
    notices = []
    for placeholder in dict.fromkeys(used):
        for value in _extremes(variables[placeholder.name]):
            text = _formatted(value, placeholder)
            if 0 < width_of(placeholder.spec, value) < len(text):
                raise InputError(
                    f"{placeholder} is too narrow for {text[:80]}, which would shift the deck's "
                    "columns; widen it or, if the columns do not matter, leave the width out."
                )
            if parts_of(placeholder.spec)[2] and text != format(value, placeholder.spec):
                notices.append(
                    f"{placeholder} writes {format_number(float(value))} as {text}, with fewer "
                    "digits, to keep its width. If the columns do not matter, leave the width out."
                )
                break
    return notices


def _extremes(kind: Kind) -> list[int | float | str]:
    """The values that need the most room, the longest first."""
    if isinstance(kind, Choice):
        return [label_value(kind, index) for index in range(len(kind.texts))]
    bounds = sorted(filter(math.isfinite, limits(kind)), key=lambda b: -len(f"{b:.0f}"))
    return [int(bound) if isinstance(kind, Integer) else bound for bound in bounds]


def _precision(spec: str) -> int:
    _, _, precision, letter = parts_of(spec)
    return ALL_DIGITS if precision is None else precision + (letter.lower() == "e")


def _rounding(kind: Kind, placeholder: Placeholder) -> str | None:
    """Whether a format keeps so many "decimals" or "digits"; ``None`` if it loses nothing.

    It is empty if only the width takes digits away.
    """
    whole = isinstance(kind, Integer)
    if parse_number(_formatted(_SAMPLE if whole else float(_SAMPLE), placeholder)) != _SAMPLE:
        raise InputError(f"{placeholder} does not write a plain decimal number.")
    letter = parts_of(placeholder.spec)[3]
    if whole and letter.lower() in "dfn":
        return None
    if letter.lower() == "f":
        return "decimals"
    if _precision(placeholder.spec) < ALL_DIGITS:
        return "digits"
    return "" if not whole and width_of(placeholder.spec, 1.0) else None


def _check_labels(choice: Choice, placeholder: Placeholder) -> None:
    for index in range(len(choice.texts)):
        label = label_value(choice, index)
        text = _formatted(label, placeholder)
        if not (label in text if isinstance(label, str) else parse_number(text) == label):
            raise InputError(f"{placeholder} would write the label {label} as {text.strip()}.")


def _formatted(value: int | float | str, placeholder: Placeholder) -> str:
    try:
        return fitted(value, placeholder.spec)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{placeholder} has a format that does not fit its variable ({error}); formats are "
            "Python's, such as 10.3e or .2f, 4d for an integer and 8s for a label."
        ) from None
