"""Ways to draw the candidates among which the models choose."""

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.space import Space
from madsfw.mads.start import INSET
from madsfw.mads.strategy import State
from madsfw.search.common.known import MOST_TESTED, projected_candidates
from madsfw.search.common.program import Box
from madsfw.search.exploration.archive import Archive

#: The models predict so many candidates in about the time that their fit takes.
COUNT = 300
#: The jumps of one draw differ in length by up to this factor.
_RANGE = 20.0


def box_around(space: Space, x: Floats, reach: Floats, within: Box) -> Box:
    """It has all the labels."""
    reach = np.where(space.unordered, np.inf, reach)
    return np.maximum(within[0], x - reach), np.minimum(within[1], x + reach)


def anywhere(state: State, box: Box, count: int = COUNT // 2) -> Floats:
    """Half a step beyond each bound gives the end values their fair share."""
    margin = state.space.granularity / 2
    points = state.rng.uniform(box[0] - margin, box[1] + margin, (count, len(margin)))
    return state.spread(state.space.snap(points), *box, MOST_TESTED)


def jumps(rng: np.random.Generator, n: int, count: int = COUNT) -> Floats:
    """Normal moves of one variable up to all, as in DYCORS (Regis and Shoemaker, 2013)."""
    moved = rng.random((count, n)) < float(n) ** -rng.random((count, 1))
    moved[np.arange(count), rng.integers(n, size=count)] = True
    return rng.standard_normal((count, n)) * moved


def near(state: State, parents: Floats, box: Box, reach: Floats, count: int = COUNT // 2) -> Floats:
    """Jumps from the parents, some of them to other labels."""
    rng, space = state.rng, state.space
    sizes = np.maximum(reach * _RANGE ** -rng.random((count, 1)), space.granularity)
    origins = parents[rng.integers(len(parents), size=count)]
    points = with_labels(rng, space, origins + jumps(rng, space.n, count) * sizes, origins)
    points = np.where(space.periodic, points, np.clip(points, *box))
    return space.snap(points) if state.known is None else projected_candidates(state, points)


def crossed(state: State, ranked: Floats, box: Box, count: int) -> Floats:
    """One of the best, plus the difference between a good one and any."""
    best, good, other = (
        ranked[state.rng.integers(k, size=count) % len(ranked)] for k in (3, 6, 16)
    )
    moves = (good - other) * state.rng.uniform(0.3, 1.5, (count, 1)) * ~state.space.unordered
    return state.space.snap(np.clip(best + moves, *box))


def with_labels(rng: np.random.Generator, space: Space, points: Floats, parents: Floats) -> Floats:
    """Each point takes its parent's labels, and every other one gets a new label on average."""
    if not space.any_unordered:
        return points
    drawn = rng.integers(np.where(space.unordered, space.upper, 0) + 1, size=points.shape)
    anew = rng.random(points.shape) < 0.5 / space.unordered.sum()
    return np.where(space.unordered, np.where(anew, drawn, parents), points)


def far_apart(state: State, archive: Archive, box: Box, known: Floats, count: int) -> list[Floats]:
    """The middle, then the farthest of a few random points. Many would give only corners."""
    middle, space = (box[0] + box[1]) / 2, state.space
    inset = INSET * (box[1] - box[0]) * ~space.granular
    points = anywhere(state, (box[0] + inset, box[1] - inset), 8 * (count + 1))
    if state.known is None:
        points[0] = space.snap(middle)
    room = np.min([archive.distances(points, x) for x in known], axis=0)
    room[0] = np.inf if room[0] > 1 else room[0]
    chosen: dict[bytes, Floats] = {}
    for _ in range(count):
        x = state.project(points[room.argmax()])
        room = np.minimum(room, archive.distances(points, x))
        chosen |= {x.tobytes(): x} if state.is_new(x) else {}
    return list(chosen.values())
