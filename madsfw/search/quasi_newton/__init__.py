"""A quasi-Newton method for many variables, where a quadratic has more terms than a run has points.

``sqp`` alternates between a gradient by ``differences`` and a ``line`` search along a
``direction``, whose ``hessian`` keeps the curvature that all the earlier steps paid for. After a
probe of the ``curvature``, ``sweeping`` may take its place for a while: that alternates between a
``sweep`` over blocks of variables and a step in a ``subspace``.
"""
