"""Finds numbers in a log by a regular expression, also where that fits them only in part."""

import re
from collections import deque
from collections.abc import Iterator

from madsfw.errors import InputError

_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][-+]?\d+)?"
#: Fortran drops the letter before an exponent of three digits.
_WHOLE = re.compile(rf"(?<![\w.])(?:[-+]?\d*\.\d{{2,}}[-+]\d{{3}}(?![\d.])|{_NUMBER})")
#: What a program prints in the place of a value. Fortran fills a field that is too small with *.
_ANY_VALUE = rf"[ \t]*((?:{_NUMBER}|[-+]?(?i:nan|inf(?:inity)?))(?![\w.])|\*{{3,}})"
#: A number, and a sequel that may belong to it or be the next: thousands, decimals, or a power.
_DOUBTFUL = re.compile(
    r"[-+]?\d{1,3}[ \xa0\u202f\u2009'’](?=\d{3}(?![\dEe]))|[-+]?\d+,(?=\d{3}(?!\d)|\d+(?![\d.,]))"
    r"|[-+]?\d{1,3}(?:\.\d{3})+,(?=\d)|[-+]?[\d.]+ ?[x×*·] ?(?=(?:10)?\^)"
)
_PIECE = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?#[^)]*\)|\(\??|.", re.DOTALL)
_FLAGS = re.compile(r"\(\?[aiLmsux]+\)")
_ANYTHING = r"(?:\.|\\[SDWw]|\[\^[^\]]*\])[*+]\??"
_ANY_LINES = r"\[\\s\\S\][*+]|\[\\S\\s\][*+]|\(\?s:\.[*+]\??\)|\(\?:\.\|\\n\)[*+]"
_COUNTS_COLUMNS = re.compile(r"(?:\.|\\[dS]|\])\{\d+\}|\.\.\.")
#: No number is longer.
_REACH = 64
#: So many matches are probably the rows of a table; without a label, so are the second.
_ROWS, _UNLABELLED_ROWS = 10, 3


class Pattern:
    """The group of a regular expression in its last match, as iterations print a value anew."""

    def __init__(self, pattern: object) -> None:
        self._regex = regex = compiled(pattern)
        if regex.groups != 1:
            raise InputError(
                f"The pattern {regex.pattern} has {regex.groups} groups in "
                r"parentheses, and needs one, around the number, as in gain = (\S+); write any "
                r"other group as (?:…), and a parenthesis as \(."
            )
        before, after = _around_group(regex.pattern)
        free = not _COUNTS_COLUMNS.search(regex.pattern)
        #: Whether the pattern leaves open what stands on each side of its group.
        self._open_before = free and bool(re.search(rf"(?:{_ANYTHING}|^)$", _FLAGS.sub("", before)))
        self._open_after = free and bool(re.match(rf"{_ANYTHING}|(?:\\s[*?]|\\b)?$", after))
        words = (p for p in _PIECE.findall(_FLAGS.sub("", before + after)) if len(p) == 1)
        self._labelled = any(map(str.isalpha, words))
        #: The same with any value in place of the group, if a label says which are meant.
        self._loose = (
            re.compile(before + _ANY_VALUE + after, regex.flags) if self._labelled else None
        )

    def __str__(self) -> str:
        return f"pattern {self._regex.pattern}"

    def find(self, text: str, notices: list[str]) -> str | None:
        counted = deque(enumerate(matches(self._regex, text), 1), maxlen=1)
        if not counted:
            return None
        count, last = counted[0]
        if count >= (_ROWS if self._labelled else _UNLABELLED_ROWS):
            notices.append(
                f"The {self} matches {count:,} times, and only the last match counts. If these are "
                "the rows of a table, add all: true or use column; if the last is meant, begin the "
                "pattern with (?s).* to say so."
            )
        later = deque(matches(self._loose, text, last.end()) if self._loose else (), maxlen=1)
        return later[0][1].replace("−", "-") if later else self._whole(last)

    def find_all(self, text: str) -> Iterator[str]:
        """The group in every match."""
        counts = [
            sum(1 for _ in matches(each, text)) for each in (self._regex, self._loose) if each
        ]
        if self._loose and counts[1] > counts[0] > 0:
            return (match[1].replace("−", "-") for match in matches(self._loose, text))
        return map(self._whole, matches(self._regex, text))

    def why_not(self, text: str) -> str:
        return f"nothing matches the {self}"

    def _whole(self, match: re.Match[str]) -> str:
        """The number of which the group is a part; with its sequel, if that may belong to it."""
        text, (start, end), group = match.string, match.span(1), match[1] or ""
        near = _WHOLE.finditer(text, max(start - _REACH, 0), end + _REACH)
        whole = next((each for each in near if each.end() >= end), None)
        if not group.strip() or whole is None or whole.start() > start:
            return group
        start = whole.start() if self._open_before else start
        if self._open_after:
            end = whole.end()
            doubtful = self._labelled and _DOUBTFUL.match(text, start)
            if doubtful and not ("," in self._regex.pattern and "," in doubtful[0]):
                end = doubtful.end() + len(text[doubtful.end() : end + _REACH].split()[0])
        return text[start:end].replace("−", "-")


def compiled(pattern: object) -> re.Pattern[str]:
    """A user's regular expression, in which ``^`` and ``$`` hold at each line."""
    if not isinstance(pattern, (str, re.Pattern)):
        raise InputError(f"The pattern must be text, not {pattern!r}; put it in single quotes.")
    try:
        regex = re.compile(pattern, re.MULTILINE if isinstance(pattern, str) else 0)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"The pattern {pattern} is no regular expression: {error}.") from None
    if re.search("[\a\b\x1b]", regex.pattern):
        raise InputError(
            f"The pattern {regex.pattern!r} has a control character where a backslash was meant; "
            "put it in single quotes in YAML, and write r'…' in Python."
        )
    if regex.fullmatch(""):
        raise InputError(f"The pattern {regex.pattern} also matches where nothing is.")
    return regex


def _around_group(pattern: str) -> tuple[str, str]:
    """What stands before the capturing group, and what after."""
    start, depth = None, 0
    for piece in _PIECE.finditer(pattern):
        if start is None and (piece[0] == "(" or piece[0].startswith("(?P<")):
            start = piece.start()
        if start is not None:
            depth += _nesting(piece[0])
            if not depth:
                return pattern[:start], pattern[piece.end() :]
    return "", ""


def matches(regex: re.Pattern[str], text: str, start: int = 0) -> Iterator[re.Match[str]]:
    """As ``finditer``, which after a leading ``.*`` would take quadratic time to find no more."""
    bare = _FLAGS.sub("", regex.pattern).lstrip("^")
    leads = re.match(r"\.[*+]", bare)
    spans_lines = re.match(_ANY_LINES, bare) or (leads and regex.flags & re.DOTALL)
    if not (leads or spans_lines) or _has_alternatives(bare):
        yield from regex.finditer(text, start)
        return
    while start < len(text):
        if match := regex.match(text, start):
            yield match
            start = max(match.end(), start + 1)
        elif spans_lines or not (start := text.find("\n", start) + 1):
            return


def _has_alternatives(pattern: str) -> bool:
    """Whether it has a | outside all parentheses."""
    depth = 0
    for piece in _PIECE.findall(pattern):
        depth += _nesting(piece)
        if piece == "|" and not depth:
            return True
    return False


def _nesting(piece: str) -> int:
    return (piece[0] == "(") - (piece[-1] == ")" and piece[0] in "()")
