# Maximise EI·P + λσ.
name: sp5
lam: null
