"""The search for several objectives.

``search`` shares the evaluations between ``steps``, which are trust-region steps near the front,
and ``samples``, which the ensemble picks across its gaps and beyond its ends. Both model each
output and go by ``gain``, the hypervolume that a point would add.
"""
