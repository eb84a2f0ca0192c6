# A jet's range, by three coupled disciplines (10 variables, 10 constraints, 10 starts).
name: aircraft_range
start: null
