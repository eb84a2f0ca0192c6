"""Numbers as people type them and spreadsheets save them, with either decimal mark."""

import re
from collections.abc import Iterable

from madsfw.base.numerals import parse_number
from madsfw.errors import InputError

_OTHER_MARK = {".": ",", ",": "."}
_MINUS_SIGNS = str.maketrans("−–", "--")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d*)?")
#: By decimal mark, a number whose thousands are set off by the other mark.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}


def is_number(word: str) -> bool:
    """Whether a word is a number under either decimal mark."""
    return bool(_readings(word))


def is_ambiguous(word: str) -> bool:
    """Whether the value of a word, such as 1,234, depends on the decimal mark."""
    return len(set(map(repr, _readings(word).values()))) > 1


class Numbers:
    """Reads the numbers of one file. Those that can be read in one way settle the others.

    ``usual`` holds the marks to be taken as decimal when nothing in the file says otherwise.
    """

    def __init__(self, words: Iterable[str], usual: str = ".") -> None:
        decimal: set[str] = set()
        grouping: set[str] = set()
        self._plain = True
        for word in words:
            self._plain &= "," not in word and word.count(".") < 2
            # Once a point is known to be decimal, a further one tells nothing new.
            if "," not in word and "." in decimal and word.count(".") < 2:
                continue
            if len(readings := _readings(word)) == 1:
                (mark,) = readings
                decimal.update({mark} & set(word))
                grouping.update({_OTHER_MARK[mark]} & set(word))
        decimal = decimal or set(usual)
        #: By the mark in an ambiguous word, the decimal mark under which to read it.
        self._settled = {mark: mark for mark in decimal - grouping}
        self._settled |= {mark: _OTHER_MARK[mark] for mark in grouping - decimal}

    def read(self, word: str, place: str) -> float | None:
        """The value of a word, or ``None`` if it is no number. ``place`` begins an error."""
        if self._plain and (value := parse_number(word)) is not None:
            return value
        readings = _readings(word)
        if not is_ambiguous(word):
            return next(iter(readings.values()), None)
        mark = "," if "," in word else "."
        if mark not in self._settled:
            raise InputError(
                f"{place}: {word!r} may be {readings[mark]:g} or {readings[_OTHER_MARK[mark]]:g}; "
                "write the numbers with a decimal point and no thousands separator."
            )
        return readings[self._settled[mark]]


def _readings(word: str) -> dict[str, float]:
    """The value of a word under each decimal mark that makes it a number."""
    word = word.translate(_MINUS_SIGNS)
    if _SPACED.fullmatch(word):
        word = re.sub(r"[\s'’]", "", word)
    readings = {}
    for mark, other in _OTHER_MARK.items():
        if other not in word or _GROUPED[mark].fullmatch(word):
            value = parse_number(word.replace(other, "").replace(mark, "."))
            if value is not None:
                readings[mark] = value
    return readings
