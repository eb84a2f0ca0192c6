# Kriging search. Minimise f − λσ subject to c − λσ ≤ 0.
name: kriging_sp1
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
