"""The syntax of a parameter file: a name and its values on each line."""

import difflib
import math
import re
from dataclasses import dataclass
from pathlib import Path

from madsfw.errors import InputError
from madsfw.formats.nomad import names
from madsfw.tables.numbers import Numbers, is_ambiguous
from madsfw.tables.text import FilePath, read_text

# Word processors and mail programs curl quotes.
_WORD = re.compile(r"""["“”]([^"“”]*)["“”]|['‘’]([^'‘’]*)['‘’]|(#.*)|(\S+)""")
_BOOLEANS = dict.fromkeys(("YES", "Y", "TRUE", "1"), True) | dict.fromkeys(
    ("NO", "N", "FALSE", "0"), False
)
_NO_LIMIT = ("INF", "+INF", "NOMAD::INF", "+NOMAD::INF", "-1", "-")
_UNSET = ("-", "NAN", "-NAN")


def is_unset(word: str) -> bool:
    """Whether a word stands for no value."""
    return word.upper() in _UNSET


def as_plain_number(word: str) -> str:
    """NOMAD::INF, as its help has it, is infinity too."""
    return re.sub("NOMAD::(?=INF$)", "", word, flags=re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One line of the file."""

    name: str
    words: list[str]
    place: str

    @property
    def text(self) -> str:
        """The values in capitals, for keywords."""
        return " ".join(self.words).upper()

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.place}: {self.name} {complaint}.")

    def word(self) -> str:
        if len(self.words) != 1:
            raise self.error(f"takes one value, not {len(self.words)}; quote one that has spaces")
        return self.words[0]

    def number(self, word: str) -> float:
        value = Numbers([word]).read(as_plain_number(word), self.place)
        if value is None or math.isnan(value):
            raise self.error(f"needs a number, not {word!r}")
        return value

    def whole(self, word: str, least: int) -> int:
        value = self.number(word)
        # NOMAD takes no decimals in a count, so 1.000 was probably meant as a thousand.
        if not (value >= least and value.is_integer()) or is_ambiguous(word):
            raise self.error(f"needs a whole number of at least {least}, not {word!r}")
        return int(value)


class Parameters:
    """The entries of a file. It remembers which were asked for, so that none is dropped unseen."""

    def __init__(self, path: FilePath) -> None:
        text = read_text(path, "parameter file")
        self.path = Path(path).expanduser()
        #: Where relative file names start.
        self.directory = self.path.absolute().parent
        self._entries: dict[str, list[Entry]] = {}
        self._unused: dict[str, None] = {}
        for number, line in enumerate(text.split("\n"), 1):
            matches = [match for match in _WORD.finditer(line) if match[3] is None]
            words = [match[1] or match[2] or match[4] or "" for match in matches]
            if words and not words[0].startswith("%"):
                name = words[0].upper()
                entry = Entry(name, words[1:], f"{path}, line {number}")
                self._entries.setdefault(names.RENAMED.get(name, name), []).append(entry)
                self._unused[names.RENAMED.get(name, name)] = None
        self._check_names()

    @property
    def unused(self) -> list[str]:
        """What has had no effect so far."""
        return [self._entries[n][0].name if n in self._entries else n for n in self._unused]

    def ignore(self, what: str) -> None:
        """Count a parameter, or a part of one, among those that have no effect."""
        self._unused[what] = None

    def all(self, name: str) -> list[Entry]:
        """The entries of a name that may be repeated."""
        self._unused.pop(name, None)
        entries = self._entries.get(name, [])
        for entry in entries:
            if not entry.words:
                raise entry.error("has no value")
        return entries

    def one(self, name: str) -> Entry | None:
        entries = self.all(name)
        for entry in entries[1:]:
            if entry.words != entries[0].words:
                raise entry.error(f"was given another value before, at {entries[0].place}")
        return entries[0] if entries else None

    def required(self, name: str) -> Entry:
        entry = self.one(name)
        if entry is None:
            raise InputError(f"The parameter file {self.path} has no {name}, which is required.")
        return entry

    def flag(self, name: str, default: bool = False) -> bool:
        entry = self.one(name)
        if entry is None:
            return default
        if entry.text not in _BOOLEANS:
            raise entry.error(f"must be yes or no, not {' '.join(entry.words)!r}")
        return _BOOLEANS[entry.text]

    def count(self, name: str, least: int = 1) -> int | None:
        """A whole number; ``None`` if absent or unlimited."""
        entry = self.one(name)
        return (
            None if entry is None or entry.text in _NO_LIMIT else entry.whole(entry.word(), least)
        )

    def number(self, name: str) -> float | None:
        entry = self.one(name)
        word = " ".join(entry.words).strip("() ") if entry else "-"
        return None if entry is None or is_unset(word) else entry.number(word)

    def find(self, name: str) -> Path:
        """A file to read: beside the parameter file or, failing that, in the current folder."""
        spellings = (name, name.replace("\\", "/"))
        paths = [base / spelling for base in (self.directory, Path.cwd()) for spelling in spellings]
        return next((path for path in paths if path.exists()), paths[0])

    def _check_names(self) -> None:
        strict = self.flag("REJECT_UNKNOWN_PARAMETERS", default=True)
        for name, entries in self._entries.items():
            if name in names.REFUSED:
                for entry in self.all(name):
                    if not _is_off(entry):
                        raise entry.error(f"is not supported: {names.REFUSED[name]}")
            elif strict and not names.is_known(name):
                close = difflib.get_close_matches(name, sorted(names.KNOWN), n=1)
                hint = f" (did you mean {close[0]}?)" if close else ""
                raise InputError(
                    f"{entries[0].place}: {name[:60]} is not a NOMAD parameter{hint}; "
                    "a comment begins with #."
                )


def _is_off(entry: Entry) -> bool:
    if re.fullmatch(r"0\.?0*", entry.text):
        return entry.name not in names.ZERO_IS_A_VALUE
    unlimited = entry.name.startswith("MAX_") and entry.text in _NO_LIMIT
    return unlimited or _BOOLEANS.get(entry.text) is False
