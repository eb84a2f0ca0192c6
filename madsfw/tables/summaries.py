"""Tells the rows that sum a table up from those that are in it: by label, and by arithmetic."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.tables.sheets import Row

_WORDS = r"""
    min|max|minim(?:um|o)|maxim(?:um|o)|m[íá][nx]imo|lowest|highest|smallest|largest
    |average|avg|mean|median[ae]?|(?:sub-?)?total[se]?|sum|count|range|variance|var
    |st(?:andar)?d?\.?\s?dev(?:iation)?|std|sd|q[13]|[13](?:st|rd)\ qu(?:artile)?|\d{1,2}\s?%
    |(?:lower|upper)(?:\ (?:bound|limit))?|lb|ub|limit|target|weights|tolerance
    |mittelwert|durchschnitt|summe|gesamt(?:ergebnis|summe)?|ergebnis|anzahl
    |moyenne|somme|médiane|écart[\ -]type|promedio|m[eé]dia|suma|somm?a|gemiddelde|totaal
"""
_FILLER = r"grand|overall|column|all|of|the|runs?|rows?|trials?|values?|général"
_LABEL = re.compile(
    rf"\W*(?:(?:{_FILLER})\s+)*(?:{_WORDS})(?:\s+(?:{_FILLER}))*\s*(?:\(.*\))?\W*|[Σ∑Ø⌀]",
    re.IGNORECASE | re.VERBOSE,
)
#: The most rows without a known label that are tried as summaries, above and below the table.
_ABOVE, _BELOW = 4, 8
_LEAST_BODY = 2
#: A mean is shown rounded. This is a share of its size or of the spread, whichever is less.
_ROUNDING = 5e-3


def labelled(rows: Sequence[Row]) -> set[int]:
    """The rows that a word such as Min or Total marks: as their first cell, or at either end."""
    found = {i for i, row in enumerate(rows) if _is_label(next(filter(None, row.cells)))}
    counts: dict[int, Counter[str]] = {}

    def has_label(row: Row) -> bool:
        for j, cell in enumerate(row.cells):
            if _is_label(cell):
                if j not in counts:
                    counts[j] = Counter(other.cells[j] for other in rows if j < len(other.cells))
                # Where it comes again it is the value of a setting, such as a kind of pooling.
                if counts[j][cell] == 1:
                    return True
        return False

    for order in (range(len(rows)), reversed(range(len(rows)))):
        found.update(itertools.takewhile(lambda i: i in found or has_label(rows[i]), order))
    return found


def _is_label(cell: str) -> bool:
    return len(cell) < 60 and _LABEL.fullmatch(cell) is not None


def computed(rows: Sequence[Row], values: Floats) -> set[int]:
    """The rows at either end that are one statistic of those between, in every column.

    ``values`` has a row for each of ``rows``, and the objective in its first column.
    """
    found: set[int] = set()
    count = len(rows)
    for above, below in itertools.product(range(_ABOVE + 1), range(_BELOW + 1)):
        inner = range(above, count - below)
        ends = [end for end in (range(above - 1, -1, -1), range(count - below, count)) if end]
        if len(inner) < _LEAST_BODY:
            continue
        body = values[above : count - below]
        # The objective alone rules out nearly every split, at little cost.
        if all(
            _statistic(values[end[0], :1], body[:, :1]) and _statistic(values[end[0]], body)
            for end in ends
        ):
            for end in ends:
                found |= _summaries(rows, values, inner, end)
    return found


def _summaries(rows: Sequence[Row], values: Floats, inner: range, end: range) -> set[int]:
    """Those of the rows at one end, which run outwards from the inner ones."""
    body = values[inner.start : inner.stop]
    kinds = {i: kind for i in end if (kind := _statistic(values[i], body))}
    shapes = {_shape(rows[i]) for i in inner}
    odd = {i for i in end if len(shapes) == 1 and _shape(rows[i]) not in shapes}
    after_gap = abs(rows[end[0]].line - rows[end[0] - end.step].line) > 1
    # On a grid, the first or last corner may well be an extreme of every column, by symmetry.
    by_chance = ("max", "median") if end.step > 0 else ("min", "max", "median")
    if len(kinds) == 1 and kinds[end[0]] in by_chance and not (odd or after_gap):
        return set()
    # A row that repeats an inner one does no harm, and may be a second run of that point.
    return {i for i in {*kinds, *odd} if not (body == values[i]).all(axis=1).any()}


def _shape(row: Row) -> str:
    """What the first cell has beside digits, alike for "run 1" and "run 2"."""
    return re.sub(r"[\d.,+\-−]|(?<=\d)[eE]", "", row.cells[0]) if row.cells[0] else " "


def _statistic(row: Floats, body: Floats) -> str | None:
    """The name of the statistic of ``body`` that ``row`` is, wherever it has a value."""
    given = np.isfinite(row)
    body = np.where(np.isfinite(body), body, np.nan)[:, given]
    counts = np.isfinite(body).sum(axis=0)
    if not given[0] or counts.min() < _LEAST_BODY or np.nanmin(body[:, 0]) == np.nanmax(body[:, 0]):
        return None
    with np.errstate(all="ignore"):
        spread = np.nanstd(body, axis=0, ddof=1)
        exact = {"min": np.nanmin(body, axis=0), "max": np.nanmax(body, axis=0)}
        rounded = {}
        # A third row is too often the sum or the middle of two others.
        if len(body) > _LEAST_BODY:
            exact |= {"median": np.nanmedian(body, axis=0), "count": counts}
            rounded = {"mean": np.nanmean(body, axis=0), "sum": np.nansum(body, axis=0)}
            rounded["deviation"] = spread
        for name, value in rounded.items():
            room = _ROUNDING * np.minimum(spread, abs(value)) + 1e-12 * (spread + abs(value))
            if np.all(abs(row[given] - value) <= room):
                return name
    return next((name for name, value in exact.items() if np.all(row[given] == value)), None)
