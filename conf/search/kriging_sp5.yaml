# Kriging search. Maximise EI·P + λσ.
name: kriging_sp5
lam_decay: null
training_size: null
effort: null
