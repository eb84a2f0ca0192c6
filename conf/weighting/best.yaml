# The model of least error alone; needs uncertainty=std.
name: best
metric: null
