# The lightest beam that is strong and stiff enough.
name: executable
command: [python3, beam.py]
variable_names: [width, height]
bounds: [[10, 100], [10, 80]]
x0: [50, 60]
outputs:
  mass: OBJ
  stress: PB
  deflection: PB
timeout: 60
