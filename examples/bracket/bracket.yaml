# The lightest steel bracket that carries 2 kN, by CalculiX.
command: [ccx, bracket]
templates: [bracket.inp]
variables:
  h: {lower: 5, upper: 40, size: 4}  # the height at each station, in mm
  thickness: {lower: 4, upper: 12}
x0: {h: 30, thickness: 8}
formulas:
  stations: [0, 40, 80, 120]
  weight: 2000
  pull: 0
known: ['diff(h) <= 0']  # it tapers toward the tip
fail_if: ['*ERROR']
outputs:
  mass: {formula: '7.85e-3 * thickness * trapezoid(h, stations)', goal: min}  # g
  sxx: {file: bracket.dat, after: stresses, column: 3}
  stress: {formula: abs(sxx), at_most: 200}  # MPa, at every integration point
  sag: {file: bracket.dat, after: displacements, column: 3, at_least: -0.6}  # mm
max_evals: 80
