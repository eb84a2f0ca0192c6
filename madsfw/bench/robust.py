"""Designs that have to hold in several cases, or at the corners of their tolerances.

An instance's ``fun`` takes the variables and then the number of a case. Its ``truth`` takes a
design, and gives the worst objective and the constraints of every case and corner.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from madsfw.bench.instance import Instance, Scatter, Values, Vector, generator

SMOOTH = "AVGASA CB2 HS12 HS24 HS31 HS37 HS66 HS70 HS101 SVANBERG"
CASES, SHIFT = 12, 0.03
TOLERANCE, MOST_TOLERANCED = 0.01, 4
#: In multiples of n + 1 calls. A run keeps a part of its budget for the end, so each has its own.
BUDGETS = (20, 50)
#: The parts that are judged by their cost to this tolerance, and their budget for each case.
BY_COST, ACCURACY, COST_BUDGET = ("3 of 100 cases govern", "every case governs"), 1e-3, 40

Function = Callable[[Vector], Values]


@dataclass(frozen=True)
class Shifted:
    """Each case adds its own shift to the variables, and its own relief to every output."""

    fun: Function
    shifts: Vector
    reliefs: Vector

    def __call__(self, x: Vector) -> Values:
        case = int(x[-1])
        (f, c, ceq), relief = self.fun(x[:-1] + self.shifts[case]), self.reliefs[case]
        return f - relief[0], (c - relief[1:]).tolist(), ceq


@dataclass(frozen=True)
class Envelope:
    """Runs a design in every case and at every corner."""

    fun: Function
    scatter: Scatter

    def __call__(self, x: Vector) -> Values:
        places, cases = list(self.scatter.toleranced), range(self.scatter.cases)
        built = [x]
        for signs in product((-1, 1), repeat=len(places)) if places else ():
            built.append(x.copy())
            built[-1][places] += np.multiply(signs, TOLERANCE) * np.abs(x[places])
        values = [self.fun(np.append(point, case)) for point in built for case in cases]
        f = np.max([each[0] for each in values[: len(cases)]])
        return float(f), [value for each in values for value in each[1]], []


def truss(x: Vector) -> Values:
    """The mass of the ten-bar cantilever, and its stresses and sag as shares of their limits.

    Its two bays are 360 in square, E is 1e4 ksi and the density 0.1 lb/in³. The limits are 25 ksi
    and 2 in. The cases put 100 kip on the lower joints, on the upper, and in two other ways.
    """
    joints = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = np.array(
        [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    )
    loads = np.zeros((4, 4, 2))
    loads[0, [1, 3], 1] = loads[1, [0, 2], 1] = loads[2, 3, 1] = -100
    loads[2, 2, 1], loads[3, [0, 1], 0], loads[3, 1, 1] = 100, 100, 50
    spans = joints[bars[:, 1]] - joints[bars[:, 0]]
    lengths, strain = np.linalg.norm(spans, axis=1), np.zeros((10, 6, 2))
    for bar, (ends, span, length) in enumerate(zip(bars, spans, lengths, strict=True)):
        strain[bar, ends] = np.outer((-1, 1), span / length**2)
    B, areas = strain[:, :4].reshape(10, 8), x[:-1]
    moves = np.linalg.solve(B.T * (1e4 * areas * lengths) @ B, loads[int(x[-1])].ravel())
    used = np.concatenate([1e4 * B @ moves / 25, moves[1::2] / 2])
    return float(0.1 * lengths @ areas), [*(used - 1), *(-used - 1)], []


@dataclass(frozen=True)
class Ball:
    """The squared distance to one of the ``points``, as the objective or as a constraint."""

    points: Vector
    constrains: bool

    def __call__(self, x: Vector) -> Values:
        square = float(np.square(x[:-1] - self.points[int(x[-1])]).sum())
        return (float(x[-2]), [square - 9], []) if self.constrains else (square, [], [])


def problems(smooth: Iterable[Instance], best: Mapping[str, Vector]) -> list[Instance]:
    """Without their f0 and f*. ``best`` has the solution of each of the ``smooth`` ones."""
    found = []
    for each in smooth:
        rng, x = generator(f"cases of {each.name}"), best[each.name]
        sizes = np.where(np.abs(x) > 1e-6, np.abs(x), np.abs(each.x0))
        shifts = rng.uniform(-SHIFT, SHIFT, (100, each.n)) * sizes
        none = np.zeros((100, 1 + each.inequalities))
        found.append(_over(each, "cases", Shifted(each.fun, shifts, none), Scatter(CASES)))
        largest = np.argsort(-np.abs(x), kind="stable")[:MOST_TOLERANCED]
        scatter = Scatter(1, tuple(sorted(largest.tolist())))
        found.append(_over(each, "tolerances", Shifted(each.fun, 0 * shifts, none), scatter))
        if each.name in SMOOTH.split()[::2]:
            # All but three cases are eased by more than their shifts can change an output.
            table = np.array([np.hstack(each.fun(x + shift)[:2]) for shift in shifts])
            reliefs = np.ptp(table, axis=0) * rng.uniform(2, 4, none.shape)
            reliefs[rng.choice(100, 3, replace=False)] = 0
            found.append(_over(each, BY_COST[0], Shifted(each.fun, shifts, reliefs), Scatter(100)))
    bare = Instance("truss", truss, np.full(10, 20.0), np.full(10, 0.1), np.full(10, 40.0), 28)
    found.append(_over(bare, "cases", truss, Scatter(4)))
    for n, constrains in product((3, 6), (False, True)):
        # Around a regular simplex of n corners, or of n + 1, each is as far as any other.
        rng, corners = generator(f"simplex of {n}"), np.eye(n + 1) - 1 / (n + 1)
        basis = np.linalg.svd(corners[: n + 1 - constrains] - corners[0])[2][:n]
        points = 2 * corners[: n + 1 - constrains] @ basis.T + rng.uniform(-1, 1, n)
        name, box = f"{'lens' if constrains else 'ball'}/{n}d", np.full(n, 5.0)
        bare = Instance(name, truss, rng.uniform(-4, 4, n), -box, box, int(constrains))
        found.append(_over(bare, BY_COST[1], Ball(points, constrains), Scatter(len(points))))
    return found


def instances(chosen: Iterable[Instance]) -> list[Instance]:
    found = []
    for each in chosen:
        assert each.scatter is not None
        if each.part in BY_COST:
            budget = COST_BUDGET * (each.n + 1) * each.scatter.cases
            found.append(replace(each, max_evals=budget, tolerance=ACCURACY))
        else:
            found += [
                replace(each, name=f"{each.name}/{groups}", max_evals=groups * (each.n + 1))
                for groups in BUDGETS
            ]
    return found


def _over(bare: Instance, part: str, fun: Function, scatter: Scatter) -> Instance:
    name = f"{bare.name}/{f'{scatter.cases}cases' if scatter.cases > 1 else 'tolerances'}"
    truth = Envelope(fun, scatter)
    return replace(bare, name=name, fun=fun, truth=truth, scatter=scatter, part=part)
