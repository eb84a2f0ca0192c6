# Maximise EI + λσ subject to c − λσ ≤ 0.
name: sp3
lam: null
