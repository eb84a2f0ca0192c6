"""The solver's own CPU time, on one thread: beside its peers', and as runs and problems grow.

python benchmarks/overhead.py [--nomad44 FOLDER] [--quick] [peers] [early] [growth] [size]
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

import madsfw
from madsfw.bench import instances, solvers
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.store import Store
from madsfw.profiles import tables
from madsfw.profiles.record import CRASHED

SMOOTH_ENSEMBLE = "ensemble_sp3:uncertainty=smooth"
#: So many first evaluations count as early, and the least of so many runs stands.
EARLY, REPEATS = 50, 3
#: By the kind of problem, the keywords for n variables.
KINDS = {
    "Real variables": lambda n: {},
    "Integers": lambda n: {"integrality": [True] * n},
    "`search=trust_region`": lambda n: {"search": "trust_region"},
    "`residuals=True`": lambda n: {"residuals": True},
}


def peers(options):
    """Own time for each evaluation on the suite `paper`. Every run is made afresh."""
    paper = instances("paper")
    if options.instances:
        paper = [each for each in paper if each.name in options.instances.split(",")]
    # COBYLA's first call imports its code, which is no part of a run's time.
    scipy.optimize.minimize(lambda x: x @ x, np.ones(2), method="COBYLA")
    pairs = [("auto", "cobyla", 100), ("none", "nomad_poll", 100)]
    if options.nomad44:
        pairs.append((SMOOTH_ENSEMBLE, f"nomad_ensemble:path={options.nomad44}", options.groups))
    yield ["madsfw", "ms", "Peer", "ms", "Peer / madsfw", "Budget"]
    for ours, theirs, groups in pairs:
        groups = 1 if options.quick else groups
        capped = [replace(each, max_evals=groups * (each.n + 1)) for each in paper]
        pair = [solvers.parse(ours), solvers.parse(theirs)]
        runs = _side_by_side(pair, capped)
        mine, other = (
            tables.own_milliseconds([run for run in runs if run.solver == solver.name])
            for solver in pair
        )
        cells = [f"`{ours}`", f"{mine:.3g}", f"`{theirs.partition(':')[0]}`", f"{other:.3g}"]
        yield [*cells, f"{other / mine:.3g}", f"{groups} (n + 1)"]


def early(options):
    """Own time for each of a run's first evaluations, with its set-up."""
    small, large = (50, 100) if options.quick else (100, 1000)
    yield ["Problem", f"ms at {small:,} variables", f"ms at {large:,}", "Ratio"]
    for kind, keywords in KINDS.items():
        few, many = (
            min(_early_milliseconds(n, keywords(n)) for _ in range(REPEATS)) for n in (small, large)
        )
        yield [kind, f"{few:.2g}", f"{many:.2g}", f"{many / few:.1f}"]


def growth(options):
    """Own time over the last half of a long run against a short one, and the memory in between."""
    short, long = (20, 200) if options.quick else (2000, 20_000)
    yield ["Search", f"Time an evaluation, {long:,} / {short:,}", "Bytes an evaluation"]
    # A search alone would converge and stop; with restarts it goes on to the budget.
    for search in ("auto", ["ensemble_sp3", "restart"]):
        marks = [short // 2, short, long // 2, long]
        (t0, _), (t1, memory1), (t2, _), (t3, memory3) = _apart(search, 5, 2, marks)
        ratio = (t3 - t2) / long / ((t1 - t0) / short)
        name = search if isinstance(search, str) else f"[{','.join(search)}]"
        yield [f"`{name}`", f"{ratio:.2f}", f"{(memory3 - memory1) / (long - short):.0f}"]


def size(options):
    """Own time on large problems, over the n + 1 evaluations after the first n + 1."""
    yield ["Variables", "Constraints", "`auto`, ms", "`trust_region`, ms"]
    for n, m in ((50, 50), (200, 20)):
        marks = [n + 1, n + 3 if options.quick else 2 * (n + 1)]
        readings = (_apart(search, n, m, marks) for search in ("auto", "trust_region"))
        times = (1e3 * (end - start) / (marks[1] - marks[0]) for (start, _), (end, _) in readings)
        yield [str(n), str(m), *(f"{ms:.3g}" for ms in times)]


def _side_by_side(pair, chosen):
    """An instance at a time, so that both solvers meet the same load on the machine."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for instance in chosen:
            benchmark = Benchmark([instance], pair, Store(Path(folder)), seeds=[1])
            for run, _ in benchmark.complete(workers=1):
                runs.append(run)
                print(
                    f"{run.solver} on {run.instance}: {run.evaluations} evaluations, "
                    f"{run.own_seconds:.2f} s, {run.status} {run.message}",
                    file=sys.stderr,
                )
    if crashed := [f"{run.solver} on {run.instance}" for run in runs if run.status == CRASHED]:
        print(f"These runs crashed, and count up to there: {', '.join(crashed)}.\n")
    return runs


def _early_milliseconds(n, keywords):
    weights, inside = np.linspace(1, 2, n), 0.0

    def fun(x):
        nonlocal inside
        before = time.process_time()
        residuals = weights * (x - 3)
        value = residuals if "residuals" in keywords else residuals @ residuals
        inside += time.process_time() - before
        return value

    x0, bounds = np.full(n, 20.0), [(-50, 50)] * n
    with threadpool_limits(1):
        began = time.process_time()
        result = madsfw.minimize(fun, x0, bounds, max_evals=EARLY, seed=1, **keywords)
        return 1e3 * (time.process_time() - began - inside) / result.nfev


def _apart(*arguments):
    """Measure in a process of its own, whose peak memory is then that run's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_measure, *arguments).result()


def _measure(search, n, m, marks):
    """Own seconds and peak bytes at each mark, on a function with many minima within m balls."""
    centres = np.random.default_rng(0).uniform(-1, 1, (m, n))
    optimizer = madsfw.Optimizer(
        np.full(n, 2.5), [(-5, 5)] * n, search=search, max_evals=marks[-1], seed=1
    )
    own, readings = 0.0, []
    with threadpool_limits(1):
        for count in range(1, marks[-1] + 1):
            before = time.process_time()
            if optimizer.done:
                raise SystemExit(f"The run of {search} stopped early: {optimizer.result().message}")
            x = optimizer.ask()
            asked = time.process_time()
            f = np.sum((x - 2) ** 2 - 2 * np.cos(3 * x)) + x[1:] @ x[:-1] / 2
            c = np.mean((x - centres) ** 2, axis=1) - 2
            evaluated = time.process_time()
            optimizer.tell(x, f, c)
            own += time.process_time() - evaluated + asked - before
            if count in marks:
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
                readings.append((own, peak * (1 if sys.platform == "darwin" else 1024)))
    return readings


PARTS = {"peers": peers, "early": early, "growth": growth, "size": size}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--nomad44", help="a folder with PyNomadBBO 4.4.0, for NOMAD's ensemble")
    parser.add_argument("--groups", type=int, default=20, help="the ensembles' budget, in n + 1")
    parser.add_argument("--instances", help="only these beside the peers, such as hs19/0,hs83/0")
    parser.add_argument("--quick", action="store_true", help="tiny budgets, to try the script")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from: {', '.join(PARTS)}")
    for name in options.parts or PARTS:
        table = tables.markdown(list(PARTS[name](options)))
        print(PARTS[name].__doc__, table, sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    try:
        main()
    except madsfw.MadsfwError as error:
        sys.exit(f"Error: {error}")
