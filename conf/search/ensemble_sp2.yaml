# Ensemble search. Minimise f − λσ subject to P ≥ 1/2.
name: ensemble_sp2
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
