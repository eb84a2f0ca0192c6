"""Finds an output in what a program wrote, by a pattern or by a JSON key."""

import json
import os
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from madsfw.errors import InputError

_OBJECT_ON_A_NEW_LINE = re.compile(r'^\{\s*"', re.MULTILINE)
#: Numbers stay as they were printed.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


class Pattern:
    """The group of a regular expression in its last match, as iterations print a value anew."""

    def __init__(self, pattern: object) -> None:
        if not isinstance(pattern, (str, re.Pattern)):
            raise InputError(f"The pattern must be text, not {pattern!r}; put it in single quotes.")
        try:
            text = isinstance(pattern, str)
            self._regex = re.compile(pattern, re.MULTILINE if text else 0)
        except (re.error, OverflowError) as error:
            raise InputError(f"The pattern {pattern} is no regular expression: {error}.") from None
        if self._regex.groups != 1:
            raise InputError(
                f"The pattern {self._regex.pattern} has {self._regex.groups} groups in "
                r"parentheses, and needs one, around the number, as in gain = (\S+); write any "
                r"other group as (?:…), and a parenthesis as \(."
            )
        if self._regex.fullmatch(""):
            raise InputError(f"The pattern {self._regex.pattern} also matches where nothing is.")

    def __str__(self) -> str:
        return f"pattern {self._regex.pattern}"

    def find(self, text: str) -> str | None:
        last = deque(self._regex.finditer(text), maxlen=1)
        return (last[0][1] or "") if last else None

    def find_all(self, text: str) -> list[str]:
        """The group in every match."""
        return self._regex.findall(text)

    def why_not(self, text: str) -> str:
        return f"nothing matches the {self}"


class Key:
    """A path such as ``dc.power`` or ``modes.0.frequency``, in the last JSON value that has it."""

    def __init__(self, key: object) -> None:
        if type(key) not in (str, int) or key == "":
            raise InputError(f"The key must be text, not {key!r}; put it in quotes.")
        self._key = str(key)

    def __str__(self) -> str:
        return f"JSON key {self._key}"

    def find(self, text: str) -> str | None:
        return next(map(_as_text, self._last(text)), None)

    def find_all(self, text: str) -> list[str]:
        """The value or, if it is a list, all that is in it and in its lists."""
        items, waiting = [], self._last(text)
        while waiting:
            if isinstance(item := waiting.pop(), list):
                waiting += reversed(item)
            else:
                items.append(_as_text(item))
        return items

    def _last(self, text: str) -> list[Any]:
        return [value for root in _documents(text) for value in _follow(root, self._key)][-1:]

    def why_not(self, text: str) -> str:
        if self._last(text):
            return f"the list under the {self} is empty"
        return f"it has no {self}" if _documents(text) else "it is not valid JSON"


def read_locator(options: Mapping[str, Any]) -> tuple[Pattern | Key | None, Path | None]:
    """How an output is found, and in which file."""
    pattern, key, file = (options.get(name) for name in ("pattern", "key", "file"))
    if pattern is not None and key is not None:
        raise InputError("Give a pattern or a key, not both.")
    locator = Pattern(pattern) if pattern is not None else None if key is None else Key(key)
    if file is None:
        return locator, None
    if locator is None:
        raise InputError("Give a pattern or a key, by which to find it in its file.")
    path = Path(os.path.normpath(str(file)))
    if path.anchor or path.parts[:1] in ((), ("..",)):
        raise InputError(f"Its file, {file}, must be a path within the folder in which calls run.")
    return locator, path


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _documents(text: str) -> list[Any]:
    """The text as JSON or, if it is a log, the objects that begin its lines."""
    with suppress(ValueError, RecursionError):
        return [_JSON.decode(text)]
    documents: list[Any] = []
    end = 0
    while match := _OBJECT_ON_A_NEW_LINE.search(text, end):
        try:
            document, end = _JSON.raw_decode(text, match.start())
        except (ValueError, RecursionError):
            # An earlier object must not stand in for one that is cut short.
            end, documents = match.end(), []
        else:
            documents.append(document)
    return documents


def _follow(value: Any, path: str) -> Iterator[Any]:
    """What a path leads to, if anything. A key may itself have dots."""
    if isinstance(value, list):
        value = {str(i): item for i, item in enumerate(value)} | {"-1": (value or [None])[-1]}
    if not isinstance(value, dict):
        return
    for dot in re.finditer(r"\.", path):
        if path[: dot.start()] in value:
            yield from _follow(value[path[: dot.start()]], path[dot.end() :])
    if path in value:
        yield value[path]
