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
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import madsfw
from madsfw import Ensemble
from madsfw._ext import fit, simd
from madsfw.bench.suites import instances
from madsfw.search.ensemble import EnsembleSearch, KrigingSearch
from madsfw.surrogates.threads import single_thread

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from ensemble_twin import Twin, random_data

SIZES = [(5, 100, 6), (10, 200, 10), (10, 500, 10)]
BATCH = 1024
#: The function that each basis needs once per site.
FUNCTION = {"gaussian": "exp", "smoother": "exp", "linear": "sqrt", "thin_plate": "log"}


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """The least time of at least three calls, over about a quarter of a second."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.25:
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def peaks(path: str) -> dict[str, float]:
    """Operations per second, on registers or on an array that stays in the nearest cache."""
    multiply_add = partial(simd.multiply_add, 200_000, path)
    rates = {"flop": multiply_add() / seconds(multiply_add)}
    values = np.empty(3072)

    def apply(basis: str, count: int) -> None:
        for _ in range(100):
            values.fill(2.0)
            fit.radial(basis, 1.0, values[:count], path)

    for basis in ("gaussian", "linear", "thin_plate"):
        net = seconds(partial(apply, basis, len(values))) - seconds(partial(apply, basis, 1))
        rates[FUNCTION[basis]] = 100 * len(values) / net
    return rates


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


def report(label: str, ours: float, twin: float, work: Counter[str], rates: dict) -> None:
    limit = sum(count / rates[kind] for kind, count in work.items())
    times = " | ".join(
        f"{1e6 * value:,.{2 if ours < 1e-4 else 0}f}" for value in (ours, twin, limit)
    )
    print(f"| {label} | {times} | {twin / ours:.0f} | {ours / limit:.1f} |")


def measure(size: tuple[int, int, int], path: str, rates: dict[str, float]) -> None:
    X, Z = random_data(*size)
    queries = np.random.default_rng(1).uniform(-1, 1, (BATCH, size[0]))
    ensemble = Ensemble(instructions=path)
    ours, twin = seconds(partial(ensemble.fit, X, Z)), seconds(partial(Twin, X, Z, "smooth"))
    report(f"{size} | fit", ours, twin, fitting_work(ensemble), rates)
    for uncertainty in ("smooth", "nonsmooth"):
        ensemble = Ensemble(uncertainty=uncertainty, instructions=path).fit(X, Z)
        models = (ensemble, Twin(X, Z, uncertainty))
        ours, twin = (seconds(partial(model.predict, queries)) / BATCH for model in models)
        report(f"{size} | {uncertainty}", ours, twin, prediction_work(ensemble, uncertainty), rates)


def measure_threads(path: str) -> None:
    X, Z = random_data(*SIZES[1])
    queries = np.random.default_rng(1).uniform(-1, 1, (50_000, X.shape[1]))
    for threads in sorted({1, os.cpu_count() or 1}):
        ensemble = Ensemble(threads=threads, instructions=path).fit(X, Z)
        wall = seconds(partial(ensemble.predict, queries), time.perf_counter)
        print(f"{len(queries):,} points with threads={threads}: {1e3 * wall:.0f} ms of wall time")


class SideBySide(madsfw.Search):
    """Follows the ensemble, and has kriging search from the same state, so on the same points."""

    mesh_refinement = EnsembleSearch.mesh_refinement

    def __init__(self, spent: Counter[str]) -> None:
        self.spent, self.searches = (
            spent,
            {"kriging": KrigingSearch(), "ensemble": EnsembleSearch()},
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
    path = parser.parse_args().instructions
    with single_thread():
        # A busy machine only ever lowers a rate, so the best of several tries is the peak.
        tries = [peaks(path) for _ in range(3)]
        rates = {kind: max(one[kind] for one in tries) for kind in tries[0]}
        print(f"Peaks with {path}:", ", ".join(f"{r / 1e9:.2f} G{k}/s" for k, r in rates.items()))
        print("\n| (n, p, m) | Task | Ours, µs | Twin, µs | Limit, µs | Twin/ours | Ours/limit |")
        print("| --- " * 7 + "|")
        for size in SIZES:
            measure(size, path, rates)
    print()
    measure_threads(path)
    measure_kriging()


if __name__ == "__main__":
    main()
