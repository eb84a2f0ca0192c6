"""Two objectives: how much stiffness each kilogram buys in a tube that is fixed at one end."""

import math

import madsfw

LENGTH, LOAD = 1500.0, 800.0
#: The modulus and the allowed stress in MPa, and the density in kg/mm³.
METALS = {"aluminium": (70e3, 140.0, 2.7e-6), "steel": (210e3, 250.0, 7.85e-6)}


def tube(x):
    """The mass in kg and the stiffness in N/mm, then limits on the stress and on slenderness."""
    modulus, allowed, density = METALS[x["metal"]]
    outer, inner = x["diameter"], x["diameter"] - 2 * x["wall"]
    inertia = math.pi * (outer**4 - inner**4) / 64
    mass = density * LENGTH * math.pi * (outer**2 - inner**2) / 4
    stress = LOAD * LENGTH * outer / (2 * inertia)
    stiffness = 3 * modulus * inertia / LENGTH**3
    return [mass, stiffness], [stress / allowed - 1, outer / x["wall"] / 40 - 1]


if __name__ == "__main__":
    result = madsfw.minimize(
        tube,
        variables={
            "diameter": madsfw.Real(30, 120),
            "wall": madsfw.Real(1, 8),
            "metal": madsfw.Choice(list(METALS)),
        },
        objectives=["mass", "stiffness"],
        maximize=[False, True],
        max_evals=150,
        run_dir="tube",
    )
    print(f"{len(result.front)} designs are in tube/front.csv, among them:")
    for x, (mass, stiffness) in list(zip(result.front.x, result.front.f, strict=True))[::-15]:
        size = "{metal}, {diameter:.0f} × {wall:.1f} mm".format(**x)
        print(f"{size:<26} {stiffness:4.0f} N/mm {mass:6.2f} kg")
    print(f"the lightest weighs {result.front.f[0, 0]:.3f}")
