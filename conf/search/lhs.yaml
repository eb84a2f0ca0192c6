# A Latin hypercube over the bounds at each iteration.
name: lhs
points: null
