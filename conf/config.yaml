# Every key is a keyword of madsfw.minimize, and null leaves its default.
defaults:
  - _self_
  - problem: hs83
  - search: null
  - poll: null
  - formulation: null
  - models: null
  - weighting: null
  - uncertainty: null
  - override hydra/job_logging: none

# When to stop
max_evals: null
max_calls: null
max_time: null
max_iterations: null
max_stall: null
target: null
min_frame: null
min_mesh: null

# Changes to the problem
x0: null
variables: null
variable_names: null
constraint_names: null
maximize: null
objectives: null
residuals: null
outputs: null
formulas: null
data: null
known: null
seeded: null
cases: null
case_weights: null
noisy: null
bounds: null
integrality: null
granularity: null
unrelaxable: null
equality_tol: null
constraint_tol: null
args: null
initial_data: null

# The algorithm
seed: null
restarts: null
initial_samples: null
initial_frame: null
h_max: null
opportunistic: null

# Parallel evaluation
workers: null
executor: null
asynchronous: null
batch_size: null

# The command line's own
progress: true
plugins: null
resume: null

hydra:
  job:
    name: madsfw
  job_logging:
    root:
      level: WARNING
  run:
    dir: ${madsfw.new_folder:outputs}
  sweep:
    dir: ${madsfw.new_folder:multirun}
