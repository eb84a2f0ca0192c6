"""A quasi-Newton method for many variables, where a quadratic has more terms than a run has points.

``search`` alternates between a gradient by ``differences`` and a ``line`` search along a
``direction``, whose ``hessian`` keeps the curvature that all the earlier steps paid for.
"""
