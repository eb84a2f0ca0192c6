"""The lengths by which the searches measure their steps.

Steps and radii are in units of ``state.scales.step``, the *initial radius* along each variable.
"""

#: The mesh refinement of the local searches: enough to land on a constraint or take a difference.
FINE_MESH = 1e-10
#: That of the searches which the paper compares. Rounding to the usual mesh would spoil a step onto
#: an active constraint.
PAPER_MESH = 1e-4
#: A local search has converged once its radius is this small: about √ε, below which the changes of
#: a smooth function near its minimum are lost in rounding.
MIN_RADIUS = 1e-8
#: Where its models show the centre to be critical, the frame shrinks by this many levels at a time,
#: a factor of 100.
CRITICAL_REFINEMENT = 6
