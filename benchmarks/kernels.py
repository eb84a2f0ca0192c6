"""Times the ensemble's kernels beside their NumPy twin and against the processor's limit.

    python benchmarks/kernels.py

The limit is the time that the arithmetic alone needs: the flops at the measured peak of
multiply-adds, plus each exp, square root and logarithm at its own measured peak. Last come
the gain from threads, and the cost of one ensemble search beside one kriging search.
"""

import argparse
import math
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import madsfw
from madsfw import Ensemble, registry
from madsfw._ext import fit, simd
from madsfw.base.threads import single_thread
from madsfw.bench.suites import instances
from madsfw.search.ensemble.presets import EnsembleSearch

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from ensemble_twin import Twin, random_data

SIZES = [(5, 100, 6), (10, 200, 10), (10, 500, 10)]
BATCH = 1024
#: Each job gets this many turns of this many seconds.
PASSES, TURN = 8, 0.04
#: The elementary functions are timed on an array that stays in the nearest cache.
IN_CACHE, REPEATS = 3072, 100
#: The function that each basis needs once per site.
FUNCTION = {"gaussian": "exp", "smoother": "exp", "linear": "sqrt", "thin_plate": "log"}


def least_times(jobs: dict, clock: Callable[[], float] = time.process_time) -> dict:
    """The least time of each job. They take turns, so that a busy spell slows them all alike."""
    least = dict.fromkeys(jobs, math.inf)
    for _ in range(PASSES):
        for key, job in jobs.items():
            began = end = clock()
            while end - began < TURN:
                start = end
                job()
                end = clock()
                least[key] = min(least[key], end - start)
    return least


def apply(basis: str, values: np.ndarray, count: int, path: str) -> None:
    for _ in range(REPEATS):
        values.fill(2.0)
        fit.radial(basis, 1.0, values[:count], path)


def fitting_work(ensemble: Ensemble) -> Counter[str]:
    """The operations of a fit, counting symmetric work once."""
    (p, n), outputs = ensemble._sample.points.shape, len(ensemble._sample.y)
    work = Counter(flop=3 * n * p * p // 2, sqrt=p * p // 2)
    for term in ensemble._terms.values():
        q = term.coefficients.shape[1]
        work["flop"] += 2 * p * p  # the comparisons of OECV
        if term.basis == "smoother":
            work.update(exp=p * p // 2, flop=2 * p * p * (outputs + 1))
        elif term.basis != "nearest":
            work["flop"] += 2 * p * q * q + q**3 // 3 + 4 * p * q * outputs
            work[FUNCTION.get(term.basis, "flop")] += len(term.sites) * p
    return work


def prediction_work(ensemble: Ensemble, uncertainty: str) -> Counter[str]:
    """The operations for one point, counting only the models and outputs that have weight."""
    n, steps = ensemble._sample.points.shape[1], len(ensemble._steps)
    used = ensemble._weights[ensemble._heard] > 0
    measured = set().union(*(term.sites.tolist() for term in ensemble._speakers))
    work = Counter(flop=3 * n * len(measured))
    for term, outputs in zip(ensemble._speakers, used, strict=True):
        q, function = term.coefficients.shape[1], FUNCTION.get(term.basis, "flop")
        moved = steps * outputs[0]
        work["flop"] += 2 * q * (outputs.sum() + moved * (1 + (term.basis == "smoother")))
        # A Gaussian's values on the stencil follow from those at the point.
        work[function] += len(term.sites) * (1 + moved * (function != "exp"))
    if uncertainty == "smooth":
        work["exp"] += sum(math.comb(size, 2) for size in used.sum(axis=0)[1:])
    return work


def tasks(path: str) -> Iterator[tuple[str, Callable, Callable, int, Counter[str]]]:
    """A label, our call, the twin's call, the results of one call, and the work for one result."""
    for size in SIZES:
        X, Z = random_data(*size)
        queries = np.random.default_rng(1).uniform(-1, 1, (BATCH, size[0]))
        refit = partial(Ensemble(instructions=path).fit, X, Z)
        yield f"{size} | fit", refit, partial(Twin, X, Z, "smooth"), 1, fitting_work(refit())
        for kind in ("smooth", "nonsmooth"):
            ensemble = Ensemble(uncertainty=kind, instructions=path).fit(X, Z)
            ours, twin = (partial(model.predict, queries) for model in (ensemble, Twin(X, Z, kind)))
            yield f"{size} | {kind}", ours, twin, BATCH, prediction_work(ensemble, kind)


def measure_kernels(path: str) -> None:
    rows, values = list(tasks(path)), np.empty(IN_CACHE)
    jobs: dict = {"flop": partial(simd.multiply_add, 200_000, path)}
    for basis in ("gaussian", "linear", "thin_plate"):
        jobs[FUNCTION[basis]] = partial(apply, basis, values, IN_CACHE, path)
    jobs["overhead"] = partial(apply, "linear", values, 0, path)
    for label, ours, twin, _, _ in rows:
        jobs[label, "ours"], jobs[label, "twin"] = ours, twin
    times = least_times(jobs)

    rates = {"flop": jobs["flop"]() / times["flop"]}
    rates |= {f: REPEATS * IN_CACHE / (times[f] - times["overhead"]) for f in FUNCTION.values()}
    print(f"Peaks with {path}:", ", ".join(f"{r / 1e9:.2f} G{k}/s" for k, r in rates.items()))
    print("\n| (n, p, m) | Task | Ours, µs | Twin, µs | Limit, µs | Twin/ours | Ours/limit |")
    print("| --- " * 7 + "|")
    for label, _, _, results, work in rows:
        ours, twin = times[label, "ours"] / results, times[label, "twin"] / results
        limit = sum(count / rates[kind] for kind, count in work.items())
        shown = (f"{1e6 * t:,.{1 if results > 1 else 0}f}" for t in (ours, twin, limit))
        print(f"| {label} | {' | '.join(shown)} | {twin / ours:.0f} | {ours / limit:.1f} |")
    print()


def measure_threads(path: str) -> None:
    X, Z = random_data(*SIZES[1])
    queries = np.random.default_rng(1).uniform(-1, 1, (8 * BATCH, X.shape[1]))
    jobs = {
        threads: partial(Ensemble(threads=threads, instructions=path).fit(X, Z).predict, queries)
        for threads in (1, os.cpu_count() or 1)
    }
    for threads, wall in least_times(jobs, time.perf_counter).items():
        print(f"{len(queries):,} points with threads={threads}: {1e3 * wall:.0f} ms of wall time")


class SideBySide(madsfw.Search):
    """Follows the ensemble, and has kriging search from the same state, so on the same points."""

    mesh_refinement = EnsembleSearch.mesh_refinement

    def __init__(self, spent: Counter[str]) -> None:
        self.spent, self.searches = (
            spent,
            {name: registry.create("search", f"{name}_sp3") for name in ("kriging", "ensemble")},
        )

    def propose(self, state: madsfw.State, count: int) -> madsfw.Proposal | None:
        for name, search in self.searches.items():
            start = time.process_time()
            proposal = search.propose(state, count)
            self.spent[name] += time.process_time() - start
        self.spent["searches"] += 1
        return proposal

    def rank(self, state: madsfw.State, points: np.ndarray) -> np.ndarray | None:
        return self.searches["ensemble"].rank(state, points)


def measure_kriging() -> None:
    spent: Counter[str] = Counter()
    for instance in instances("paper"):
        if instance.name.endswith("/0"):
            search = {"_target_": SideBySide, "spent": spent}
            options = {"bounds": instance.bounds, "max_evals": instance.budget // 2}
            optimizer = madsfw.Optimizer(instance.x0, search=search, **options)
            while not optimizer.done:
                x = optimizer.ask()
                optimizer.tell(x, *instance.fun(x))
    ensemble, kriging = (1e3 * spent[name] / spent["searches"] for name in ("ensemble", "kriging"))
    print(
        f"One search, the mean of {spent['searches']}: ensemble {ensemble:.1f} ms, "
        f"kriging {kriging:.1f} ms, ratio {kriging / ensemble:.1f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--instructions", choices=simd.PATHS, default=simd.PATHS[0])
    parser.add_argument("--skip-kriging", action="store_true")
    options = parser.parse_args()
    with single_thread():
        measure_kernels(options.instructions)
    measure_threads(options.instructions)
    if not options.skip_kriging:
        measure_kriging()


if __name__ == "__main__":
    main()
