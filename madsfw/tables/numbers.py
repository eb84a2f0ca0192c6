"""The one reader of numbers: as people type them and spreadsheets save them."""

import re
from collections.abc import Iterable

from madsfw.base.numerals import parse_number
from madsfw.errors import InputError

#: A pattern for #DIV/0!, #N/A and their translations, which a comment must not swallow.
SPREADSHEET_ERROR = r"#(?:[^\s,;#a-z]{3,}[!?]|N/?[A-Z]\b|#+(?=[,;]|\t[-\d]))"

_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|Err:\d|=[^;]|(?i:na|n/a|nan|null|none);")
_OTHER_MARK = {".": ",", ",": "."}
#: Typesetters' minus signs, and the wide forms of East Asian keyboards.
_SIGNS = str.maketrans("−–‐‑－＋．，（）０１２３４５６７８９", "-----+.,()0123456789")
_CURRENCY = re.compile(
    r"(?:US|CA?|AU?|R)?[$€£¥₹₩₽₺₪]|(?<![A-Za-z])"
    r"(?:USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|KRW|BRL|MXN|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč)"
    r"(?![A-Za-z])"
)
#: Accountants write a negative number in parentheses, or with its sign behind it.
_NEGATIVE = re.compile(r"\(([\d.,][^()]*)\)|([\d.,][^()]*)-")
#: What keeps a spreadsheet from reading a number as one.
_AS_TEXT = re.compile('\'(.+)|="(.+)"')
_POWER_OF_TEN = re.compile(r"(?<=\d)\s*[x×*·]\s*10\^(?=[+-]?\d+$)")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d*)?")
#: By decimal mark, a number whose thousands are set off by the other mark.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}


def is_number(word: str) -> bool:
    """Whether a word is a number under either decimal mark."""
    return parse_number(word) is not None or bool(_readings(word))


def is_missing(word: str) -> bool:
    """Whether a word is what a program or a spreadsheet puts where it has no number."""
    return _MISSING.match(f"{word};") is not None


def currency(word: str) -> str:
    """The currency in which an amount is written, if any."""
    match = _CURRENCY.search(word)
    return match[0] if match else ""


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
    word = _undecorated(word)
    if _SPACED.fullmatch(word):
        word = re.sub(r"[\s'’]", "", word)
    readings = {}
    for mark, other in _OTHER_MARK.items():
        if other not in word or _GROUPED[mark].fullmatch(word):
            value = parse_number(word.replace(other, "").replace(mark, "."))
            if value is not None:
                readings[mark] = value
    return readings


def _undecorated(word: str) -> str:
    """A word without its currency, and with its sign and exponent as programs write them."""
    word = word.translate(_SIGNS)
    if match := _AS_TEXT.fullmatch(word):
        word = match[1] or match[2]
    if match := _CURRENCY.search(word):
        before, after = word[: match.start()].strip(), word[match.end() :].strip()
        if before in ("", "-", "+", "(") or after in ("", ")"):
            word = before + after
    if match := _NEGATIVE.fullmatch(word):
        word = f"-{(match[1] or match[2]).strip()}"
    return _POWER_OF_TEN.sub("e", word)
