command: [python3, thermal.py, sink.in]
templates: [sink.in]
variables:
  metal: {choices: [aluminium, brass, copper]}
  fins: {lower: 5, upper: 60, integer: true}
  height: {lower: 10, upper: 100}
  thickness: {lower: 0.2, upper: 3, log: true}
x0: {metal: copper, fins: 12, height: 25, thickness: 1.5}
outputs:
  temperature: {pattern: 'Chip temperature: (\S+)', goal: min}
  mass: {pattern: 'Total mass: (\S+)', at_most: 150}
timeout: 60
