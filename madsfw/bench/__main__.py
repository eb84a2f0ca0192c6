"""``python -m madsfw.bench suite=paper solvers=auto,nomad``."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

from madsfw.bench import options, solvers, suites
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.instance import Instance
from madsfw.bench.peers import PEERS
from madsfw.bench.store import Store
from madsfw.errors import InputError, MadsfwError
from madsfw.profiles import drawing, scoring, style, tables
from madsfw.profiles.record import CRASHED

#: Those of the paper's profiles.
FINAL_TOLERANCES = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9)


def main(arguments: Sequence[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(options.usage())
        return 0
    try:
        settings = options.parse(arguments)
        if settings.plots:
            style.require_matplotlib()
        for suite, benchmark in _plan(settings).items():
            if settings.run:
                _run(suite, benchmark, settings)
            _show(suite, benchmark, settings)
    except (MadsfwError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    return 0


def _plan(settings: SimpleNamespace) -> dict[str, Benchmark]:
    root = Path(settings.store).expanduser()
    return {
        suite: Benchmark(
            _instances(suite, settings),
            solvers.choose(settings.solvers, suite, settings.label),
            Store(root / suite),
            settings.seeds,
            settings.early_end,
            Store(root / suites.ORIGINALS[suite]) if suite in suites.ORIGINALS else None,
        )
        for suite in settings.suite
    }


def _instances(suite: str, settings: SimpleNamespace) -> list[Instance]:
    paths = {key: getattr(settings, key) for key in suites.PATHS}
    every = suites.instances(suite, **paths)
    patterns = [pattern.lower() for pattern in settings.instances]
    chosen = [i for i in every if any(fnmatch(i.name.lower(), p) for p in patterns)]
    if not chosen:
        names = ", ".join(instance.name for instance in every)
        raise InputError(f"No instance matches {','.join(patterns)}; {suite} has: {names}.")
    if settings.budget:
        return [replace(i, max_evals=settings.budget * (i.n + 1)) for i in chosen]
    return chosen


def _run(suite: str, benchmark: Benchmark, settings: SimpleNamespace) -> None:
    benchmark.store.folder.mkdir(parents=True, exist_ok=True)
    # On a terminal each line replaces the last.
    ending = "\x1b[K\r" if sys.stderr.isatty() else "\n"
    for run, left in benchmark.complete(settings.workers, settings.retry):
        news = f"f = {run.best:.8g} in {run.evaluations} evaluations, {run.status}; {left} to go"
        print(f"{suite} {run.instance} {run.solver}: {news}", end=ending, file=sys.stderr)
    print(end=ending, file=sys.stderr)


def _show(suite: str, benchmark: Benchmark, settings: SimpleNamespace) -> None:
    runs, gaps, folder = benchmark.runs(), benchmark.gaps(), benchmark.store.folder
    if not runs:
        print(f"{folder} has no run of these solvers.")
        return
    budgets = ", ".join(map(str, scoring.GROUPS))
    summary = [
        f"## {suite}",
        f"Percent of runs solved at each tolerance τ within {budgets} times n + 1 evaluations:",
        tables.markdown(tables.scores(runs, gaps)),
        *(f"{r.solver} crashed on {r.instance}. {r.message}" for r in runs if r.status == CRASHED),
    ]
    if len(scoring.comparable(runs)) > 1:
        summary += [
            "The solvers ran on different instances. Scores where the same ones ran:",
            tables.markdown(tables.scores_by_group(runs, gaps, PEERS)),
        ]
    store = benchmark.originals or benchmark.store
    absent = [name for name in scoring.REFERENCE_SOLVERS if not store.load(name)]
    if absent and any(instance.f0 is None for instance in benchmark.instances):
        where = store.folder.name
        summary.append(f"f0 may change once these have run on {where}: {', '.join(absent)}.")
    details = [
        "Percent of runs solved by their end:",
        tables.markdown(tables.solved(runs, gaps, FINAL_TOLERANCES)),
        "Score by instance:",
        tables.markdown(tables.scores_by_instance(runs, gaps)),
        "Final values, with the median evaluations and CPU time to reach them:",
        tables.markdown(tables.final_values(runs)),
    ]
    print(*summary, *(details if settings.details else []), sep="\n\n", flush=True)
    (folder / "tables.md").write_text("\n\n".join(summary + details) + "\n", encoding="utf-8")
    if settings.plots:
        for measure in get_args(scoring.Measure):
            drawing.draw(runs, gaps, measure).savefig(folder / f"profiles_{measure}.png")
    print(f"\nTables{' and data profiles' * settings.plots} are in {folder}\n", flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
