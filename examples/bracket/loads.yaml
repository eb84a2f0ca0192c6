# The lightest steel bracket that holds under three loads, from a plate that may be 0.2 mm off.
command: [ccx, bracket]
templates: [bracket.inp]
variables:
  h: {lower: 5, upper: 40, size: 4}  # the height at each station, in mm
  thickness: {lower: 4, upper: 12, tolerance: 0.2}
x0: {h: 30, thickness: 8}
cases:  # the forces at the tip, in N
  hanging: {weight: 2000, pull: 0}
  towing: {weight: 500, pull: 12000}
  lifting: {weight: -1200, pull: 3000}
formulas:
  stations: [0, 40, 80, 120]
known: ['diff(h) <= 0']  # it tapers toward the tip
fail_if: ['*ERROR']
outputs:
  mass: {formula: '7.85e-3 * thickness * trapezoid(h, stations)', goal: min}  # g
  sxx: {file: bracket.dat, after: stresses, column: 3}
  stress: {formula: abs(sxx), at_most: 200}  # MPa, at every integration point
  sag: {file: bracket.dat, after: displacements, column: 3, at_least: -0.6}  # mm
max_evals: 120
