"""What the words in a table of evaluations say about them."""

import re

from madsfw.tables.numbers import is_number

_FAILURE = re.compile(
    r"\b(?:err(?:or|eur)?\b|fail|fehl|crash|time[ds]?[ _-]?out|diverg|abort|killed|exception|"
    r"invalid|exit\b|segfault|(?:not?|non|un)[ _-]?(?:converg|success)|nan\b|échec)",
    re.IGNORECASE,
)
_UNFINISHED = re.compile(
    r"pruned|running|waiting|pending|queued|planned|to[ -]?do|tb[dc]|cancell?ed|not run|skipped",
    re.IGNORECASE,
)
_NO_ERROR = re.compile(
    r"\W*(?:|ok(?:ay)?|fine|good|pass(?:ed)?|success(?:ful)?|succeeded|done|completed?|finished|"
    r"converged|valid|no|n|false|faux|falsch|nein|non|none|nil|null|na|nat|n[/.]a|n/d|"
    r"no[ _]errors?|keine?r?|aucune?)\W*",
    re.IGNORECASE,
)
_TRUTH = re.compile(
    r"true|false|yes|no|[tfyn]|ok|pass(?:ed)?|(?:in)?feasible|satisfied|violated|"
    r"wahr|falsch|ja|nein|vrai|faux|oui|non|verdadero|falso|[✓✔✗✘]",
    re.IGNORECASE,
)


def says_failed(cell: str) -> bool:
    """True of "failed" and "ERROR 13", and not of "no error"."""
    return _FAILURE.search(cell.replace("_", " ")) is not None and not says_no_error(cell)


def says_unfinished(cell: str) -> bool:
    """Whether the point is still to be evaluated, or was given up part of the way."""
    return _UNFINISHED.fullmatch(cell) is not None


def says_no_error(cell: str) -> bool:
    """Whether a cell under ``error`` leaves the row's values standing."""
    return is_number(cell) or _NO_ERROR.fullmatch(cell) is not None


def is_truth_value(cell: str) -> bool:
    """Whether a cell says yes or no, which may mean that a constraint holds or that it does not."""
    return _TRUTH.fullmatch(cell) is not None


def stands_for_no_value(cell: str) -> bool:
    """True of "", "failed" and "#DIV/0!", but not of a damaged number such as "about 12"."""
    if cell.startswith("=") or re.fullmatch("#{2,}", cell):
        # A formula that was never computed, or a number too wide for its column.
        return False
    return not any(map(str.isdigit, cell)) or cell.startswith("#") or says_failed(cell)
