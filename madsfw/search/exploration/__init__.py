"""The searches that look beyond the present basin.

Lengths are in *units*: a tenth of a variable's range or, where it has none to go by, its first
step. Distances grow with √n, so thresholds on them are multiples of that. Time is counted in
*groups* of n + 1 evaluations. No rule knows the budget, so a larger one only prolongs a run.

``sampler`` picks distant points by the ensemble (``acquisition``, on the thinned ``archive``).
``explore`` lends it to a descent that is stuck. ``restart`` shares the budget out among descents:
``course`` says when one ends, and ``basins`` where the next begins. With choices, ``discrete``
polls the labels, ``rivals`` gives some a descent, and ``categorical`` learns which are alike.
"""
