# Ensemble search. Minimise f − λσ subject to c − λσ ≤ 0.
name: ensemble_sp1
local_alpha: null
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
