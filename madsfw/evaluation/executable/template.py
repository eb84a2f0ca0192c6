"""Text with placeholders such as ``{{R1}}`` or ``{{R1:10.3e}}``, and the files that hold it."""

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from madsfw import registry
from madsfw.errors import InputError

MAX_TEMPLATE_BYTES = 256 * 2**20

#: The innermost pair, so that the simulator's own braces may stand around it.
_BRACES = re.compile(r"\{\{\s*'\{\{'\s*\}\}|\{\{([^{}\r\n]*)\}\}")
#: Unlike the {{1, 2}} of a simulator's own language.
_MEANT_AS_NAME = re.compile(r"[^\W\d][\w .-]*")
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Placeholder:
    name: str
    #: As Python's ``format`` takes it.
    spec: str

    def __str__(self) -> str:
        return "{{" + ":".join(filter(None, (self.name, self.spec))) + "}}"

    def fill(self, values: Mapping[str, Any]) -> str:
        return format(values[self.name], self.spec)


Parts = list[str | Placeholder]


def split(text: str, names: Collection[str], subject: str) -> Parts:
    """Plain text and placeholders, in turn. ``subject`` begins an error."""
    parts: Parts = []
    end = 0
    for match in _BRACES.finditer(text):
        part: str | Placeholder = "{{"
        if (inside := match[1]) is not None:
            whole = ":" not in inside or inside.strip() in names
            name, spec = (inside, "") if whole else inside.rsplit(":", 1)
            part = Placeholder(name.strip(), spec.rstrip())
            if part.name not in names:
                if not _MEANT_AS_NAME.fullmatch(part.name):
                    continue
                line = len(text[: match.end()].splitlines())
                place = f", line {line}," if len(text.splitlines()) > 1 else ""
                raise InputError(
                    f"{subject}{place} has {part}. {registry.unknown('variable', part.name, names)}"
                    " For two braces of the program's own, write {{'{{'}}."
                )
        parts += [text[end : match.start()], part]
        end = match.end()
    return [*parts, text[end:]]


def placeholders(parts: Parts) -> list[Placeholder]:
    return [part for part in parts if isinstance(part, Placeholder)]


@dataclass(frozen=True)
class Template:
    """A file as text that encodes back to the very same bytes, line endings and mark included."""

    path: Path
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            status = path.stat()
            if status.st_size > MAX_TEMPLATE_BYTES:
                raise InputError(
                    f"The template {path} is over {MAX_TEMPLATE_BYTES >> 20} MiB, which is the "
                    "limit; move what does not change to a file that it includes."
                )
            data = path.read_bytes()
            encoding = _encoding(data)
            return cls(path, data.decode(encoding, "surrogateescape"), encoding, status.st_mode)
        except OSError as error:
            raise InputError(f"The template {path} cannot be read: {error.strerror}.") from None
        except UnicodeError as error:
            raise InputError(f"The template {path} is cut short or damaged: {error}.") from None

    def encode(self, text: str) -> bytes:
        return text.encode(self.encoding, "surrogateescape")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and Latin letters in UTF-16 have a zero in every other byte.
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[offset::2].count(0) > len(data) / 4 > data[1 - offset :: 2].count(0):
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
