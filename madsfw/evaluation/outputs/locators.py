"""Finds an output in what a program wrote, by a JSON key, a pattern or a table's column."""

import json
import os
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from madsfw.errors import InputError
from madsfw.evaluation.outputs.log_tables import Column
from madsfw.evaluation.outputs.patterns import Pattern

_OBJECT_ON_A_NEW_LINE = re.compile(r'^\{\s*"', re.MULTILINE)
#: What C prints where JSON's readers expect NaN and Infinity.
_C_CONSTANT = re.compile(r"(?<=[:,\[\s])(-?)(?:(nan(?:\(\w*\))?)|inf)(?=\s*[,\]}])")
_BROKEN = object()
_FIRST_PART = 256
#: Numbers stay as they were printed.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


class Key:
    """A path such as ``dc.power`` or ``modes.0.frequency``, in the last JSON value that has it."""

    def __init__(self, key: object) -> None:
        if type(key) not in (str, int) or key == "":
            raise InputError(f"The key must be text, not {key!r}; put it in quotes.")
        self.path = str(key)

    def __str__(self) -> str:
        return f"JSON key {self.path}"

    def find(self, text: str, notices: list[str]) -> str | None:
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

    def in_mapping(self, mapping: dict[str, Any]) -> list[Any]:
        """The value alone in a list, or an empty list."""
        return list(_follow(mapping, self.path))[-1:]

    def _last(self, text: str) -> list[Any]:
        found: list[Any] = []
        for root in _documents(text):
            # An earlier object must not stand in for one that is cut short.
            found = [] if root is _BROKEN else [*found, *_follow(root, self.path)][-1:]
        return found

    def why_not(self, text: str) -> str:
        if self._last(text):
            return f"the list under the {self} is empty"
        last = deque(_documents(text), maxlen=1)
        return f"it has no {self}" if last and last[0] is not _BROKEN else "it is not valid JSON"


Locator = Pattern | Key | Column


def read_locator(options: Mapping[str, Any]) -> tuple[Locator | None, Path | None]:
    """How an output is found, and in which file."""
    given = [key for key in ("pattern", "key", "column", "formula") if options.get(key) is not None]
    if len(given) > 1:
        raise InputError(f"Give a {given[0]} or a {given[1]}, not both.")
    for key in ("after", "block"):
        if options.get(key) is not None and given != ["column"]:
            raise InputError(f"{key} says where a table is, so give its column.")
    locator: Locator | None = Column(options) if given == ["column"] else None
    if given in (["pattern"], ["key"]):
        locator = Key(options["key"]) if given == ["key"] else Pattern(options["pattern"])
    if options.get("file") is None:
        return locator, None
    if locator is None:
        raise InputError("Give a pattern or a key, or a column, by which to find it in its file.")
    return locator, file_of_a_call(options["file"])


def file_of_a_call(file: object) -> Path:
    path = Path(os.path.normpath(str(file)))
    if path.anchor or path.parts[:1] in ((), ("..",)):
        raise InputError(f"Its file, {file}, must be a path within the folder in which calls run.")
    return path


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _documents(text: str) -> Iterator[Any]:
    """The text as JSON or, if it is a log, the objects that begin its lines."""
    with suppress(ValueError, RecursionError):
        yield _JSON.decode(text)
        return
    end = 0
    while match := _OBJECT_ON_A_NEW_LINE.search(text, end):
        (document, lines), end = _object_at(text, match.start()), match.start() + 1
        for _ in range(lines):
            end = text.index("\n", end) + 1
        yield document


def _object_at(text: str, start: int) -> tuple[Any, int]:
    """With the line breaks in it. It is read from a part, as an error counts all earlier lines."""
    size = _FIRST_PART
    while True:
        part = _C_CONSTANT.sub(_as_json, text[start : start + size])
        try:
            document, end = _JSON.raw_decode(part)
            return document, part.count("\n", 0, end)
        except RecursionError:
            return _BROKEN, part.count("\n") // 2
        except json.JSONDecodeError as error:
            at_end = error.pos > size // 2 or error.msg.startswith("Unterminated")
            if start + size >= len(text) or not at_end:
                return _BROKEN, error.lineno - 1
        size *= 4


def _as_json(constant: re.Match[str]) -> str:
    return "NaN" if constant[2] else f"{constant[1]}Infinity"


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
