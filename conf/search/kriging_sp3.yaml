# Kriging search. Maximise EI + λσ subject to c − λσ ≤ 0.
name: kriging_sp3
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
