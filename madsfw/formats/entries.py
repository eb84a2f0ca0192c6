"""In a table, an output that is an array has a column for each entry: p[0], p[1] and so on."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet

import numpy as np

from madsfw.evaluation.outputs.measuring import Measured
from madsfw.formats.columns import OUTPUT_PREFIX


def headings(outputs: Sequence[str], header: Sequence[str]) -> list[str]:
    """The names of the outputs, or of their entries if the header has those."""
    present = {cell.removeprefix("'").removeprefix(OUTPUT_PREFIX) for cell in header}
    return [each for name in outputs for each in [*_entries(name, present)] or [name]]


def gathered(outputs: Sequence[str], cells: Mapping[str, float | str]) -> Measured:
    values = Measured()
    for name in outputs:
        entries = [cells[entry] for entry in _entries(name, cells.keys())]
        numbers = [math.nan if isinstance(entry, str) else entry for entry in entries]
        values[name] = np.array(numbers) if numbers else cells.get(name, math.nan)
    return values


def _entries(name: str, present: AbstractSet[str]) -> Iterator[str]:
    return itertools.takewhile(present.__contains__, (f"{name}[{i}]" for i in itertools.count()))
