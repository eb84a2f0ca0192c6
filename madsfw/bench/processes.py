"""Gives each run a process of its own, since NOMAD keeps global state and can abort."""

import gc
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import threadpool_limits

from madsfw.bench.instance import Instance
from madsfw.bench.meter import Meter
from madsfw.bench.solvers import Solver
from madsfw.profiles.record import CRASHED, Run
from madsfw.profiles.scoring import Gap

# A fork inherits the imports. It is safe only on Linux.
CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


@dataclass(frozen=True)
class Job:
    solver: Solver
    instance: Instance
    seed: int
    early_end: bool = False
    gap: Gap | None = None

    def blank_run(self) -> Run:
        solver, instance = self.solver, self.instance
        return Run(
            solver.name,
            instance.name,
            instance.n,
            self.seed,
            instance.budget,
            solver.version,
            by_answer=instance.noisy,
        )


def execute(jobs: Iterable[Job], workers: int) -> Iterator[Run]:
    """Run the jobs, ``workers`` at a time, and yield each run as it ends."""
    waiting = iter(jobs)
    active: dict[Any, tuple[Any, Run]] = {}
    try:
        with threadpool_limits(1):
            while True:
                while len(active) < workers and (job := next(waiting, None)):
                    reader, writer = CONTEXT.Pipe(duplex=False)
                    process = CONTEXT.Process(target=_work, args=(job, reader, writer))
                    process.start()
                    writer.close()
                    active[reader] = process, job.blank_run()
                if not active:
                    return
                for reader in wait(list(active)):
                    if _receive(reader, *active[reader]):
                        yield active.pop(reader)[1]
    finally:
        for process, _ in active.values():
            process.kill()
            process.join()


def _receive(reader: Any, process: Any, run: Run) -> bool:
    """Bring a run up to date with its process, and say whether it is over."""
    try:
        news, over = reader.recv()
        vars(run).update(vars(news), trace=run.trace + news.trace)
    except EOFError:
        process.join()
        run.status, run.message = CRASHED, f"The process ended with code {process.exitcode}."
        over = True
    if over:
        reader.close()
        process.join()
    return over


def _work(job: Job, reader: Connection, writer: Connection) -> None:
    reader.close()  # So that writing fails, and the run ends, if the parent has been killed.
    # Ctrl-C is the parent's to handle: a run that it cut short must not pass for a finished one.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setpgrp()  # NOMAD installs a handler of its own.
    warnings.simplefilter("ignore")
    gc.freeze()  # A collection would copy the parent's memory, at the solver's expense.
    if CONTEXT.get_start_method() != "fork":
        threadpool_limits(1)
        job.solver.prepare()
    run = job.blank_run()

    def report(over: bool) -> None:
        writer.send((replace(run, trace=[] if over else run.trace[-1:]), over))
        if over:
            os._exit(0)  # No exception gets through every solver.

    meter = Meter(
        job.instance.for_seed(job.seed), run, report, early_end=job.early_end, gap=job.gap
    )
    try:
        job.solver.solve(meter)
    except Exception as error:
        run.status, run.message = CRASHED, f"{type(error).__name__}: {error}"
    meter.pause()
    report(True)
