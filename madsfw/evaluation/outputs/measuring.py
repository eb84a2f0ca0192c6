"""Takes the outputs that are no formulas from a log, a line, or what a function returns.

A number stays the word that was printed. Each reader raises ``UnusableError`` with what it has.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.base.checks import as_floats
from madsfw.base.numerals import parse_number
from madsfw.errors import InputError
from madsfw.evaluation.outputs.declaration import Output
from madsfw.evaluation.outputs.locators import Key
from madsfw.evaluation.outputs.log_tables import Column, NotFoundError
from madsfw.evaluation.outputs.words import Value

Measured = dict[str, Value]

QUOTED_CHARACTERS = 60


class UnusableError(Exception):
    """The arguments are why a call has failed, and the outputs that it did give."""


def in_texts(
    outputs: Mapping[str, Output], texts: Mapping[Path | None, str], main: str, notices: list[str]
) -> Measured:
    """``main`` names the program's main output in errors."""
    measured, errors = Measured(), []
    for name, output in outputs.items():
        try:
            measured[name] = found = _found(output, texts[output.file], notices)
        except NotFoundError as reason:
            errors.append(f"{name} was not found in {output.file or main} ({reason})")
            continue
        needs_numbers = output.kind != "NOTHING" or output.many
        if isinstance(found, str) and needs_numbers and parse_number(found.strip()) is None:
            errors.append(f"{name} is {found[:QUOTED_CHARACTERS]!r}, {_why_no_number(found)}")
    if errors:
        raise UnusableError(errors[0], measured)
    return measured


def in_returned(outputs: Mapping[str, Output], returned: Any) -> Measured:
    """From a mapping, or from the values in order. Raises ``InputError`` if it has another form."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not hasattr(returned, "keys"):
        values = [returned] if len(outputs) == 1 or not np.iterable(returned) else list(returned)
        if outputs and (returned is None or len(values) != len(outputs)):
            raise InputError(f"It must return a dictionary with {', '.join(outputs)}.")
        returned = dict(zip(outputs, values, strict=False))
    measured, entries = Measured(), {str(key): returned[key] for key in returned.keys()}  # noqa: SIM118
    for name, output in outputs.items():
        key = output.locator if isinstance(output.locator, Key) else Key(name)
        if not (found := key.in_mapping(entries)):
            raise InputError(f"It has no {key.path}, but only {', '.join(entries)[:300]}.")
        value = np.nan if found[0] is None else found[0]
        try:
            measured[name] = simplified(as_floats(f"Its {name}", value, flat=True))
        except InputError:
            if output.kind != "NOTHING":
                raise
            measured[name] = str(value)
    return measured


def simplified(array: Any) -> Value:
    """An array of one value serves as a number."""
    return array.item() if array.size == 1 else array


def _found(output: Output, text: str, notices: list[str]) -> Value:
    locator = output.locator
    assert locator is not None
    if isinstance(locator, Column):
        return simplified(locator.find(text))
    if output.many:
        found = _numbers(locator.find_all(text))
    elif (found := locator.find(text, notices)) and isinstance(locator, Key) and found[0] == "[":
        listed = _numbers(locator.find_all(text))
        found = found if listed is None or isinstance(listed, str) else listed
    if found is None:
        raise NotFoundError(locator.why_not(text))
    return found


def _numbers(words: Iterable[str]) -> Value | None:
    """The first word that is no number, if there is one."""

    def number(word: str) -> float:
        if (value := parse_number(word.strip())) is None:
            raise UnusableError(word)
        return value

    try:
        values = np.fromiter(map(number, words), float)
    except UnusableError as error:
        return error.args[0]
    return simplified(values) if values.size else None


def _why_no_number(word: str) -> str:
    if re.match(r"[-+]?[\d.]+[\s,'’]\d", word):
        return "which may be one number or two; if two, end the pattern with what follows the first"
    return "which is no number"
