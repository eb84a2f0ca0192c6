"""How each suite is scored, and the tables that show it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from madsfw.bench import robust, tiny, workers
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.instance import Instance
from madsfw.bench.peers import PEERS
from madsfw.profiles import scoring, tables
from madsfw.profiles.record import CRASHED, Run
from madsfw.profiles.scoring import Gap, Rule

#: Those of the paper's profiles.
FINAL_TOLERANCES = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9)
SHORT_TOLERANCES = (1e-1, 1e-2, 1e-3)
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
    #: In place of the usual paragraphs.
    summary: Callable[[Sequence[Instance], Sequence[Run], Gaps], list[str]] | None = None


def _tiny(instances: Sequence[Instance], runs: Sequence[Run], gaps: Gaps) -> list[str]:
    by_name, paragraphs = {instance.name: instance for instance in instances}, []
    for part, same in scoring.grouped(runs, lambda run: by_name[run.instance].part).items():
        budgets = tiny.BUDGETS[by_name[same[0].instance].workers]
        rule = Rule(SHORT_TOLERANCES, budgets, grouped=False)
        table = tables.scores(same, gaps, rule)
        for constrained, heading in enumerate(("without constraints", "with")):
            half = [run for run in same if bool(by_name[run.instance].inequalities) == constrained]
            own = scoring.grouped(half, lambda run: run.solver)
            cells = {name: f"{scoring.score(own[name], gaps, rule):.1f}" for name in own}
            for row in table:
                row.insert(2 + constrained, heading if row is table[0] else cells.get(row[0], ""))
        caption = f"Percent of runs solved at each tolerance τ after {budgets} rounds:"
        paragraphs += [f"## tiny, {part}", caption, tables.markdown(table)]
    return paragraphs


def _costs(instances: Sequence[Instance], runs: Sequence[Run], gaps: Gaps) -> list[str]:
    parts = {instance.name: instance.part for instance in instances}
    table = tables.costs(runs, gaps, workers.TOLERANCE, parts)
    return [
        "The geometric mean of the cost to τ = 1e-3, in true calls one after another:",
        tables.markdown(table),
    ]


def _robust(instances: Sequence[Instance], runs: Sequence[Run], gaps: Gaps) -> list[str]:
    parts, paragraphs = {instance.name: instance.part for instance in instances}, []
    caption = (
        f"Percent of answers that hold and are within each τ, over {robust.BUDGETS} times n + 1:"
    )
    how = Method(Rule(SHORT_TOLERANCES, (math.inf,)), caption)
    for part, same in scoring.grouped(runs, lambda run: parts[run.instance]).items():
        paragraphs.append(f"## robust, {part}")
        by_cost = part in robust.BY_COST
        paragraphs += _costs(instances, same, gaps) if by_cost else _scores(same, gaps, how)
    return paragraphs


HYPERVOLUME = Rule(tolerances=(None,))
METHODS = {
    "noisy": Method(
        Rule(SHORT_TOLERANCES, (math.inf,)),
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
    "tiny": Method(may_end_early=False, has_profiles=False, summary=_tiny),
    "workers": Method(has_profiles=False, summary=_costs),
    "robust": Method(may_end_early=False, has_profiles=False, summary=_robust),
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
    if how.summary:
        return how.summary(benchmark.instances, runs, gaps), [
            tables.markdown(tables.final_gaps(runs, gaps))
        ]
    part_of = {instance.name: instance.part for instance in benchmark.instances}
    brief = []
    for part, same in scoring.grouped(runs, lambda run: part_of[run.instance]).items():
        brief += [f"## {suite}" + f", {part}" * bool(part), *_scores(same, gaps, how)]
    if how.extra:
        caption, make = how.extra
        if len(table := make(runs, gaps)) > 1:
            brief += [caption, tables.markdown(table)]
    store = next(iter(benchmark.originals), benchmark.store)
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
