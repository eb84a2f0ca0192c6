# Keane's bump, with many local minima (10 variables, 2 constraints).
name: g2
start: null
