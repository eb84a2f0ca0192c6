# Every model, weighted by the inverse of its error.
name: wta3
metric: null
