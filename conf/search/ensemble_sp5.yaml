# Ensemble search. Maximise EI·P + λσ.
name: ensemble_sp5
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
