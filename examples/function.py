"""A Python function with constraints: the lightest tube that carries a load without buckling."""

import math

import madsfw

LOAD, LENGTH, MODULUS, DENSITY, MAX_STRESS = 50e3, 2000.0, 210e3, 7.85e-6, 250.0


def tube(x):
    """The mass in kilograms, and constraints that hold where they are at most 0."""
    diameter, wall = x
    area = math.pi * diameter * wall
    inertia = area * (diameter**2 + wall**2) / 8
    buckling_load = math.pi**2 * MODULUS * inertia / LENGTH**2
    return DENSITY * LENGTH * area, [LOAD / area / MAX_STRESS - 1, 1 - buckling_load / LOAD]


if __name__ == "__main__":
    result = madsfw.minimize(
        tube,
        x0=[100, 5],
        bounds=[(20, 150), (1, 10)],
        granularity=[0, 0.5],  # Sheet comes in steps of half a millimetre.
        max_evals=150,
    )
    print(result.message)
    print(f"diameter {result.x[0]:.2f} mm, wall {result.x[1]} mm, feasible: {result.success}")
    print(f"mass {result.fun:.4f}")
