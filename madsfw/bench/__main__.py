"""``python -m madsfw.bench suite=paper solvers=auto,nomad``."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

from madsfw.bench import options, solvers, suites, summary
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.instance import Instance
from madsfw.bench.store import Store
from madsfw.errors import InputError, MadsfwError
from madsfw.profiles import drawing, scoring, style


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
            settings.early_end and summary.method(suite).may_end_early,
            [Store(root / name) for name in suites.ORIGINALS.get(suite, ())],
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
    method = summary.method(suite)
    brief, details = summary.write(suite, benchmark, runs, gaps)
    print(*brief, *(details if settings.details else []), sep="\n\n", flush=True)
    (folder / "tables.md").write_text("\n\n".join(brief + details) + "\n", encoding="utf-8")
    plots = settings.plots and method.has_profiles
    if plots:
        for measure in get_args(scoring.Measure):
            figure = drawing.draw(runs, gaps, measure, method.rule)
            figure.savefig(folder / f"profiles_{measure}.png")
    print(f"\nTables{' and data profiles' * plots} are in {folder}\n", flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
