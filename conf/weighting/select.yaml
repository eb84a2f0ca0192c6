# The N models of least error: the paper's rule.
name: select
metric: null
n_best: null
