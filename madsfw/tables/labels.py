"""The labels of a choice, as config files, spreadsheets and summaries hold them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from madsfw.base.arrays import Floats
from madsfw.base.numerals import parse_number
from madsfw.definition.kinds import Choice
from madsfw.definition.variables import Variables
from madsfw.tables.numbers import Numbers, is_ambiguous

_CONSTANTS = {"true": True, "True": True, "false": False, "False": False, "null": None}
#: With a zero in front it is a code, such as 007.
_NUMBER = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]{0,17})(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
#: What keeps a spreadsheet from converting a cell.
_AS_TEXT = re.compile('\'(.*)|="(.*)"', re.DOTALL)
#: What pandas, R and JSON write for the label ``None``.
_NOTHING = ("", "nan", "na", "null")


def typed_label(word: str) -> Any:
    """A word without quotes stays text, unless a value prints exactly so: 16, 0.5 or true."""
    if _NUMBER.fullmatch(word) and str(number := _number(word)) == word:
        return number
    return _CONSTANTS.get(word, word)


def typed_labels(words: Sequence[str]) -> list[Any]:
    """A list of nothing but different numbers is one of sizes, however they are written."""
    if all(map(_NUMBER.fullmatch, words)) and len(set(map(float, words))) == len(words):
        return list(map(_number, words))
    return list(map(typed_label, words))


def value_texts(row: Floats, variables: Variables | None, digits: int) -> list[str]:
    """A point for people to read: labels, and numbers with so many digits."""
    kinds = [None] * len(row) if variables is None else variables.values()
    absent = [False] * len(row) if variables is None else variables.absent(row)
    return [
        ""
        if gone
        else kind.texts[int(value)]
        if isinstance(kind, Choice)
        else f"{value:.{digits}g}"
        for kind, value, gone in zip(kinds, row, absent, strict=True)
    ]


def _number(word: str) -> float:
    return int(word) if word.lstrip("+-").isdecimal() else float(word)


class Labels:
    """Finds the label that a cell stands for: as written, or else in the one way that fits."""

    def __init__(self, choice: Choice) -> None:
        self.choice = choice
        self._exact = {text: i for i, text in enumerate(choice.texts)}
        self._alike: dict[Hashable, set[int]] = defaultdict(set)
        for i, (label, text) in enumerate(zip(choice.options, choice.texts, strict=True)):
            # A spreadsheet saves True as TRUE, and 007 as 7.
            number = float(label) if isinstance(label, bool) else parse_number(text)
            forms: Iterable[Hashable] = _NOTHING if label is None else [number]
            for form in {text.strip(), folded(text), *forms} - {None}:
                self._alike[form].add(i)

    def find_exactly(self, cell: str) -> int | None:
        """The same for a cell that madsfw wrote."""
        return self._exact.get(cell.removeprefix("'"))

    def find(self, cell: str) -> int | None:
        """The place of the label in its list."""
        marked = _AS_TEXT.fullmatch(cell)
        for text in [marked[1] or marked[2] or "", cell] if marked else [cell]:
            if text in self._exact:
                return self._exact[text]
            for form in (text, folded(text), *_values(text)):
                if len(found := self._alike.get(form, ())) == 1:
                    return next(iter(found))
        return None


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _values(cell: str) -> list[float | None]:
    """1,250 may be either number, and the labels settle which."""
    if not is_ambiguous(cell):
        return [Numbers([cell]).read(cell, "")]
    return [parse_number(cell.replace(",", ".")), parse_number(re.sub("[.,]", "", cell))]
