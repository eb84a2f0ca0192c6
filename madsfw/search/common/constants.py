"""The numbers that several tasks and searches share.

Steps and radii are in units of ``state.scales.step``, the *initial radius* along each variable.
"""

#: Added to a divisor that may be 0. A quotient of two outputs then stays far from overflow.
TINY = 1e-100

#: The mesh refinement of the local tasks: enough to land on a constraint or take a difference.
FINE_MESH = 1e-10
#: That of the searches which the paper compares. Rounding to the usual mesh would spoil a step onto
#: an active constraint.
PAPER_MESH = 1e-4
#: A local task has converged once its radius is this small: about √ε, below which the changes of a
#: smooth function near its minimum are lost in rounding.
MIN_RADIUS = 1e-8
#: The subproblem's solver is right to about this share of an output's variation within the region.
SOLVER_ACCURACY = 1e-6
#: A subproblem is solved again at most so often, with its models corrected at the last solution.
CORRECTIONS = 6
#: A multiplier is huge where no step is feasible, so it is capped at this many times the ratio of
#: the objective's variation to the constraint's.
MOST_MULTIPLIER = 1e3
#: With fewer points there is nothing to regress.
LEAST_POINTS = 3
#: A model whose fit costs p³ takes at most this many points p, and a local one at most the second
#: number times n + 1.
MODEL_POINTS, _LOCAL_POINTS = 250, 12


def local_points(n: int) -> int:
    """The size of a local model's training set."""
    return min(_LOCAL_POINTS * (n + 1), MODEL_POINTS // 2)
