"""The solver's own CPU time, on one thread: beside NOMAD's, and as runs and problems grow.

python benchmarks/overhead.py [--nomad44 FOLDER] [--quick] [ratios] [growth] [size] [import]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import madsfw
from madsfw.bench import instances, solvers
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.store import Store
from madsfw.profiles import tables
from madsfw.profiles.record import CRASHED

SMOOTH, NONSMOOTH = (f"ensemble_sp3:uncertainty={kind}" for kind in ("smooth", "nonsmooth"))
#: One start of each problem that the slow solvers get through in minutes.
SUBSET = ("hs19/0", "snake/0", "hs83/0", "mad6/0")
#: Ours, the solver that it is held against, the least ratio aimed at, and whether on the subset.
RATIOS = [
    ("none", "nomad_poll", 1, False),
    ("auto", "nomad", 10, False),
    (SMOOTH, "nomad_ensemble", 50, True),
    (NONSMOOTH, "nomad_ensemble", 50, True),
    (SMOOTH, "kriging_sp3", 5, True),
]
HEAVY_MODULES = {"hydra", "pyDOE2", "pyDOE3", "matplotlib"}


def ratios(options):
    """Own time for each evaluation on the suite `paper`. Every run is made afresh."""
    paper = instances("paper")
    if options.instances:
        paper = [each for each in paper if each.name in options.instances.split(",")]
    if options.quick:
        paper = [replace(each, max_evals=20) for each in paper if each.name in SUBSET[:2]]
    paths = {"nomad_ensemble": f"nomad_ensemble:path={options.nomad44}"}
    yield ["madsfw", "ms", "against", "ms", "ratio", "aim", "instances"]
    with tempfile.TemporaryDirectory() as folder:
        for ours, theirs, aim, on_subset in RATIOS:
            if theirs in paths and options.nomad44 is None:
                yield [ours, "", theirs, "", "needs --nomad44", f"≥ {aim}", ""]
                continue
            pair = [solvers.parse(paths.get(name, name)) for name in (ours, theirs)]
            chosen = [each for each in paper if each.name in SUBSET or not on_subset]
            runs = []
            # An instance at a time, so that both meet the same load on the machine.
            for instance in chosen:
                benchmark = Benchmark([instance], pair, Store(Path(folder)), seeds=[1])
                list(benchmark.complete(workers=1))
                runs += benchmark.runs()
            mine, other = (
                tables.own_milliseconds([run for run in runs if run.solver == name])
                for name in (ours, theirs)
            )
            crashes = sum(run.status == CRASHED for run in runs)
            count = f"{len(chosen)}, {crashes} crashed" if crashes else str(len(chosen))
            yield [
                ours,
                f"{mine:.3g}",
                theirs,
                f"{other:.3g}",
                f"{other / mine:.1f}",
                f"≥ {aim}",
                count,
            ]


def growth(options):
    """Own time over the last half of a short and of a long run, and the memory in between."""
    short, long = (200, 2000) if options.quick else (10_000, 100_000)
    yield ["search", f"ms to {short:,}", f"ms to {long:,}", "ratio", "aim", "bytes an evaluation"]
    # A search alone would converge and stop; with restarts it goes on to the budget.
    for search in (["none", "restart"], ["ensemble_sp3", "restart"], "auto"):
        marks = [short // 2, short, long // 2, long]
        (t0, _), (t1, memory1), (t2, _), (t3, memory3) = _apart(search, 5, 2, marks)
        early, late = 2e3 * (t1 - t0) / short, 2e3 * (t3 - t2) / long
        stored = (memory3 - memory1) / (long - short)
        yield [
            str(search),
            f"{early:.3g}",
            f"{late:.3g}",
            f"{late / early:.2f}",
            "≤ 2",
            f"{stored:.0f}",
        ]


def size(options):
    """Own time of `auto` on large problems."""
    yield ["variables", "constraints", "evaluations", "ms", "aim", "peak MB"]
    for n, m, groups, aim in ((50, 50, 40, "< 50"), (200, 20, 10, "runs")):
        budget = n + 20 if options.quick else groups * (n + 1)
        ((seconds, memory),) = _apart("auto", n, m, [budget])
        figures = [f"{1e3 * seconds / budget:.3g}", aim, f"{memory / 1e6:.0f}"]
        yield [str(n), str(m), str(budget), *figures]


def importing(options):
    """CPU time of an import in a new interpreter: the least of a few."""
    yield ["import", "seconds", "heavy modules loaded"]
    for module in ("scipy.optimize", "madsfw"):
        code = f"import sys, time, {module}; print(time.process_time(), *sys.modules)"
        command = [sys.executable, "-c", code]
        outputs = [
            subprocess.check_output(command, text=True).split()
            for _ in range(1 if options.quick else 5)
        ]
        seconds = min(float(words[0]) for words in outputs)
        yield [module, f"{seconds:.2f}", ", ".join(HEAVY_MODULES & {*outputs[0]}) or "none"]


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


PARTS = {"ratios": ratios, "growth": growth, "size": size, "import": importing}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--nomad44", help="a folder with PyNomadBBO 4.4.0, for NOMAD's ensemble")
    parser.add_argument("--instances", help="only these for the ratios, such as hs19/0,hs83/0")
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
