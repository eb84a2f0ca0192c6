"""What the page of a run says about its cases and tolerances."""

from collections.abc import Iterator

from madsfw.formats import case_tables
from madsfw.report import markup
from madsfw.report.run import RunData

_MOST_CASES = 200


def what_the_answer_is(run: RunData, feasible: bool) -> str:
    assert run.scenarios is not None
    if not run.findings.get("verified"):
        return "The best design so far. It lacks some of its calls, so it may not hold."
    if not feasible:
        return "The design of least violation, among those that have all their calls."
    goal = "its f as drawn" if not run.scenarios["cases"] else "the f of its worst case"
    if run.scenarios["case_weights"]:
        goal = "the weighted mean of its cases"
    elif run.scenarios["cases"] and len(run.residuals):
        goal = "the sum of squares over all its cases"
    return f"The best design that keeps every limit in all its calls. It is judged by {goal}."


def sections(run: RunData) -> Iterator[str]:
    findings, design, best = run.findings, run.design, run.history.best
    assert run.scenarios is not None
    assert design is not None
    cases = run.scenarios["cases"]
    if cases:
        table = case_tables.by_case(findings, run.constraint_names, _MOST_CASES)
        names = list(next(iter(cases.values())))
        for row in table:
            values = names if row is table[0] else cases.get(row[0], {}).values()
            row[1:1] = list(map(str, values)) or [""] * len(names)
        yield markup.section(
            "Cases",
            f"The answer as drawn, in each case. The mark {case_tables.MARK} shows the case that "
            "governs the goal or a limit.",
            markup.table(table),
        )
    if findings["margins"]:
        drawn = dict(zip(design, run.history.full_X[best].tolist(), strict=False))
        yield markup.section(
            "Margins",
            "How far each output stays within its limit where it comes closest, in its own unit. A "
            "negative margin is a violation.",
            markup.table(case_tables.by_limit(findings, drawn, bool(cases))),
        )
