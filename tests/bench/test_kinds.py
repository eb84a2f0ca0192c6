"""Runs on noisy functions, fits and fronts."""

import json
import math
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from madsfw.bench import Instance, instances, labelled_fronts, solvers, statement
from madsfw.bench.__main__ import main
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.fits import failing
from madsfw.bench.instance import Front
from madsfw.bench.meter import Meter
from madsfw.bench.store import Store
from madsfw.profiles.record import FINISHED, Improvement, Run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the test solvers need a fork")
TIMES = np.arange(5.0)


def on_square(fun, **fields):
    return Instance("square", fun, np.array([0.8, 0.9]), np.zeros(2), np.ones(2), **fields)


BOWL = on_square(lambda x: (((x - 0.3) ** 2).sum(), [], []), f0=0.61, f_best=0)
NOISY = replace(BOWL, noise=np.array([0.005]), max_evals=70)
SLOPE = on_square(lambda x: (x[0], [0.5 - x[0]], []), inequalities=1, f0=0.8, f_best=0.5)
DECAY = on_square(lambda x: (x[0] * np.exp(-x[1] * TIMES) - 0.3 * 0.6**TIMES, [], []), residuals=5)
#: Its front is the line f1 + f2 = 1, once scaled.
TRADE = on_square(
    lambda x: (np.array([10 * x[0], 3 - x[0] + x[1]]), [x[1] - 0.95], []),
    inequalities=1,
    f0=1,
    f_best=0,
    front=Front(np.array([0, 2]), np.array([10, 3]), 1.21 - 0.5),
)


class Over(Exception):
    pass


def meter_of(instance, seed=0, **options):
    def report(over):
        if over:
            raise Over

    return Meter(instance, Run("s", instance.name, 2, seed, instance.budget), report, **options)


def values(run):
    return [step.f for step in run.trace]


def first_run(solver, instance, folder, module="scipy"):
    if not find_spec(module):
        pytest.skip("needs an extra")
    runs = Benchmark([instance], [solvers.parse(solver)], Store(folder), [1]).complete(1)
    run, _ = next(runs)
    assert run.status == FINISHED, run.message
    return run


def test_noise_is_fresh_at_each_call_costs_an_evaluation_and_follows_the_seed():
    instance = replace(SLOPE, noise=np.array([2, 0.1]), max_evals=1000)
    meter = meter_of(instance)
    draws = np.array([np.hstack(meter([0.7, 0])) for _ in range(1000)])
    assert (draws.mean(axis=0) - [0.7, -0.2]) / instance.noise == pytest.approx([0, 0], abs=0.1)
    assert draws.std(axis=0) == pytest.approx(instance.noise, 0.1)
    assert meter_of(instance)([0.7, 0])[0] == draws[0, 0] != meter_of(instance, 1)([0.7, 0])[0]
    with pytest.raises(Over):
        meter([0.7, 0])
    assert meter.run.evaluations == 1000


def test_a_noisy_run_is_judged_by_the_point_that_looks_best_and_does_not_end_early():
    lucky = replace(BOWL, fun=lambda x: (-x[0], [], []), truth=lambda x: (x[0], [], []))
    meter = meter_of(lucky, early_end=True)
    for x in (0, 0.5, 0.25):
        meter([x, 0])
    assert (values(meter.run), meter.run.status) == ([0, 0.5], FINISHED)


def test_the_answer_is_feasible_to_one_deviation_and_its_estimate_is_kept(tmp_path):
    instance = replace(SLOPE, noise=np.array([0.01, 0.1]))
    meter = meter_of(instance)
    meter.answer([0.41, 0])
    meter.answer([0.39, 0], 0.37, 0.005)
    run = replace(meter.run, solver="none", version="a", by_answer=True)
    assert values(run) == [0.41, math.inf]
    assert (run.bias, run.standard_error) == pytest.approx((-2, 0.5))
    store = Store(tmp_path)
    store.add(run)
    json.loads((tmp_path / "none.jsonl").read_text(), parse_constant=pytest.fail)
    assert store.load("none") == [run]
    store.add(replace(run, trace=run.trace[:1]))
    benchmark = Benchmark([instance], [solvers.parse("none", "a")], store, [0])
    assert (benchmark.runs()[0].best, benchmark.gaps()) == (0.41, {"square": (0.8, 0.5)})


def test_a_noisy_run_that_was_scored_by_its_visits_is_made_again(tmp_path):
    store = Store(tmp_path)
    store.add(Run("none", "square", 2, 1, NOISY.budget, "a", trace=[Improvement(1, 0, 0)]))
    assert json.loads((tmp_path / "none.jsonl").read_text())["format"] == 1
    solver = solvers.MadsfwSolver("none", {"search": "none"}, "a", plain=True)
    benchmark = Benchmark([NOISY], [solver], store, [1])
    assert benchmark.runs() == []
    ((run, _),) = benchmark.complete(1)
    assert benchmark.runs() == [run]
    assert run.bias < 0  # It reports its luckiest draw.


def test_a_front_is_worth_the_hypervolume_of_its_feasible_points():
    pytest.importorskip("moocore")
    meter = meter_of(TRADE)
    for x in ([1, 1], [0, 0.5], [0.5, 0], [0.6, 0.2], [1, 0]):
        meter(x)
    assert [step.evaluations for step in meter.run.trace] == [2, 3, 5]
    assert values(meter.run) == pytest.approx([1, 1 - 0.36 / 0.71, 1 - 0.41 / 0.71], abs=1e-6)


def test_the_best_known_hypervolume_is_that_of_the_true_front():
    pytest.importorskip("pymoo")
    found = {instance.name: instance for instance in instances("fronts")}
    assert [instance.objectives for instance in found.values()].count(3) == 2
    for instance in found.values():
        f, c, _ = instance.fun(instance.x0)
        assert np.isfinite(f).sum() == instance.objectives
        assert len(c) == instance.inequalities
    meter = meter_of(found["zdt1"])
    for x in np.linspace(0, 1, 200) ** 2:
        meter([x, *[0] * 9])
    assert 0 < meter.run.best < 0.005


def test_a_labelled_front_needs_each_label_that_has_a_part_of_it():
    instance = replace(labelled_fronts.instances()[1], max_evals=1000)
    meter, lacking = meter_of(instance), []
    for label in (1, 2, 4):
        for t in np.linspace(0, 1, 200):
            meter([label, t, *instance.fun.places[label]])
        lacking.append(meter.run.best)
    assert lacking[0] > lacking[1] > 0.02 > 0.005 > lacking[2] > 0


def test_madsfw_is_told_the_kind_of_problem_unless_plain():
    def told(instance, plain):
        keywords = statement.keywords(meter_of(instance), plain=plain)
        kind = {
            key: keywords[key] for key in ("noisy", "residuals", "objectives") if key in keywords
        }
        return kind, np.shape(keywords["fun"](instance.x0)[0])

    assert told(NOISY, False) == ({"noisy": True}, ())
    assert told(DECAY, False) == ({"residuals": True}, (5,))
    assert told(NOISY, True) == told(DECAY, True) == ({}, ())
    if find_spec("moocore"):
        assert told(TRADE, False) == ({"objectives": 2}, (2,))


@pytest.mark.parametrize(
    ("peer", "module", "reported"),
    [("cma_mean", "cma", 0), ("bobyqa_noisy", "pybobyqa", 1), ("pybads_noisy", "pybads", 2)],
)
def test_each_noisy_peer_returns_a_good_point_within_its_budget(peer, module, reported, tmp_path):
    run = first_run(peer, NOISY, tmp_path, module)
    assert run.best < 0.02
    assert sum(figure is not None for figure in (run.bias, run.standard_error)) == reported
    assert abs(run.bias or 0) < 4


@pytest.mark.parametrize(
    ("solver", "module"),
    [("dfols", "dfols"), ("least_squares", "scipy"), ("auto:plain=true", "scipy")],
)
def test_each_solver_fits_a_curve_despite_failures(solver, module, tmp_path):
    run = first_run(solver, failing(replace(DECAY, max_evals=120)), tmp_path, module)
    start = DECAY.fun(DECAY.x0)[0]
    assert run.trace[0].f == start @ start
    assert run.best < 1e-6


@pytest.mark.parametrize(
    ("peer", "module"), [("nsga2", "pymoo"), ("tpe", "optuna"), ("nomad_dmulti", "PyNomad")]
)
def test_each_peer_covers_much_of_a_front(peer, module, tmp_path):
    run = first_run(peer, replace(TRADE, max_evals=60), tmp_path, module)
    assert run.evaluations == 60
    assert 0 < run.best < 0.35


@pytest.mark.parametrize(("peer", "instance"), [("lbfgsb", BOWL), ("slsqp", SLOPE)])
def test_a_gradient_costs_n_evaluations(peer, instance, tmp_path):
    run = first_run(peer, instance, tmp_path)
    solved = next(step for step in run.trace if step.f < instance.f_best + 1e-8)
    assert solved.evaluations in (4, 7)


def test_peers_that_cannot_take_a_kind_of_problem_skip_it():
    def running(instance):
        return {name for name in solvers.PEERS if solvers.parse(name).seeds(instance, [1])}

    assert running(TRADE) == {"nsga2", "tpe", "nomad_dmulti"}
    assert not running(NOISY) & {"cobyla", "cma", "slsqp", "pybads", "dfols"}
    assert not running(BOWL) & {"cma_mean", "dfols", "nsga2"}


@pytest.mark.parametrize(
    ("arguments", "module", "expected"),
    [
        (
            "suite=large solvers=lbfgsb instances=ellipsoid/[25]0d",
            "scipy",
            ["## large, 20 variables", "## large, 50 variables", "left at the end", "10, 25 times"],
        ),
        (
            "suite=noisy solvers=none:plain=true seeds=1 instances=branin/*",
            "scipy",
            ["τ=1e-2", "reported − true"],
        ),
        ("suite=fronts solvers=nsga2 instances=bnh budget=5", "pymoo", ["Score by problem"]),
    ],
)
def test_each_suite_shows_its_own_tables(arguments, module, expected, tmp_path, capsys):
    pytest.importorskip(module)
    options = [f"store={tmp_path}", "early_end=true", f"plots={module == 'pymoo'}", "workers=1"]
    assert main([*arguments.split(), *options]) == 0
    shown = capsys.readouterr().out
    assert [text for text in expected if text not in shown] == []
    assert "ended early" not in shown
