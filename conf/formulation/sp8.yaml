# Maximise the probability of a feasible improvement PI·P.
name: sp8
lam: null
