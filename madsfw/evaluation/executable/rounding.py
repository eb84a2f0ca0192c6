"""Which of the formats that a variable is written in decides the value that the program sees."""

import re
from collections.abc import Sequence

from madsfw.base.numerals import parse_number
from madsfw.definition.kinds import Choice, Integer, Kind
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable.template import Placeholder

_PRECISION_AND_TYPE = re.compile(r"(?:\.(\d+))?([a-zA-Z%]?)$")
_DEFAULT_PRECISION = 6
#: With this many significant digits, every float reads back.
_ALL_DIGITS = 17
#: Large enough to show a separator of thousands.
_SAMPLE = 1_000_000


def label_value(choice: Choice, index: int) -> int | float | str:
    """What a placeholder formats: a number as such, and any other label as its text."""
    label = choice.written(index)
    return label if type(label) in (int, float) else choice.texts[index]


def deciding_formats(variables: Variables, used: Sequence[Placeholder]) -> dict[str, str]:
    """By name, the coarsest format that rounds. The others must write its values exactly."""
    coarsest: dict[str, tuple[str, int, Placeholder]] = {}
    for placeholder in dict.fromkeys(used):
        kind = variables[placeholder.name]
        if isinstance(kind, Choice):
            _check_labels(kind, placeholder)
        elif rounding := _rounding(kind, placeholder):
            unit, count, other = coarsest.setdefault(placeholder.name, (*rounding, placeholder))
            if unit != rounding[0]:
                raise InputError(
                    f"{other} and {placeholder} round differently, so the program would see two "
                    "values; use one kind of format for both."
                )
            if rounding[1] < count:
                coarsest[placeholder.name] = (*rounding, placeholder)
    return {name: placeholder.spec for name, (_, _, placeholder) in coarsest.items()}


def _rounding(kind: Kind, placeholder: Placeholder) -> tuple[str, int] | None:
    """How many decimals or significant digits a format keeps; ``None`` if it loses nothing."""
    whole = isinstance(kind, Integer)
    if parse_number(_formatted(_SAMPLE if whole else float(_SAMPLE), placeholder)) != _SAMPLE:
        raise InputError(f"{placeholder} does not write a plain decimal number.")
    match = _PRECISION_AND_TYPE.search(placeholder.spec)
    assert match is not None
    precision, letter = int(match[1] or _DEFAULT_PRECISION), match[2].lower()
    if not (match[1] or letter) or (whole and letter in "dfn"):
        return None
    if letter == "f":
        return "decimals", precision
    digits = precision + 1 if letter == "e" else max(precision, 1)
    return ("digits", digits) if digits < _ALL_DIGITS else None


def _check_labels(choice: Choice, placeholder: Placeholder) -> None:
    for index in range(len(choice.texts)):
        label = label_value(choice, index)
        text = _formatted(label, placeholder)
        if not (label in text if isinstance(label, str) else parse_number(text) == label):
            raise InputError(f"{placeholder} would write the label {label} as {text.strip()}.")


def _formatted(value: int | float | str, placeholder: Placeholder) -> str:
    try:
        return placeholder.fill({placeholder.name: value})
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{placeholder} has a format that does not fit its variable ({error}); formats are "
            "Python's, such as 10.3e or .2f, 4d for an integer and 8s for a label."
        ) from None
