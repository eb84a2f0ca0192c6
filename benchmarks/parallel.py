"""What 8 workers gain on functions of 10 variables that sleep.

    python benchmarks/parallel.py [--seconds 0.5] [--seeds 3] [--search auto] [--threads]

The speed-up is in wall time to a fixed accuracy, the start of the workers included. Occupancy is
the share of the workers' time spent in the function, between the first result and the last, in an
asynchronous run whose durations vary tenfold.
"""

import argparse
import statistics
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

import madsfw
from madsfw.storage.journal import read_journal

Point = NDArray[np.float64]

VARIABLES, WORKERS = 10, 8
#: A run has arrived when this share of the first objective is left; every minimum is 0.
ACCURACY = 1e-5
OCCUPANCY_BUDGET, MAX_EVALS = 400, 5000
X0 = np.tile([-1.2, 1.0], VARIABLES // 2)
_SHIFT = np.linspace(-0.7, 1.9, VARIABLES)
_ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(VARIABLES, VARIABLES)))[0]


def ellipsoid(x: Point) -> float:
    return float(np.logspace(0, 2, VARIABLES) @ (_ROTATION @ (x - _SHIFT)) ** 2)


def rosenbrock(x: Point) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def exponentials(x: Point) -> float:
    y = _ROTATION @ (x - _SHIFT)
    return float(np.linspace(1, 10, VARIABLES) @ (np.exp(y) - y - 1))


FUNCTIONS = {function.__name__: function for function in (ellipsoid, exponentials, rosenbrock)}


def solve(fun: Any, workers: int, options: argparse.Namespace, **keywords: Any) -> OptimizeResult:
    with ExitStack() as stack:
        if options.threads:
            keywords["executor"] = stack.enter_context(ThreadPoolExecutor(workers))
        bounds = [(-5, 5)] * VARIABLES
        return madsfw.minimize(fun, X0, bounds, workers=workers, search=options.search, **keywords)


def time_to_accuracy(
    name: str, workers: int, seed: int, options: argparse.Namespace
) -> tuple[float, int]:
    """Seconds and evaluations; infinitely many seconds if the accuracy is not reached."""
    function, seconds = FUNCTIONS[name], options.seconds

    def sleepy(x: Point) -> float:
        time.sleep(seconds)
        return function(x)

    began = time.perf_counter()
    target = ACCURACY * function(X0)
    result = solve(sleepy, workers, options, seed=seed, target=target, max_evals=MAX_EVALS)
    return time.perf_counter() - began if result.status == "target" else np.inf, result.nfev


def occupancy(seed: int, options: argparse.Namespace) -> float:
    shortest = options.seconds * 2 / 11

    def uneven(x: Point) -> float:
        time.sleep(shortest * (1 + 9 * zlib.crc32(x.tobytes()) / 2**32))
        return rosenbrock(x)

    with tempfile.TemporaryDirectory() as folder:
        keywords = {"asynchronous": True, "max_evals": OCCUPANCY_BUDGET, "run_dir": folder}
        solve(uneven, WORKERS, options, seed=seed, **keywords)
        records = read_journal(folder).records
    first, last = records[0].time, records[-1].time
    busy = sum(record.time - max(record.time - record.seconds, first) for record in records)
    return busy / (WORKERS * (last - first))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.5, help="mean time of an evaluation")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--search", default="auto")
    parser.add_argument("--functions", nargs="*", choices=FUNCTIONS, default=list(FUNCTIONS))
    parser.add_argument("--threads", action="store_true", help="in place of processes")
    options = parser.parse_args()
    seeds = range(options.seeds)

    print(f"{'median of seeds':<16}{'1 worker':>22}{f'{WORKERS} workers':>22}{'ratio':>8}")
    for name in options.functions:
        alone, together = (
            np.median([time_to_accuracy(name, workers, seed, options) for seed in seeds], axis=0)
            for workers in (1, WORKERS)
        )
        cells = "".join(f"{time:>9.1f} s {count:>4.0f} evals" for time, count in (alone, together))
        print(f"{name:<16}{cells}{together[0] / alone[0]:>8.2f}", flush=True)
    busy = statistics.median(occupancy(seed, options) for seed in seeds)
    print(f"asynchronous workers are busy {busy:.1%} of the time")


if __name__ == "__main__":
    main()
