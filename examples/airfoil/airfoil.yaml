# The section of least drag at a lift coefficient of 0.8, by XFOIL, which is driven by typing.
command: [xvfb-run, -a, xfoil]  # Debian's build stops unless it has a screen to draw on
stdin: commands.in
variables:
  thickness: {lower: 0.10, upper: 0.16}
  camber: {lower: 0.01, upper: 0.06}
  crest: {lower: 0.25, upper: 0.6}  # where the camber is greatest
x0: {thickness: 0.12, camber: 0.02, crest: 0.4}
fail_if: ['Convergence failed']  # XFOIL exits with status 0 all the same
outputs:
  cd: {file: polar.txt, column: CD}
  cm: {file: polar.txt, column: CM}
  drag: {formula: 'cd[-1]', goal: min}
  moment: {formula: 'cm[-1]', at_least: -0.08}
timeout: 20
max_evals: 50
