# Maximise EI·P + λσμ, where μ = 4P(1 − P).
name: sp6
lam: null
