"""Finds the best known point of each instance that has none of its own, by SLSQP from many starts.

Run it as `python benchmarks/best_known.py [--cat-suite PATH] [NAME ...]`. It only ever improves the
stored table, whose points for TRIGON2, pressure_vessel, synthesis, g2, rana, cat_cstrs_3 and those
at the origin began as their known solutions. For the suites global, fits and choices it also
finds f0, and for tiny the median of f over random feasible points. The names tiny and robust stand
for those suites.
"""

import argparse
import itertools
import json
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import differential_evolution, least_squares, minimize

from madsfw.bench import choices, cutest, fits, mixed, multimodal, suites
from madsfw.bench.instance import generator

STARTS = 12
MIXED_STARTS = 150
FIT_SPREAD = 0.2
SAMPLE = 20_000
SAMPLE_STARTS = 200
#: The generations for each combination of labels, and then for each of the best few.
GENERATIONS = (60, 600)
FINALISTS = 3
INFEASIBLE = 1e15


def descend(instance, start):
    """SLSQP with the integer variables held where they start."""
    whole = np.array(instance.integrality or [False] * instance.n)
    start = np.where(whole, np.round(start), start)
    lower, upper = (np.where(whole, start, side) for side in (instance.lower, instance.upper))
    cached = lru_cache(256)(lambda x: instance.fun(np.array(x)))
    unit = max(1, abs(np.nan_to_num(cached(tuple(start))[0]))) ** 0.5
    constraints = [
        {"type": "ineq", "fun": lambda x: -np.array([*cached(tuple(x))[1], -1])},
        {"type": "eq", "fun": lambda x: cached(tuple(x))[2]},
    ]
    x = minimize(
        lambda x: cached(tuple(x))[0] / unit,
        start,
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        constraints=constraints[: 2 if instance.equalities else 1],
        options={"ftol": 1e-14, "maxiter": 200},
    ).x
    return np.clip(x, lower, upper)


def improve(instance, best, rng):
    """The better of ``best`` and the ends of descents from around the start and the best point."""
    boxed = np.isfinite(instance.upper - instance.lower)
    for attempt in range(MIXED_STARTS if instance.integrality else STARTS):
        centre = np.array(best["x"]) if attempt % 2 else instance.x0
        reach = np.where(boxed, instance.upper - instance.lower, 2 * (1 + abs(centre)))
        spread = 10 ** rng.uniform(-2, 0) if attempt % 2 else float(attempt > 0)
        start = centre + spread * reach * rng.uniform(-0.5, 0.5, instance.n)
        best = better(instance, best, np.clip(start, instance.lower, instance.upper))
    return best


def better(instance, best, start):
    """The better of ``best`` and the end of a descent."""
    x = descend(instance, start)
    f = instance.merit(x, instance.fun(x))
    # Of several equal minima keep the first, which is the one that the start leads to.
    return {"f": f, "x": x.tolist()} if f + 1e-10 * abs(f) + 1e-13 < best["f"] else best


def explore(instance, best, rng):
    """The better of ``best`` and the ends of descents from the best points of a large sample."""

    def violation_then_f(x):
        f, c, _ = instance.fun(x)
        return max([0, *c]), f

    sample = rng.uniform(instance.lower, instance.upper, (SAMPLE, instance.n))
    for start in sorted(sample, key=violation_then_f)[:SAMPLE_STARTS]:
        best = better(instance, best, start)
    return best


def first_value(instance, rng):
    """f at the feasible point that is nearest to the start."""
    x = instance.x0
    if instance.merit(x, instance.fun(x)) == np.inf:
        distance = replace(
            instance, fun=lambda x: (((x - instance.x0) ** 2).sum(), *instance.fun(x)[1:])
        )
        x = np.array(explore(distance, better(distance, {"f": np.inf}, x), rng)["x"])
    return instance.fun(x)[0]


def fit(instance, best, rng):
    """The better of ``best`` and the ends of Gauss–Newton descents from around the start."""
    for attempt in range(STARTS):
        start = instance.x0 * np.exp(rng.normal(0, FIT_SPREAD * (attempt > 0), instance.n))
        if instance.merit(start) < np.inf:
            tolerances = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
            options = {"x_scale": abs(instance.x0), "max_nfev": 1000, **tolerances}
            x = least_squares(lambda x: instance.fun(x)[0], start, **options).x
            if instance.merit(x) < best["f"]:
                best = {"f": instance.merit(x), "x": x.tolist()}
    return best


def evolve(instance, objective, box, generations, rng):
    """Differential evolution, to which any feasible point is better than any infeasible one."""

    def ranked(columns):
        points = np.clip(columns.T, instance.lower, instance.upper)
        f, c = instance.fun.fun.at_rows(points)
        violation = np.maximum(c, 0).sum(axis=1)
        return np.where(violation > 0, INFEASIBLE * (1 + violation), objective(points, f))

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "rng": rng}
    options |= {"integrality": instance.integrality, "maxiter": generations}
    end = differential_evolution(ranked, box, strategy="randtobest1bin", **options)
    end.x = np.clip(end.x, instance.lower, instance.upper)
    return end


def explore_labels(instance, best, rng):
    """The better of ``best`` and the ends of evolutions with each combination of labels."""
    places = itertools.product(*(range(len(labels)) for labels in instance.labels.values()))
    boxes = [[(k, k) for k in fixed] + instance.bounds[len(fixed) :] for fixed in places]
    boxes.sort(key=lambda box: evolve(instance, lambda x, f: f, box, GENERATIONS[0], rng).fun)
    for box in boxes[:FINALISTS]:
        x = evolve(instance, lambda x, f: f, box, GENERATIONS[1], rng).x
        if (f := instance.merit(x, instance.fun(x))) < best["f"]:
            best = {"f": f, "x": x.tolist()}
        best = better(instance, best, x)
    return best


def first_value_with_labels(instance, rng):
    """f at the feasible point that is nearest to the start; another label is a whole range away."""

    def distance(points, f):
        steps = (points - instance.x0) / (instance.upper - instance.lower)
        steps[:, list(instance.labels)] = steps[:, list(instance.labels)] != 0
        return (steps**2).sum(axis=1)

    x = instance.x0
    if instance.merit(x, instance.fun(x)) == np.inf:
        x = evolve(instance, distance, instance.bounds, GENERATIONS[1], rng).x
    return instance.merit(x, instance.fun(x))


def solve_all_cases(instance, table, rng):
    """By SLSQP on every case at once, with a further variable t above each case's objective."""
    cases, whole = range(instance.scatter.cases), replace(instance, fun=instance.truth, truth=None)

    def epigraph(z):
        above = [instance.fun(np.append(z[:-1], case))[0] - z[-1] for case in cases]
        return z[-1], [*above, *instance.truth(z[:-1])[1]], []

    def distance(x):
        return np.square(x - instance.x0).sum(), *instance.truth(x)[1:]

    bounds = {"lower": np.append(whole.lower, -np.inf), "upper": np.append(whole.upper, np.inf)}
    lifted = replace(whole, fun=epigraph, x0=np.append(whole.x0, 0), **bounds)
    best = table.get(instance.name, {"f": np.inf})
    nominal = table.get(instance.name.rpartition("/")[0], {"x": instance.x0})["x"]
    for start in (nominal, instance.x0, nominal * rng.uniform(0.95, 1.05, instance.n)):
        x = descend(lifted, np.append(start, np.nan_to_num(instance.truth(np.array(start))[0])))[
            :-1
        ]
        best = {"f": f, "x": x.tolist()} if (f := instance.merit(x)) < best["f"] else best
    nearest = {"f": np.inf}
    for start in (instance.x0, np.array(best["x"])):
        nearest = better(replace(whole, fun=distance), nearest, start)
    # The nearest feasible point may happen to be the solution.
    mirrored = best["f"] + abs(instance.truth(instance.x0)[0] - best["f"])
    return {**best, "f0": max(instance.truth(np.array(nearest["x"]))[0], mirrored)}


def main(names, cat_suite):
    table = json.loads(suites.BEST_KNOWN.read_text())
    loaded = map(cutest.load, f"{suites.SMOOTH} {suites.BOUNDS_ONLY} {suites.EQUALITIES}".split())
    rng = np.random.default_rng(len(names))
    for instance in [*loaded, *mixed.instances()]:
        if not names or instance.name in names:
            known = table.get(instance.name, {"f": np.inf, "x": instance.x0.tolist()})
            table[instance.name] = improve(instance, known, rng)
            print(instance.name, table[instance.name]["f"], flush=True)
    for instance in multimodal.instances():
        if not names or instance.name in names:
            known = table.get(instance.name, {"f": np.inf})
            best = improve(instance, explore(instance, known, rng), rng)
            table[instance.name] = {**best, "f0": first_value(instance, rng)}
            print(instance.name, best["f"], flush=True)
    for instance in fits.instances():
        if not names or instance.name in names:
            best = fit(instance, table.get(instance.name, {"f": np.inf}), rng)
            table[instance.name] = {**best, "f0": instance.merit(instance.x0)}
            print(instance.name, best["f"], flush=True)
    for instance in choices.instances(cat_suite) if cat_suite else []:
        if not names or instance.name in names:
            known = table.get(instance.name, {"f": np.inf})
            f0 = known.get("f0") or first_value_with_labels(instance, rng)
            table[instance.name] = {**explore_labels(instance, known, rng), "f0": f0}
            print(instance.name, table[instance.name]["f"], flush=True)
    for instance in suites.tiny_problems(cat_suite):
        if not names or "tiny" in names:
            points = instance.random_points(SAMPLE, generator(f"sample of {instance.name}"))
            f = np.array([instance.merit(x) for x in points])
            table.setdefault(instance.name, {})["median"] = float(np.median(f[f < np.inf]))
            print(instance.name, np.mean(f < np.inf), table[instance.name]["median"], flush=True)
    for instance in suites.robust_problems():
        if not names or "robust" in names:
            table[instance.name] = solve_all_cases(instance, table, rng)
            print(instance.name, table[instance.name]["f"], table[instance.name]["f0"], flush=True)
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(best)}" for name, best in table.items())
    suites.BEST_KNOWN.write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--cat-suite", help=choices.PATHS["cat_suite"])
    main(**vars(parser.parse_args()))
