"""A case worked out by hand: two instances with n = 1, so that a group is 2 evaluations.

A has f0 = 100 and f* = 0, hence the targets 10, 0.1 and 0.001.
B has f0 = 11 and f* = 1, which a run found below the best known 2: targets 2, 1.01 and 1.0001.
"""

import math

import pytest

from madsfw.profiles import drawing, scoring, tables
from madsfw.profiles.record import Improvement, Run


def run(solver, instance, *steps):
    trace = [Improvement(count, f, count / 10) for count, f in steps]
    return Run(solver, instance, 1, budget=200, evaluations=200, own_seconds=0.5, trace=trace)


OLD = [run("nomad", "A", (1, 100), (20, 10), (51, 0.05)), run("nomad", "B", (4, 11), (200, 1.5))]
NEW = [run("new", "A", (1, 900), (21, 0.0005)), run("new", "B", (2, 1))]
LOST = [run("cobyla", "A", (3, 40)), run("cobyla", "B")]
RUNS = OLD + NEW + LOST
GAPS = scoring.find_gaps(RUNS, {"A": 0, "B": 2})


def test_only_the_reference_solvers_set_f0_and_any_run_lowers_f_star():
    assert GAPS == {"A": (100, 0), "B": (11, 1)}


def test_without_reference_solvers_all_runs_set_f0():
    assert scoring.find_gaps(NEW + LOST[1:], {}) == {"A": (900, 0.0005), "B": (1, 1)}


def test_costs():
    costs = [scoring.steps(OLD[0], GAPS, tau) for tau in scoring.TOLERANCES]
    assert costs == [[(10, 1)], [(25.5, 1)], []]
    assert scoring.steps(OLD[0], GAPS, 1e-3, "time") == [(5.1, 1)]
    assert scoring.steps(LOST[1], GAPS, 1e-1) == []


def test_a_run_loses_its_credit_when_its_answer_gets_worse():
    fickle = run("s", "A", (1, 100), (20, 0), (40, 5), (60, math.inf))
    assert scoring.cells([fickle], GAPS).tolist() == [[100, 100, 0], [100, 0, 0], [100, 0, 0]]
    assert tables.solved([fickle], GAPS, [1e-1])[1] == ["s", "0"]
    assert tables.scores([fickle], GAPS)[1][-1] == "1 ended infeasible"


def test_without_a_tolerance_the_credit_is_the_share_of_the_gap_that_is_closed():
    (row,) = scoring.cells(OLD, GAPS, scoring.Rule((None,), (1, 10, 100)))
    assert row == pytest.approx([0, (90 + 0) / 2, (99.95 + 95) / 2])


def test_the_gap_that_is_left():
    assert [row[3:] for row in tables.final_gaps(RUNS, GAPS)[1:]] == [
        ["5.0e-04", "5.0e-06", "4.0e-01"],
        ["5.0e-02", "0.0e+00", "not feasible"],
    ]


def test_bias_and_coverage_are_given_for_the_solvers_that_report_them():
    reports = [("a", -0.5, 0.25), ("a", 0.3, 0.1), ("b", -2.0, None), ("c", None, None)]
    runs = [Run(name, "A", 1, bias=bias, standard_error=error) for name, bias, error in reports]
    assert tables.estimates(runs)[1:] == [["a", "2", "-0.10", "50"], ["b", "1", "-2.00", ""]]


def test_cells_and_scores():
    assert scoring.cells(OLD, GAPS).tolist() == [[50, 50, 100], [0, 0, 50], [0, 0, 0]]
    assert scoring.cells(NEW, GAPS).tolist() == [[50, 100, 100]] * 3
    scores = [scoring.score(runs, GAPS) for runs in (OLD, NEW, LOST)]
    assert scores == pytest.approx([250 / 9, 750 / 9, 0])


def test_the_score_table_ranks_the_solvers():
    rows = tables.scores(RUNS, GAPS)[1:]
    assert [row[:2] for row in rows] == [["new", "83.3"], ["nomad", "27.8"], ["cobyla", "0.0"]]
    assert rows[2][-3:] == ["2.5", "2", "1 never feasible"]


def test_solvers_are_compared_where_the_same_ones_ran():
    third = [run("new", "C", (60, 0)), run("nomad", "C", (1, 5), (20, 0)), run("cobyla", "C")]
    runs = [OLD[0], LOST[0], *NEW, run("cma", "B", (100, 1)), *third]
    assert tables.scores_by_group(
        runs, GAPS | {"C": scoring.Gap(5, 0)}, {"nomad", "cobyla", "cma"}
    ) == [
        ["solver", "all 3", "A and 1 more", "B"],
        ["nomad", "", "72.2", ""],
        ["cobyla", "", "0.0", ""],
        ["new", "66.7", "50.0", "100.0"],
        ["cma", "", "", "33.3"],
        ["best peer of each group", "59.3", "72.2", "33.3"],
    ]


def test_the_share_solved_by_the_end():
    rows = tables.solved(RUNS, GAPS, [1e-3, 1e-7])[1:]
    assert rows == [["nomad", "50", "0"], ["new", "100", "50"], ["cobyla", "0", "0"]]


def test_the_papers_table_takes_medians_over_starts():
    runs = [run("s", "p/0", (10, 3)), run("s", "p/1", (1, 9), (30, 1)), run("s", "p/2")]
    assert tables.final_values(runs)[1:] == [["p", "s", "2/3", "3", "1", "20", "2"]]


def test_the_drawn_profile_has_the_same_steps():
    loosest = drawing.draw(RUNS, GAPS, "evaluations").axes[0]
    curves = {line.get_label(): line.get_xydata().tolist() for line in loosest.lines}
    assert curves["nomad"] == [[0, 0], [10, 50], [100, 100]]
    assert curves["new"] == [[0, 0], [1, 50], [10.5, 100], [100, 100]]
