"""A stand-in for a simulator: the volume, shear stress and stiffness of a coil spring.

Usage: python spring.py POINTS_FILE. Each line holds the diameters of the wire and of the coil, in
millimetres, and the number of turns.
"""

import math
import sys

LOAD, SHEAR_MODULUS = 300.0, 80e3
MAX_STRESS, MAX_STIFFNESS, MIN_INDEX = 600.0, 20.0, 4.0

with open(sys.argv[1]) as points:
    for line in points:
        wire, coil, turns = map(float, line.split())
        volume = math.pi**2 / 4 * wire**2 * coil * (turns + 2) / 1000
        stress = 8 * LOAD * (coil + wire / 2) / (math.pi * wire**3)
        stiffness = SHEAR_MODULUS * wire**4 / (8 * coil**3 * turns)
        print(
            volume, stress / MAX_STRESS - 1, stiffness / MAX_STIFFNESS - 1, MIN_INDEX - coil / wire
        )
