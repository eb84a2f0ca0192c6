# Your own program, which reads points from a file and prints their values.
name: executable
command: null
outputs: null
x0: null
bounds: null
integrality: null
granularity: null
variable_names: null
surrogate: null
timeout: null
block_size: null
output_file: null
directory: null
tmp_dir: null
patience: null
