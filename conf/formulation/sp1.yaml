# Minimise f − λσ subject to c − λσ ≤ 0.
name: sp1
lam: null
