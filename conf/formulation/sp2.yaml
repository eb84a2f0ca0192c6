# Minimise f − λσ subject to P ≥ 1/2.
name: sp2
lam: null
