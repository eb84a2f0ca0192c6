# For many variables: finite differences, with the curvature carried from step to step.
name: quasi_newton
least_variables: null
