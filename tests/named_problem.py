"""A problem with every kind of variable, whose objective is maximised. Its best value is 10."""

import math

from madsfw import Choice, Integer, Real

GRADES = {"no": 1.0, "007": 0.0, "1e3": 2.0, "<b>Ø&": 3.0}
VARIABLES = {
    "rate": Real(1e-6, 1e2, log=True),
    "wall": Real(0.1, 2.1, step=0.25),
    "angle": Real(0, 360, periodic=True),
    "depth": (-1, 1),
    "ribs": Integer(1, 8),
    "grade": Choice(list(GRADES)),
    "bolt": Choice([16, 4, 8.5], ordered=True),
}
START = {"rate": 1.0, "wall": 2.1, "angle": 30, "depth": 0.5, "ribs": 7, "grade": "no", "bolt": 16}
SETTINGS = {"x0": START, "variables": VARIABLES, "maximize": True}
YAML = """\
function: named_problem:strength
maximize: true
variables:
  rate: {lower: 1e-6, upper: 1e2, log: true}
  wall: {lower: 0.1, upper: 2.1, step: 0.25}
  angle: {lower: 0, upper: 360, periodic: true}
  depth: [-1, 1]
  ribs: {lower: 1, upper: 8, integer: true}
  grade: {choices: [no, 007, 1e3, <b>Ø&]}
  bolt: {choices: [16, 4, 8.5], ordered: true}
x0: {rate: 1e0, wall: 2.10, angle: 030, depth: .5, ribs: 7, grade: no, bolt: 16}
"""


def strength(x):
    if x["ribs"] == 8:
        return -1e20, [0.0]
    loss = (math.log10(x["rate"]) + 3) ** 2 + (x["wall"] - 0.6) ** 2 + (x["ribs"] - 3) ** 2 / 4
    loss += 1 - math.cos(math.radians(x["angle"] - 350)) + x["depth"] ** 2
    return 10 - loss - GRADES[x["grade"]] - abs(x["bolt"] - 4) / 8, [x["depth"] - 0.75]
