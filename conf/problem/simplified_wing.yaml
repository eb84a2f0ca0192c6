# The drag of a wing (7 variables, 3 constraints); needs its simulator.
name: simplified_wing
executable: null
start: null
