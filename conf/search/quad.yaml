# Minimises quadratic models within two frames of each incumbent.
name: quad
