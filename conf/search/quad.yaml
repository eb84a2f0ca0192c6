# Minimises quadratic models within two frames of each incumbent.
name: quad
fine_mesh: null
order_poll: null
