# Disagreement on descent and on feasibility.
name: nonsmooth
alpha: null
step: null
