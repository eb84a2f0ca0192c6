# Ensemble search. Maximise the probability of a feasible improvement PI·P.
name: ensemble_sp8
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
