"""A stand-in for a simulator: a finned heat sink under a fan, on a chip of 100 W.

Usage: python thermal.py DECK. Each line of the deck is `name = value`, with lengths in millimetres.
"""

import math
import sys

SIDE, BASE, POWER, AMBIENT, FAN_PRESSURE = 0.08, 0.004, 100.0, 25.0, 20.0
AIR_DENSITY, AIR_VISCOSITY, AIR_CONDUCTIVITY, AIR_HEAT = 1.16, 1.85e-5, 0.026, 1007.0
#: The conductivity and the density, in SI units like the rest.
METALS = {"aluminium": (200.0, 2700.0), "brass": (110.0, 8500.0), "copper": (390.0, 8900.0)}

with open(sys.argv[1]) as file:
    deck = dict(line.replace("=", " ").split() for line in file if "=" in line)
fins, height, thickness = int(deck["fins"]), float(deck["height"]), float(deck["thickness"])
height, thickness = height / 1000, thickness / 1000
conductivity, density = METALS[deck["metal"]]
gap = (SIDE - fins * thickness) / (fins - 1)
if gap <= 0:
    sys.exit("The fins do not fit on the base.")

# The fan's pressure is spent on laminar friction, and on the air's speed.
friction = 12 * AIR_VISCOSITY * SIDE / gap**2
speed = (math.sqrt(friction**2 + 2 * AIR_DENSITY * FAN_PRESSURE) - friction) / AIR_DENSITY
capacity = AIR_DENSITY * AIR_HEAT * speed * gap * height * (fins - 1)
# Fully developed flow between plates has a Nusselt number of 7.54.
transfer = 7.54 * AIR_CONDUCTIVITY / (2 * gap)
decay = math.sqrt(2 * transfer / (conductivity * thickness))
conductance = 2 * (fins - 1) * SIDE * transfer * math.tanh(decay * height) / decay
temperature = AMBIENT - POWER / (capacity * math.expm1(-conductance / capacity))

print(f"Air speed: {speed:.3f} m/s")
print(f"Chip temperature: {temperature:.6f} C")
print(f"Total mass: {1000 * density * SIDE * (SIDE * BASE + fins * thickness * height):.6f} g")
