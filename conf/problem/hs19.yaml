# A cubic on a thin crescent (2 variables, 2 constraints).
name: hs19
start: null
