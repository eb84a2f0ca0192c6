# Three points as far apart as a pentagon allows (6 variables, 15 constraints).
name: pentagon
start: null
