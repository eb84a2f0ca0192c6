# A quadratic with quadratic constraints (5 variables, 6 constraints, 4 starts).
name: hs83
start: null
