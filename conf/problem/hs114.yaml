# An alkylation process with a nonsmooth objective (9 variables, 4 constraints, 3 starts).
name: hs114
start: null
