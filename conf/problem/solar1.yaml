# A heliostat field, with noise (9 variables, 5 constraints); needs its simulator.
name: solar1
executable: null
start: null
stream: null
replications: null
