# One uncertainty for the objective and another for the constraints.
name: mixed
objective: null
constraints: null
