"""The front of a run with several objectives, and how its hypervolume grew."""

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.formats.landmarks import landmarks
from madsfw.mads.front import REFERENCE, Front, hypervolume, normalised
from madsfw.report.run import RunData

#: A volume is costly with four objectives, so a curve has no more points than this.
MAX_VOLUMES = 300


def members(run: RunData) -> Indices:
    """The rows of the front, by their first objective; none if there is one objective."""
    front = run.history.answer
    if not isinstance(front, Front):
        return np.empty(0, dtype=np.intp)
    return front.rows[np.lexsort(front.F.T[::-1])]


def lowered(run: RunData) -> Floats:
    """The objectives of each row, as the solver has them."""
    return run.history.values[:, run.history.outputs.F]


def marked(run: RunData) -> dict[str, int]:
    """By role, the rows of the balanced member and of the ends."""
    rows = members(run)
    places = landmarks(lowered(run)[rows], rows, run.objective_names)
    return {role: int(rows[place]) for role, place in places.items()}


def volumes(run: RunData, scale: Floats) -> tuple[list[int], Floats]:
    """Rows that added to the front, and its hypervolume then, as a share of that of ``scale``.

    ``scale`` is a front too, whose ranges are the units and whose nadir sets the reference point.
    """
    rows = np.array(run.feasible_improvements, dtype=np.intp)
    if not len(rows):
        return [], np.empty(0)
    F = normalised(lowered(run)[rows], scale)
    counts = np.unique(np.linspace(1, len(rows), MAX_VOLUMES).round().astype(int))
    found = np.array([hypervolume(F[:count], REFERENCE) for count in counts])
    return rows[counts - 1].tolist(), found / hypervolume(normalised(scale, scale), REFERENCE)
