"""How each suite is scored, and the tables that show it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from madsfw.bench.benchmark import Benchmark
from madsfw.bench.peers import PEERS
from madsfw.profiles import scoring, tables
from madsfw.profiles.record import CRASHED, Run
from madsfw.profiles.scoring import Gap, Rule

#: Those of the paper's profiles.
FINAL_TOLERANCES = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9)
Gaps = Mapping[str, Gap]


@dataclass(frozen=True)
class Method:
    rule: Rule = scoring.USUAL
    caption: str = "Percent of runs solved at each tolerance τ within {} times n + 1 evaluations:"
    #: A further table that is always shown, with its caption.
    extra: tuple[str, Callable[[Sequence[Run], Gaps], tables.Table]] | None = None
    #: Whether a run that has met the tightest tolerance has nothing more to show.
    may_end_early: bool = True
    has_profiles: bool = True


HYPERVOLUME = Rule(tolerances=(None,))
METHODS = {
    "noisy": Method(
        Rule((1e-1, 1e-2, 1e-3), (math.inf,)),
        "Percent of runs whose returned point is truly within each tolerance τ:",
        ("The values that the solvers report:", lambda runs, _: tables.estimates(runs)),
        may_end_early=False,
        has_profiles=False,
    ),
    "fronts": Method(
        HYPERVOLUME,
        "Percent of the best known hypervolume within {} times n + 1 evaluations:",
        ("Score by problem:", partial(tables.scores_by_instance, rule=HYPERVOLUME)),
        may_end_early=False,
    ),
    "large": Method(
        Rule(groups=(10, 25)),
        extra=("The share of f0 − f* that is left at the end, by median:", tables.final_gaps),
        may_end_early=False,
    ),
}


def method(suite: str) -> Method:
    return METHODS.get(suite, Method())


def write(
    suite: str, benchmark: Benchmark, runs: Sequence[Run], gaps: Gaps
) -> tuple[list[str], list[str]]:
    """The paragraphs of the summary, and those of the details."""
    how = method(suite)
    part_of = {instance.name: instance.part for instance in benchmark.instances}
    brief = []
    for part, same in scoring.grouped(runs, lambda run: part_of[run.instance]).items():
        brief += [f"## {suite}" + f", {part}" * bool(part), *_scores(same, gaps, how)]
    if how.extra:
        caption, make = how.extra
        if len(table := make(runs, gaps)) > 1:
            brief += [caption, tables.markdown(table)]
    store = benchmark.originals or benchmark.store
    absent = [name for name in scoring.REFERENCE_SOLVERS if not store.load(name)]
    if absent and any(instance.f0 is None for instance in benchmark.instances):
        where = store.folder.name
        brief.append(f"f0 may change once these have run on {where}: {', '.join(absent)}.")
    return brief, _details(runs, gaps, how.rule)


def _scores(runs: Sequence[Run], gaps: Gaps, how: Method) -> list[str]:
    paragraphs = [
        how.caption.format(", ".join(map(str, how.rule.groups))),
        tables.markdown(tables.scores(runs, gaps, how.rule)),
        *(f"{r.solver} crashed on {r.instance}. {r.message}" for r in runs if r.status == CRASHED),
    ]
    if len(scoring.comparable(runs)) > 1:
        paragraphs += [
            "The solvers ran on different instances. Scores where the same ones ran:",
            tables.markdown(tables.scores_by_group(runs, gaps, PEERS, how.rule)),
        ]
    return paragraphs


def _details(runs: Sequence[Run], gaps: Gaps, rule: Rule) -> list[str]:
    ends = [
        "Final values, with the median evaluations and CPU time to reach them:",
        tables.markdown(tables.final_values(runs)),
    ]
    if rule == HYPERVOLUME:
        return ends
    return [
        "Percent of runs solved by their end:",
        tables.markdown(tables.solved(runs, gaps, FINAL_TOLERANCES)),
        "Score by instance:",
        tables.markdown(tables.scores_by_instance(runs, gaps, rule)),
        *ends,
    ]
