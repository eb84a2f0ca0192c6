"""OrthoMADS: polls built on a random Householder matrix."""

from collections.abc import Callable

import numpy as np

from madsfw.base.arrays import Floats, Indices
from madsfw.mads.strategy import Poll, State
from madsfw.poll.coordinate import both_ways
from madsfw.registry import register

_DRAWS = 5


@register("poll", "ortho_2n")
class Ortho2N(Poll):
    """n orthogonal directions, new at each iteration, and their opposites."""

    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        return both_ways(_basis(state))


@register("poll", "ortho_np1")
class OrthoNPlus1(Poll):
    """The more promising of each pair of ortho_2n, and one direction against their sum.

    A steady ranking would leave some directions out for ever. So on the finest frame so far the
    signs are random, which makes the directions dense (Audet, Ianni, Le Digabel and Tribes, 2014).
    """

    def directions(self, state: State, rank: Callable[[Floats], Indices]) -> Floats:
        basis = _basis(state)
        n = len(basis)
        pairs = np.concatenate([basis, -basis])
        places = state.rng.permutation(2 * n) if state.mesh.is_finest else np.argsort(rank(pairs))
        basis[places[n:] < places[:n]] *= -1
        reach = state.mesh.reach
        last = -basis.sum(axis=0)
        shortened = np.rint(last / max(np.abs(last / reach).max(), 1.0))
        # On a coarse mesh rounding can push the shorter direction out of the negative cone.
        if (np.linalg.solve((basis / reach).T, shortened / reach) < -1e-9).all():
            last = shortened
        return np.vstack([basis, last])


def _basis(state: State) -> Floats:
    """Independent rows of mesh steps that each touch the edge of the frame."""
    reach = state.mesh.reach
    n = len(reach)
    for _ in range(_DRAWS):
        v = state.rng.standard_normal(n)
        if state.space.any_granular and state.failures % 2 == 0:
            # A variable down to its granularity then gets a direction of its own. Otherwise its
            # steps, which no longer shrink, would spoil the small ones of the others.
            v[state.mesh.at_granularity] = 0
        householder = np.eye(n) - np.outer(v, v * (2 / max(float(v @ v), 1e-300)))
        basis = np.rint(householder * (reach / np.abs(householder).max(axis=1, keepdims=True)))
        # Rounding moves the matrix by under n / (2 reach), too little to make it singular.
        if reach.min() > n or np.linalg.svd(basis / reach, compute_uv=False)[-1] > 1e-3:
            return basis
    return np.diag(reach)
