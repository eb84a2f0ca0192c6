"""Text with placeholders such as ``{{R1:10.3e}}`` or ``{{= 2 * R1}}``, and files that hold it."""

import re
import stat
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from madsfw import registry
from madsfw.base.decoding import wide_encoding
from madsfw.definition.formulas.formula import Formula
from madsfw.errors import InputError

MAX_TEMPLATE_BYTES = 256 * 2**20

#: The innermost pair, so that the simulator's own braces may stand around it.
_BRACES = re.compile(r"\{\{\s*'\{\{'\s*\}\}|\{\{([^{}\r\n]*)\}\}")
#: Two braces on each side; or around a name, one too few on a side, or blanks between them.
_NAME = r"\s*(\w+(?::[^{}\s]*)?)\s*"
_NEARLY = re.compile(
    rf"\{{\{{([^{{}}\r\n]*)\}}\}}|\{{\{{{_NAME}\}}(?!\}})|(?<![{{$])\{{{_NAME}\}}\}}"
    rf"|\{{ \{{{_NAME}\}} \}}"
)
#: The colon of a slice or within a label begins no format.
_WITH_FORMAT = re.compile(r"""(.*):([^:\])'"]*)""")
_MOST_NOTICES = 5
#: Unlike the {{1, 2}} of a simulator's own language.
_MEANT_AS_NAME = re.compile(r"[^\W\d][\w .-]*")


@dataclass(frozen=True)
class Placeholder:
    name: str
    #: As Python's ``format`` takes it.
    spec: str
    #: Unless it stands for one variable as it is.
    formula: Formula | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return "{{" + ":".join(filter(None, (self.name, self.spec))) + "}}"


Parts = list[str | Placeholder]


def split(text: str, names: Collection[str], others: Collection[str], subject: str) -> Parts:
    """Plain text and placeholders, in turn. ``subject`` begins an error.

    ``names`` are those of single variables, and ``others`` of all else that a formula may use.
    """
    parts: Parts = []
    end, counted, line = 0, 0, 1
    for match in _BRACES.finditer(text):
        part: str | Placeholder = "{{"
        if (inside := match[1]) is not None and (written := _as_formula(inside, names, others)):
            line, counted = line + text.count("\n", counted, match.start()), match.start()
            source, spec = written
            place = f"{subject}, line {line}" if 0 <= text.find("\n") < len(text) - 1 else subject
            plain = "".join(source.split()) in names
            formula = None if plain else Formula(source, place)
            part = Placeholder("".join(source.split()) if plain else f"= {source}", spec, formula)
        elif inside is not None:
            whole = ":" not in inside or inside.strip() in names
            name, spec = (inside, "") if whole else inside.rsplit(":", 1)
            part = Placeholder(name.strip(), spec.rstrip())
            if part.name not in names:
                if not _MEANT_AS_NAME.fullmatch(part.name):
                    continue
                raise InputError(
                    f"{_place(subject, text, match)} has {part}. "
                    f"{registry.unknown('variable', part.name, [*names, *others])} "
                    "For two braces of the program's own, write {{'{{'}}."
                )
        parts += [text[end : match.start()], part]
        end = match.end()
    return [*parts, text[end:]]


def _as_formula(
    inside: str, names: Collection[str], others: Collection[str]
) -> tuple[str, str] | None:
    """The formula and the format, if the braces hold one after = or by its name."""
    match = _WITH_FORMAT.fullmatch(inside)
    source, spec = (match[1].strip(), match[2].rstrip()) if match else (inside.strip(), "")
    if source in names or inside.strip() in names:
        return None
    if source.startswith("="):
        return source[1:].strip(), spec
    return (source, spec) if re.sub(r"\[[^][]*\]$", "", source) in others else None


def near_misses(text: str, names: Collection[str], subject: str) -> list[str]:
    """A notice for each thing that looks meant as a placeholder, and is none."""
    notices = {}
    for match in _NEARLY.finditer(text):
        inside = next(filter(None, match.groups()), "")
        exact = match[1] and any(t.strip() in names for t in (inside, inside.rsplit(":", 1)[0]))
        exact = exact or (match[1] and _as_formula(inside, (), names))
        name = next((word for word in re.findall(r"[^\W\d]\w*", inside) if word in names), None)
        if name and not exact and match[0] not in notices:
            notices[match[0]] = (
                f"{_place(subject, text, match)} has {match[0]}, which is no placeholder and "
                f"reaches the program unchanged; write {{{{{name}}}}} or {{{{{name}:.3f}}}}, and "
                f"a formula as {{{{= {name} / 2}}}}."
            )
    return list(notices.values())[:_MOST_NOTICES]


def _place(subject: str, text: str, match: re.Match[str]) -> str:
    line = len(text[: match.end()].splitlines())
    return f"{subject}, line {line}," if "\n" in text.strip() else subject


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
            if not stat.S_ISREG(status.st_mode):
                what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
                raise InputError(f"The template {path} cannot be read: it is {what}, and no file.")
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
    if encoding := wide_encoding(data):
        return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
