# A narrow winding band to follow (2 variables, 2 constraints).
name: snake
start: null
