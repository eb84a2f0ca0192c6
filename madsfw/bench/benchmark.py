"""A benchmark: which runs it needs, which of them are stored, and making the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from madsfw.bench.instance import Instance
from madsfw.bench.processes import Job, execute
from madsfw.bench.solvers import Solver
from madsfw.bench.store import Store
from madsfw.profiles import scoring
from madsfw.profiles.record import CRASHED, ENDED_EARLY, Run


@dataclass
class Benchmark:
    instances: Sequence[Instance]
    solvers: Sequence[Solver]
    store: Store
    seeds: list[int]
    early_end: bool = False
    #: The stores of the suites that the instances restate, if they do.
    originals: Sequence[Store] = ()

    def runs(self) -> list[Run]:
        """The stored runs that belong to this benchmark."""
        return [run for solver in self.solvers for _, run in self._slots(solver) if run]

    def gaps(self) -> dict[str, scoring.Gap]:
        """The gaps, which stored runs of the reference solvers set even if they are not listed."""
        references = [run for name in scoring.REFERENCE_SOLVERS for run in self.store.load(name)]
        best_known = {instance.name: instance.f_best for instance in self.instances}
        gaps = scoring.find_gaps([*references, *self.runs()], best_known)
        # A value below f* is no new best if noise let the point be infeasible, or it is a front's.
        settled = {i.name for i in self.instances if i.noise is not None or i.front}
        for name, given in (self._original_gaps() | self._fixed_gaps()).items():
            found = given if name in settled else gaps.get(name, given)
            gaps[name] = given._replace(f_star=min(given.f_star, found.f_star))
        return gaps

    def missing(self, retry: bool = False) -> list[Job]:
        """The runs to make: those not stored or ended too early; with ``retry``, any cut short."""
        gaps = self.gaps()
        jobs = []
        for solver in self.solvers:
            for (instance, seed), run in self._slots(solver):
                if run is None or (retry and run.status == CRASHED):
                    jobs.append(
                        Job(solver, instance, seed, self.early_end, gaps.get(instance.name))
                    )
                elif run.status == ENDED_EARLY:
                    tightest = instance.tolerance or min(scoring.TOLERANCES)
                    solved = run.best <= gaps[instance.name].target(tightest)
                    if not solved or (retry and not (self.early_end or instance.tolerance)):
                        jobs.append(Job(solver, instance, seed, gap=gaps[instance.name]))
        return jobs

    def complete(self, workers: int, retry: bool = False) -> Iterator[tuple[Run, int]]:
        """Make and store the missing runs; yield each with the number that are left."""
        # New runs can move a target past a run that ended early, which a further pass makes whole.
        while jobs := self.missing(retry):
            for solver in dict.fromkeys(job.solver for job in jobs):
                solver.prepare()
            for done, run in enumerate(execute(jobs, workers), 1):
                self.store.add(run)
                yield run, len(jobs) - done
            retry = False

    def _fixed_gaps(self) -> dict[str, scoring.Gap]:
        return {
            instance.name: scoring.Gap(instance.f0, instance.f_best)
            for instance in self.instances
            if instance.f0 is not None and instance.f_best is not None
        }

    def _original_gaps(self) -> dict[str, scoring.Gap]:
        """The gaps that the same solvers have on the instances which these restate."""
        restated = {i.original: i for i in self.instances if i.original}
        originals = [
            replace(each, name=name, max_evals=None if each.tolerance else each.max_evals)
            for name, each in restated.items()
        ]
        gaps: dict[str, scoring.Gap] = {}
        for store in self.originals:
            gaps |= Benchmark(originals, self.solvers, store, self.seeds).gaps()
        return {i.name: gaps[i.original] for i in self.instances if i.original in gaps}

    def _slots(self, solver: Solver) -> Iterator[tuple[tuple[Instance, int], Run | None]]:
        """Each instance and seed that a solver is to run, with its latest stored run."""
        runs = filter(solver.made, self.store.load(solver.name))
        stored = {(run.instance, run.seed, run.budget, run.by_answer): run for run in runs}
        for instance in self.instances:
            for seed in solver.seeds(instance, self.seeds):
                key = instance.name, seed, instance.budget, instance.noisy
                yield (instance, seed), stored.get(key)
