# Maximise the expected feasible improvement EI·P.
name: sp4
lam: null
