# Three parameters of a diode's SPICE model, fitted to its forward curve by ngspice.
# measured.csv stands in for a measurement: it is Shockley's law for 3.2 nA, 1.85 and 0.72 ohm,
# with 1 mV of noise and one reading missing.
command: [ngspice, -b, diode.cir]
templates: [diode.cir]
variables:
  saturation: {lower: 1e-15, upper: 1e-6, log: true}
  emission: {lower: 1, upper: 3}
  resistance: {lower: 0.01, upper: 10, log: true}
x0: {saturation: 1e-14, emission: 1, resistance: 0.1}
data:
  amps: {file: measured.csv, column: Current}
  volts: {file: measured.csv, column: Voltage}
outputs:
  v: {column: v(a)}
  i: {column: i(vsense)}
  curve: {formula: 'interp(log(amps), log(i), v)', matches: volts, sigma: 0.001}
max_evals: 60
