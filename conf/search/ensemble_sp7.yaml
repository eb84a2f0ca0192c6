# Ensemble search. Maximise EI·P + λ(EI·μ + Pσ), where μ = 4P(1 − P).
name: ensemble_sp7
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
