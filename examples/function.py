"""A Python function with constraints: the lightest tube that carries a load without buckling."""

import math

import madsfw

LOAD, LENGTH, MODULUS, DENSITY, MAX_STRESS = 50e3, 2000.0, 210e3, 7.85e-6, 250.0


def tube(x):
    """The mass in kilograms, and constraints that hold where they are at most 0."""
    diameter, wall = x["diameter"], x["wall"]
    area = math.pi * diameter * wall
    inertia = area * (diameter**2 + wall**2) / 8
    buckling_load = math.pi**2 * MODULUS * inertia / LENGTH**2
    return DENSITY * LENGTH * area, [LOAD / area / MAX_STRESS - 1, 1 - buckling_load / LOAD]


if __name__ == "__main__":
    result = madsfw.minimize(
        tube,
        x0={"diameter": 100, "wall": 5},
        variables={
            "diameter": madsfw.Real(20, 150),
            "wall": madsfw.Real(1, 10, step=0.5),  # Sheet comes in steps of half a millimetre.
        },
        max_evals=150,
    )
    print(result.message)
    print("diameter {diameter:.2f} mm, wall {wall} mm".format(**result.x))
    print(f"feasible: {result.success}")
    print(f"mass {result.fun:.4f}")
