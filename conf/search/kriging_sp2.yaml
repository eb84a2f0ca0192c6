# Kriging search. Minimise f − λσ subject to P ≥ 1/2.
name: kriging_sp2
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
