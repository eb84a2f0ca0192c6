# Ensemble search. Maximise EI·P + λσμ, where μ = 4P(1 − P).
name: ensemble_sp6
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
