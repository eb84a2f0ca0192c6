# The filter that loses least at 10 kHz, of those that lose 30 dB or more at 100 kHz.
command: [ngspice, -b, filter.cir]
templates: [filter.cir]
files: [cores.lib]
variables:
  L: {lower: 1e-6, upper: 1e-1, log: true}
  C: {lower: 1e-9, upper: 1e-4, log: true}
  core: {choices: [air, ferrite, powder]}
x0: {L: 1e-4, C: 1e-8, core: air}
outputs:
  passband: {pattern: 'passband = (\S+)', goal: max}
  stopband: {pattern: 'stopband = (\S+)', at_most: -30}
timeout: 60
workers: 2
max_evals: 100
