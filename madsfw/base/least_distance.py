"""The shortest vector that satisfies linear inequalities.

To minimise |d| subject to G d ≤ h, solve min |Eu − f| over u ≥ 0, with E = −[G h]ᵀ and f the last
unit vector. For the residual r = Eu − f, the solution is d = −r[:n] / r[n], and r = 0 shows that
there is none. Source: Lawson and Hanson, *Solving Least Squares Problems*, 1974, chapter 23.
"""

import numpy as np
from scipy.optimize import nnls

from madsfw.base.arrays import Floats

#: In units of the largest violation: a solution beyond this is none, and a plane is out of reach.
_FAR = 1e6
_ACCURACY = 1e-6
_ITERATIONS_PER_ROW = 30


def least_distance(G: Floats, h: Floats) -> Floats | None:
    """d, (n,), for G, (m, n), and h, (m,); ``None`` if there is none. Rows of zeros are ignored."""
    norms = np.sqrt(np.einsum("ij,ij->i", G, G))
    used = norms > 0
    G, h = G[used] / norms[used, None], h[used] / norms[used]
    worst = -h.min(initial=0.0)
    if not worst > 0:
        return np.zeros(G.shape[1])
    near = h < _FAR * worst
    G, h = G[near], h[near] / worst
    E = -np.vstack([G.T, h]) / np.sqrt(1 + h**2)
    f = np.zeros(len(E))
    f[-1] = 1
    try:
        r = E @ nnls(E, f, maxiter=_ITERATIONS_PER_ROW * len(h))[0] - f
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if -r[-1] < _FAR**-2:
        return None
    d = -r[:-1] / r[-1]
    return d * worst if (G @ d - h).max() <= _ACCURACY * (1 + d @ d) else None
