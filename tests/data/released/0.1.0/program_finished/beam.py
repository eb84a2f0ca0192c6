"""A stand-in for a simulator: the mass, stress and deflection of a steel cantilever.

Usage: python beam.py POINTS_FILE. Each line holds a width and a height, in millimetres.
"""

import sys

LENGTH, LOAD, MODULUS, DENSITY = 1000.0, 2000.0, 210e3, 7.85e-6
MAX_STRESS, MAX_DEFLECTION = 200.0, 5.0

with open(sys.argv[1]) as points:
    for line in points:
        width, height = map(float, line.split())
        mass = DENSITY * LENGTH * width * height
        stress = 6 * LOAD * LENGTH / (width * height**2)
        deflection = 4 * LOAD * LENGTH**3 / (MODULUS * width * height**3)
        print(mass, stress / MAX_STRESS - 1, deflection / MAX_DEFLECTION - 1)
