"""The tasks for several objectives.

``steps`` are trust-region steps near the front, and the ensemble picks ``samples`` across its gaps
and beyond its ends. Both model each output and go by ``improvement``, the hypervolume that a point
would add.
"""
