"""Whether a program that has ended has failed, by its exit status or by what it wrote."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from madsfw import registry
from madsfw.base.checks import whole_number
from madsfw.errors import InputError
from madsfw.evaluation.outputs.locators import file_of_a_call
from madsfw.evaluation.outputs.patterns import compiled, matches

_QUOTED_CHARACTERS = 200


class Sign(NamedTuple):
    """A text counts as it stands, such as ``*ERROR``, and also as a regular expression."""

    text: str
    regex: re.Pattern[str] | None
    #: ``None`` for stdout and stderr.
    file: Path | None

    def in_log(self, log: str) -> str | None:
        """The cause of the failure, with the line that shows it."""
        match = next(matches(self.regex, log), None) if self.regex else None
        if (place := match.start() if match else log.find(self.text)) < 0:
            return None
        start = max(log.rfind("\n", 0, place) + 1, place - _QUOTED_CHARACTERS)
        line = log[start : place + _QUOTED_CHARACTERS].partition("\n")[0].strip()
        return f"{self.file or 'the program'} reports {self.text!r}, which fail_if names\n{line}"


def read_signs(fail_if: Any) -> list[Sign]:
    listed = fail_if if isinstance(fail_if, (list, tuple)) else [fail_if] * (fail_if is not None)
    try:
        return [_sign(item if isinstance(item, Mapping) else {"pattern": item}) for item in listed]
    except InputError as error:
        raise InputError(f"fail_if: {error}") from None


def read_statuses(ok_status: Any) -> frozenset[int]:
    listed = ok_status if isinstance(ok_status, (list, tuple, range, set)) else [ok_status]
    if not listed:
        raise InputError("ok_status is empty, so every call would fail.")
    return frozenset(whole_number("A status in ok_status", status, 0) for status in listed)


def _sign(given: Mapping[str, Any]) -> Sign:
    for key in given.keys() - {"pattern", "file"}:
        raise registry.unknown("key", key, ("pattern", "file"))
    pattern, regex = given.get("pattern"), None
    if not (text := getattr(pattern, "pattern", pattern)) or not isinstance(text, str):
        raise InputError(f"Each entry needs a text to look for, not {pattern!r}; put it in quotes.")
    with suppress(InputError):
        regex = compiled(pattern)
    return Sign(text, regex, file_of_a_call(given["file"]) if given.get("file") else None)
