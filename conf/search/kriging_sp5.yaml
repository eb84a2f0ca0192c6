# Kriging search. Maximise EI·P + λσ.
name: kriging_sp5
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
