"""Steps that make a model's gradient more certain."""

import numpy as np

from madsfw.mads.checks import Floats


def doubtful_steps(covariance: Floats, near, box: tuple[Floats, Floats], radius: float, grain: Floats, inverse):
    """Candidate steps of length ``radius`` within ``box``: the axes and the least known direction."""
    n = len(covariance)
    # A few powers of the matrix single out its leading eigenvector well enough.
    power = inverse @ covariance
    power = power / (power.trace() + 1e-300)
    power = power @ power
    power = power @ power
    half = np.eye(n + 1, n)
    half[n] = power[:, np.argmax(power.diagonal())]
    half *= (radius / (near.length(half) + 1e-300))[:, None]
    half[:n] = np.maximum(half[:n], np.diag(grain))
    return np.minimum(np.maximum(np.concatenate([half, -half]), box[0]), box[1])
