import math
import os
import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import madsfw
from madsfw.bench import Instance, instances, mixed, solvers
from madsfw.bench.__main__ import main
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.meter import Meter
from madsfw.bench.store import Store
from madsfw.profiles import scoring
from madsfw.profiles.record import CRASHED, ENDED_EARLY, FINISHED, Improvement, Run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the test solvers need a fork")
LINE = Instance(
    "line",
    lambda x: (x[0], [x[0] - 150], []),
    np.array([100.0]),
    np.zeros(1),
    np.full(1, 200.0),
    1,
    f_best=0,
    max_evals=6,
)


class Scripted(solvers.Solver):
    """Evaluates the given numbers, and calls what is not a number."""

    def __init__(self, name, *script):
        self.name, self.script = name, script

    def prepare(self):
        pass

    def seeds(self, instance, wanted):
        return [0]

    def solve(self, meter):
        for step in self.script:
            step() if callable(step) else meter([step])


def complete(folder, *chosen, instance=LINE, retry=False, **options):
    benchmark = Benchmark([instance], chosen, Store(folder), [1], **options)
    return [run for run, _ in benchmark.complete(2, retry)]


def steps(run):
    return [step[:2] for step in run.trace]


def test_repeats_are_free_infeasible_points_do_not_score_and_the_budget_is_exact(tmp_path):
    (run,) = complete(tmp_path, Scripted("s", 160, 90, 90, 90, -1, 95, 0.0, -0.0, 70, 60, os.abort))
    assert (run.status, run.evaluations) == (FINISHED, 6)
    assert steps(run) == [(2, 90), (5, 0)]


def test_own_time_leaves_out_the_function(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock[0])

    def slow(x):
        clock[0] += 100
        return LINE.fun(x)

    run = Run("s", "line", 1, budget=9)
    meter = Meter(replace(LINE, fun=slow), run, lambda over: None)
    for x in (3, 2):
        clock[0] += 1
        meter([x])
    assert run.own_seconds == 2
    assert [step.seconds for step in run.trace] == [101, 202]


def test_a_crash_is_reported_with_the_progress_before_it_and_is_not_run_again(tmp_path):
    dying = Scripted("dying", 90, 80, lambda: os._exit(7))
    raising = Scripted("raising", 90, lambda: 1 / 0)
    runs = {run.solver: run for run in complete(tmp_path, dying, raising)}
    assert {run.status for run in runs.values()} == {CRASHED}
    assert "code 7" in runs["dying"].message
    assert "ZeroDivisionError" in runs["raising"].message
    assert steps(runs["dying"]) == [(1, 90), (2, 80)]
    assert complete(tmp_path, dying, raising) == []
    assert len(complete(tmp_path, dying, raising, retry=True)) == 2


def test_an_early_end_is_undone_when_it_would_change_the_score(tmp_path):
    solver = Scripted("s", 100, 1e-4, 1e-7, 50)
    (run,) = complete(tmp_path, solver, early_end=True)
    assert (run.status, run.evaluations) == (ENDED_EARLY, 2)
    # This reference solver narrows the gap from 100 to 1, and the tightest target to 1e-5.
    _, again = complete(tmp_path, solver, Scripted("nomad", 1), early_end=True)
    assert (again.solver, again.status, again.best) == ("s", FINISHED, 1e-7)


def test_a_run_that_ended_early_is_repeated_in_full_only_on_request(tmp_path):
    solver = Scripted("s", 100, 1e-4, 1e-7)
    complete(tmp_path, solver, early_end=True)
    assert complete(tmp_path, solver) == []
    assert [run.best for run in complete(tmp_path, solver, retry=True)] == [1e-7]


def test_a_restated_instance_has_the_gap_of_its_original(tmp_path):
    complete(tmp_path / "old", Scripted("nomad", 40, -0.0))
    restated = replace(LINE, name="line/scaled", original="line", f_best=1)
    chosen = [Scripted("s", 100), Scripted("cobyla", 90)]
    benchmark = Benchmark(
        [restated], chosen, Store(tmp_path), [1], False, [Store(tmp_path / "old")]
    )
    assert len(list(benchmark.complete(1))) == 2
    assert benchmark.gaps() == {"line/scaled": (40, 0)}


def test_a_given_f0_holds_whatever_the_peers_find(tmp_path):
    benchmark = Benchmark(
        [replace(LINE, f0=70, f_best=1)], [Scripted("nomad", 90, 0)], Store(tmp_path), [1]
    )
    assert benchmark.gaps() == {"line": (70, 1)}
    list(benchmark.complete(1))
    assert benchmark.gaps() == {"line": (70, 0)}


def test_an_interrupted_benchmark_goes_on(tmp_path):
    first, second = Scripted("s", 90), Scripted("t", 80)
    complete(tmp_path, first, second)
    torn = tmp_path / "t.jsonl"
    torn.write_bytes(torn.read_bytes()[:-9])
    assert [run.solver for run in complete(tmp_path, first, second)] == ["t"]
    assert [run.best for run in Store(tmp_path).load("t")] == [80]


def test_runs_of_other_code_are_not_taken_for_current_ones(tmp_path):
    made = [
        len(complete(tmp_path, solvers.parse("none", label))) for label in ("a", "a", None, None)
    ]
    assert made == [1, 0, 1, 0]


def test_format_1_is_read_and_a_newer_one_refused(tmp_path):
    sample = Path(__file__).parents[1] / "data" / "bench_format_1"
    (run,) = Store(sample).load("cobyla")
    assert (run.instance, run.budget, run.status) == ("hs19/0", 300, FINISHED)
    assert isinstance(run.trace[0], Improvement)
    newer = (sample / "cobyla.jsonl").read_text().replace('"format":1', '"format":3')
    (tmp_path / "cobyla.jsonl").write_text(newer)
    with pytest.raises(madsfw.InputError, match="newer"):
        Store(tmp_path).load("cobyla")


def test_a_madsfw_solver_makes_the_run_of_minimize(tmp_path):
    instance = replace(instances("paper")[5], max_evals=60)
    (run,) = complete(tmp_path, solvers.parse("none:poll=coordinate"), instance=instance)
    problem = {"name": "hs83", "start": 3}
    result = madsfw.minimize(problem, search="none", poll="coordinate", max_evals=60, seed=1)
    assert (run.best, run.evaluations) == (result.fun, 60)


def test_settings_are_read_as_on_the_command_line():
    solver = solvers.parse("none:search.parts=[a,b]:poll=ortho_2n:models=[c]:target=1e-3")
    search = {"name": "none", "parts": ["a", "b"]}
    assert solver.options == {
        "search": search,
        "poll": {"name": "ortho_2n"},
        "models": ["c"],
        "target": 1e-3,
    }


@pytest.mark.parametrize(
    ("peer", "module"),
    [
        ("cobyla", "scipy"),
        ("cobyqa", "scipy"),
        ("nomad", "PyNomad"),
        ("nomad_poll", "PyNomad"),
        ("cma", "cma"),
    ],
)
def test_each_peer_improves_despite_failures(peer, module, tmp_path):
    if not find_spec(module):
        pytest.skip("needs the extra 'bench'")
    pytest.importorskip("scipy", "1.16", "needs the SciPy of the extra 'bench'")

    def fun(x):
        return (math.nan, [math.nan], []) if x[1] > 4 else (x @ x, [1 - x.sum()], [])

    instance = Instance(
        "disc", fun, np.array([3.0, 3.9]), np.array([-5, -np.inf]), np.full(2, 5.0), 1, max_evals=60
    )
    if peer == "nomad":  # It needs few evaluations, and is slow.
        instance = replace(instance, max_evals=30)
    (run,) = complete(tmp_path, solvers.parse(peer), instance=instance)
    assert run.status == FINISHED
    assert 0.5 - 1e-7 < run.best < 2


@pytest.mark.parametrize(
    ("peer", "module", "budget"),
    [
        ("cobyla_restarts", "scipy", 150),
        ("direct", "scipy", 150),
        ("dual_annealing", "scipy", 150),
        ("lq_cma", "cma", 150),
        ("dycors", "pySOT", 60),
        ("pybads", "pybads", 120),
    ],
)
def test_each_global_peer_finds_a_minimum_and_spends_its_budget(peer, module, budget, tmp_path):
    if not find_spec(module):
        pytest.skip("needs the extra 'bench-global'")
    pytest.importorskip("scipy", "1.16", "needs the SciPy of the extra 'bench'")
    lower, upper = np.array([-1e-3, 200]), np.array([4e-3, 900])

    def fun(x):
        return (x[0] / 1e-3) ** 2 + (x[1] / 100 - 4) ** 2, [], []

    instance = Instance("bowl", fun, np.array([3e-3, 800]), lower, upper, max_evals=budget)
    (run,) = complete(tmp_path, solvers.parse(peer), instance=instance)
    assert (run.status, run.evaluations) == (FINISHED, budget)
    assert run.best < 1e-3


def test_the_word_peers_gives_each_instance_the_peers_of_its_suite():
    def running(suite, instance, *named):
        chosen = solvers.choose([*named, "peers"], suite)
        return {solver.name for solver in chosen if solver.seeds(instance, [1])}

    free, *_, constrained = instances("global")
    assert running("global", free) == {"direct", "dual_annealing", "lq_cma", "dycors", "pybads"}
    assert running("global", constrained, "none") == {"none", "nomad", "cobyla_restarts"}
    assert "nomad" in running("global", free, "nomad")
    assert running("paper", LINE) == {*scoring.REFERENCE_SOLVERS, "slsqp"}


def test_only_solvers_that_take_integers_run_on_them(tmp_path):
    instance = replace(mixed.instances()[3], max_evals=30)
    runs = complete(tmp_path, solvers.parse("cobyla"), solvers.parse("none"), instance=instance)
    assert [run.solver for run in runs] == ["none"]


def test_the_command_writes_its_tables_and_profiles(tmp_path, capsys):
    arguments = ["solvers=cobyla,none", "instances=HS19/*", "budget=10", f"store={tmp_path}"]
    assert main(arguments) == 0
    first = capsys.readouterr()
    assert first.err.count("hs19/0") == 4
    folder = tmp_path / "paper"
    assert "median f" in (folder / "tables.md").read_text("utf-8")
    assert {path.name for path in folder.glob("*.png")} == {
        f"profiles_{measure}.png" for measure in ("evaluations", "time")
    }
    assert main([*arguments, "plots=false"]) == 0
    second = capsys.readouterr()
    assert "hs19/0" not in second.err
    assert second.out.splitlines()[:8] == first.out.splitlines()[:8]
    assert all(name in first.out for name in scoring.REFERENCE_SOLVERS)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("suite=papr", "did you mean 'paper'"),
        ("solver=none", "did you mean 'solvers'"),
        ("solvers=cobyla,nomd", "did you mean 'nomad'"),
        ("solvers=cobyla,none:poll=ortho", "ortho_2n"),
        ("solvers=none:sed=1", "sed"),
        ("solvers=none:seed=1", "seed"),
        ("solvers=none:poll=[a", "cannot be read"),
        ("solvers=cobyla:tol=1", "no setting but path"),
        ("solvers=nomad:path=nowhere", "nowhere has none"),
        ("seeds=a", "whole numbers"),
        ("workers=0", "positive"),
        ("early_end=maybe", "true or false"),
        ("instances=hs1", "hs19/0"),
        ("suite=simulators", "styrene=PATH"),
        ("suite=choices cat_suite=nowhere", "is missing"),
        ("solvers=none:plain=1", "true or false"),
        ("label=", "needs a value"),
    ],
)
def test_bad_input_gets_one_line_before_any_run(argument, message, tmp_path, capsys):
    assert main(["solvers=none", f"store={tmp_path}", *argument.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("*.jsonl"))
