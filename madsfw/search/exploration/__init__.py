"""The tasks that look beyond the present basin.

Lengths are in *units*: a tenth of a variable's range or, where it has none to go by, its initial
radius. Distances grow with √n, so thresholds on them are multiples of that.

``sampler`` is the acquisition task, whose models learn from the thinned ``archive``.
``convexity`` looks for signs of other basins, and ``basins`` says where a local run should begin.
With choices, ``discrete`` polls the labels, ``extended_poll`` picks some for a local run, and
``categorical`` learns which are alike.
"""
