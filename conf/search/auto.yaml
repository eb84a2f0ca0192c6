# The default: a trust region, cutting planes, and a global search on the ensemble.
name: auto
parts: null
bonus: null
