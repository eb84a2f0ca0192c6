"""How soon 8 workers start, and what they gain on functions of 10 variables that sleep.

python benchmarks/parallel.py [start] [gain] [busy] [--seconds 0.5] [--seeds 3] [--threads]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

import madsfw
from madsfw.evaluation.pools.workers import thread_limits
from madsfw.profiles import tables
from madsfw.storage.journal import read_journal

Point = NDArray[np.float64]
Table = Iterator[list[str]]

POOLS = {
    "loky": "Bare loky, whose workers import NumPy",
    "madsfw": "`minimize`",
    "madsfw-unloaded": "A process's first `minimize`, which imports SciPy and the solver",
}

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


def start(options: argparse.Namespace) -> Table:
    """Wall time until every worker has given a result: the median of some readings, in turns."""
    script = Path(__file__).with_name("first_results.py")
    # As madsfw limits the threads of its own workers.
    environment = os.environ | thread_limits(WORKERS)

    def reading(kind: str) -> float:
        command = [sys.executable, str(script), kind, str(WORKERS)]
        return float(subprocess.check_output(command, env=environment))

    readings = [[reading(kind) for kind in POOLS] for _ in range(options.readings)]
    seconds = np.median(readings, axis=0)
    yield ["Pool", "Seconds", "Ratio"]
    for label, taken in zip(POOLS.values(), seconds, strict=True):
        yield [label, f"{taken:.2f}", f"{taken / seconds[0]:.2f}"]


def gain(options: argparse.Namespace) -> Table:
    """Wall time to a fixed accuracy, the start of the workers included: the median of the seeds."""
    yield ["Function", "1 worker", f"{WORKERS} workers", "Ratio"]
    for name in options.functions:
        alone, together = (
            np.median([time_to_accuracy(name, size, s, options) for s in range(options.seeds)], 0)
            for size in (1, WORKERS)
        )
        cells = [f"{taken:.1f} s, {count:.0f} evaluations" for taken, count in (alone, together)]
        yield [name, *cells, f"{together[0] / alone[0]:.2f}"]


def busy(options: argparse.Namespace) -> Table:
    """The workers' time in the function, from the first result to the last: the seeds' median."""
    share = statistics.median(occupancy(seed, options) for seed in range(options.seeds))
    yield ["Run", "Share of time busy"]
    yield ["Asynchronous, with durations that vary tenfold", f"{share:.0%}"]


PARTS = {"start": start, "gain": gain, "busy": busy}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--readings", type=int, default=5, help="of each pool's start")
    parser.add_argument("--seconds", type=float, default=0.5, help="mean time of an evaluation")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--search", default="auto")
    parser.add_argument("--functions", nargs="*", choices=FUNCTIONS, default=list(FUNCTIONS))
    parser.add_argument("--threads", action="store_true", help="in place of processes")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from: {', '.join(PARTS)}")
    for name in options.parts or PARTS:
        table = tables.markdown(list(PARTS[name](options)))
        print(PARTS[name].__doc__, table, sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
