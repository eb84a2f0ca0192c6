# Kriging search. Maximise the expected feasible improvement EI·P.
name: kriging_sp4
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
