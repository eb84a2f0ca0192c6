# Kriging search. Maximise the probability of a feasible improvement PI·P.
name: kriging_sp8
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
