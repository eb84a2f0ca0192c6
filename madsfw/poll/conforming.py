"""Poll directions that conform to the known constraints.

Beside a face, a positive basis may hold no direction that both descends and stays inside. So the
poll also gets generators of the cone {d : N d ≤ 0}, where the rows of N are the normals of the
constraints and bounds within a frame of the incumbent. They are both ways along the null space of
N, and the cone's edges. For independent rows the edges are the columns of −N⁺. At a degenerate
vertex they are the outer normals of the facets of the cone that the rows span.

Sources: Lewis and Torczon, *Pattern search methods for linearly constrained minimization*, 2000;
Lewis, Shepherd and Torczon, *Implementing generating set search methods for linearly constrained
minimization*, 2007.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.known_space import KnownSpace
from madsfw.mads.strategy import Poll, State
from madsfw.poll.coordinate import both_ways

#: What counts as 0 among vectors of norm 1.
_FLAT = 1e-9
#: Rows are left out, the farthest first, until no more sets of them than this could span a facet.
_MOST_FACETS = 100_000
#: For each variable: the most edges and exchanges in one poll, and the most edges to choose from.
#: Only a degenerate vertex has more edges.
_MOST_EDGES, _MOST_EXCHANGES, _MOST_RANKED = 2, 2, 10


class ConformingPoll(Poll):
    """Another poll, whose blocked directions give way to ones along the boundary."""

    def __init__(self, poll: Poll) -> None:
        self._poll = poll

    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        steps, known, mesh = self._poll.directions(state, rank), state.known, state.mesh
        assert known is not None
        real = ~known.granular
        normals = _near_normals(state, known)
        if normals is not None:
            # The sum of the normals leads onto the boundary, which the others only follow.
            edges = np.vstack(
                [normals.sum(axis=0), state.rng.permutation(cone_generators(normals))]
            )
            edges = edges[np.abs(edges).max(axis=1) > _FLAT][: _MOST_RANKED * known.n]
            along = np.zeros((len(edges), known.n))
            along[:, real] = edges / np.abs(edges).max(axis=1, keepdims=True) * mesh.reach[real]
            if len(along) > (most := _MOST_EDGES * known.n + 1):
                along = along[rank(along)[:most]]
            points = mesh.step(state.x, steps)
            kept = np.array([known.allows(x) for x in points]) | steps[:, ~real].any(axis=1)
            steps = np.vstack([along, steps[kept]])
        return np.vstack([steps, _exchanges(state, known, rank)])


def cone_generators(normals: Floats) -> Floats:
    """Rows whose sums with weights ≥ 0 are all d with ``normals`` d ≤ 0, for rows of norm 1."""
    while True:
        _, singular, axes = np.linalg.svd(normals)
        rank = int((singular > _FLAT).sum())
        if math.comb(len(normals), rank - 1) <= _MOST_FACETS:
            break
        normals = normals[:-1]
    return np.vstack([_edges(normals @ axes[:rank].T) @ axes[:rank], both_ways(axes[rank:])])


def _edges(normals: Floats) -> Floats:
    """Those of a cone that holds no line."""
    count, rank = normals.shape
    if count == rank:
        return -np.linalg.inv(normals).T.astype(float)
    if rank == 1:
        return -normals[:1] if np.ptp(normals) < 1 else np.empty((0, 1))
    try:
        facets = ConvexHull(np.vstack([np.zeros(rank), normals])).equations
    except QhullError:
        return _edges(normals[:-1]) if np.linalg.matrix_rank(normals[:-1]) == rank else -normals
    edges = facets[np.abs(facets[:, -1]) < _FLAT, :-1]
    return edges[np.sort(np.unique(edges.round(8) + 0.0, axis=0, return_index=True)[1])]


def _near_normals(state: State, known: KnownSpace) -> Floats | None:
    """In frames of the real variables, the closest first; ``None`` if only bounds are near."""
    x, frame, real = state.x, state.mesh.frame, ~known.granular
    values, gradients = known.planes(x, state.scales.step)
    walls = np.eye(known.n)[~known.periodic]
    room = np.concatenate(
        [-values, *(gap[~known.periodic] for gap in (x - known.lower, known.upper - x))]
    )
    normals = (np.vstack([gradients, -walls, walls]) * frame)[:, real]
    norms = np.linalg.norm(normals, axis=1)
    near = np.flatnonzero((norms > 0) & (room < norms))
    if not (near < len(values)).any():
        return None
    near = near[np.argsort(room[near] / norms[near], kind="stable")]
    return normals[near] / norms[near, None]


def _exchanges(state: State, known: KnownSpace, rank: Callable[[Floats], Indices]) -> Floats:
    """The most promising moves of two granular variables at once that keep some constraint's sum.

    Under a fixed total, no single one of them can move without the dependent one.
    """
    size, columns = state.mesh.size, np.flatnonzero(state.mesh.at_granularity & ~known.unordered)
    effects = np.sign(known.planes(state.x, state.scales.step).gradients[:, columns])
    signs = np.sign(effects.T @ effects)
    pairs = state.rng.permutation(np.argwhere(np.triu(signs, 1)))
    steps = np.zeros((len(pairs), known.n))
    steps[np.arange(len(pairs)), columns[pairs[:, 0]]] = 1
    steps[np.arange(len(pairs)), columns[pairs[:, 1]]] = -signs[pairs[:, 0], pairs[:, 1]]
    steps = both_ways(steps)
    points = state.x + steps * size
    steps = steps[((points >= known.lower - size / 2) & (points <= known.upper + size / 2)).all(1)]
    points = state.mesh.step(state.x, steps)
    steps = steps[np.array([state.is_new(x) and known.allows(x) for x in points], dtype=bool)]
    return steps[rank(steps)[: _MOST_EXCHANGES * known.n]] if len(steps) else steps
