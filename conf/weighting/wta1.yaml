# Every model, weighted by the total error less its own.
name: wta1
metric: null
