# The default: a trust region, cutting planes at kinks, the ensemble, and restarts.
name: auto
parts: null
