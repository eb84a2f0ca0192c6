# Quadratic models in a trust region of their own.
name: trust_region
model_failures: null
