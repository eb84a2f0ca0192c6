# Ensemble search. Maximise the expected feasible improvement EI·P.
name: ensemble_sp4
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
