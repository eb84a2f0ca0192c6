max_evals: 100000
max_time: null
max_iterations: null
max_stall: null
target: null
min_frame: null
min_mesh: null
x0: null
bounds: null
integrality: null
granularity: null
unrelaxable: null
equality_tol: null
args: null
initial_data: null
seed: null
restarts: null
initial_samples: null
initial_frame: null
h_max: null
opportunistic: null
workers: null
executor: null
asynchronous: null
batch_size: null
progress: true
plugins: null
resume: null
problem:
  name: executable
  command:
  - python3
  - beam.py
  variable_names:
  - width
  - height
  bounds:
  - - 10
    - 100
  - - 10
    - 80
  x0:
  - 50
  - 60
  outputs:
    mass: OBJ
    stress: PB
    deflection: PB
  timeout: 60
  directory: /srv/samples/program_killed
