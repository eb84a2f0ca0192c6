# A chemical process that often fails (8 variables, 11 constraints); needs its simulator.
name: styrene
executable: null
start: null
