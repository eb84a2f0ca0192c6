# The side lobes of an antenna array (5 variables, 7 constraints, 4 starts).
name: mad6
start: null
