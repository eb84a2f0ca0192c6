import json
import math
import pickle
import sys
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import minimize

from madsfw import InputError, bench
from madsfw.bench import catalogues, multimodal, noisy, suites

instances = cache(bench.instances)
cutest = pytest.mark.skipif(not find_spec("optiprofiler"), reason="needs the extra 'bench'")
coco = pytest.mark.skipif(not find_spec("cocoex"), reason="needs the extra 'bench'")
BEST = json.loads(suites.BEST_KNOWN.read_text())


def nearby(instance, count):
    steps = np.random.default_rng(0).normal(0, 0.3, (count, instance.n))
    return np.clip(instance.x0 + steps, instance.lower, instance.upper)


def rough(kind):
    smooth = {instance.name: instance for instance in instances("smooth")}
    variants = [instance for instance in instances("rough") if instance.name.endswith(kind)]
    assert len(variants) == 12
    return [(variant, smooth[variant.name.partition("/")[0]]) for variant in variants]


@pytest.mark.parametrize(
    ("suite", "count"),
    [
        ("paper", 15),
        ("aircraft", 10),
        ("global", 20),
        ("noisy", 41),
        ("large", 24),
        pytest.param("bbob", 48, marks=coco),
        *(
            pytest.param(*case, marks=cutest)
            for case in [("smooth", 28), ("units", 28), ("rough", 60), ("wide", 21)]
        ),
    ],
)
def test_every_start_evaluates_and_lies_above_the_best_value(suite, count):
    assert len({instance.name for instance in instances(suite)}) == count
    for instance in instances(suite):
        f, c, ceq = values = instance.fun(instance.x0)
        assert math.isfinite(f)
        assert (len(c), len(ceq)) == (instance.inequalities, instance.equalities)
        assert instance.merit(instance.x0, values) > instance.f_best
    assert pickle.loads(pickle.dumps(instance)).fun(instance.x0) == values


@cutest
def test_each_best_known_value_is_that_of_a_feasible_point():
    for instance in instances("smooth") + instances("wide"):
        x = np.array(BEST[instance.name]["x"])
        assert instance.merit(x, instance.fun(x)) == pytest.approx(instance.f_best, 1e-11, 1e-11)


@cutest
def test_cutest_values_equal_those_of_optiprofiler():
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    for instance in instances("smooth") + instances("wide"):
        if not instance.integrality:
            original, (x,) = s2mpj_load(instance.name), nearby(instance, 1)
            f, c, ceq = instance.fun(x)
            inequalities = sorted([*original.aub @ x - original.bub, *original.cub(x)])
            equalities = sorted([*original.aeq @ x - original.beq, *original.ceq(x)])
            expected = [original.fun(x), *inequalities, *equalities]
            assert [f, *sorted(c), *sorted(ceq)] == pytest.approx(expected, 1e-12, 1e-12)
            assert instance.bounds == list(zip(original.xl, original.xu, strict=True))


@cutest
def test_other_units_leave_the_problem_as_it_was():
    for other, smooth in zip(instances("units"), instances("smooth"), strict=True):
        convert = other.fun
        assert other.fun(other.x0) == smooth.fun(smooth.x0)
        assert np.array_equal(convert.inward(other.lower), smooth.lower)
        assert np.array_equal(convert.inward(other.upper), smooth.upper)
        solution = np.array(BEST[smooth.name]["x"])
        y = convert.outward(solution)
        assert ((other.lower <= y) & (y <= other.upper)).all()
        assert other.fun(y)[0] == pytest.approx(smooth.f_best, 1e-6, 1e-7)
        unsized = (smooth.x0 == 0) & np.isinf(smooth.upper - smooth.lower)
        assert (convert.unit[unsized] == 1).all()
    powers = np.log10(np.hstack([other.fun.unit for other in instances("units")]))
    assert (powers.min(), powers.max()) == pytest.approx((-12, 9))
    assert sum(other.fun.offset.all() for other in instances("units")) == 7


@cutest
def test_rounded_outputs_have_five_digits_and_a_flag_that_the_start_passes():
    for variant, smooth in rough("rounded"):
        flag = variant.fun.flag
        assert variant.fun(variant.x0)[1][flag] == 0
        for x in nearby(variant, 5):
            (f, c, _), (true_f, true_c, _) = variant.fun(x), smooth.fun(x)
            assert f == float(f"{true_f:.4e}")
            assert c[flag] == (true_c[flag] > 0)


@cutest
def test_a_fifth_of_the_points_fail_and_always_the_same():
    variant, _ = rough("scattered")[1]
    first, again = ([math.isnan(variant.fun(x)[0]) for x in nearby(variant, 1000)] for _ in "12")
    assert first == again
    assert np.mean(first) == pytest.approx(0.2, abs=0.04)


@cutest
def test_the_failing_region_borders_the_solution():
    for variant, smooth in rough("region"):
        solution = np.array(BEST[smooth.name]["x"])
        assert variant.fun(solution) == smooth.fun(solution)
        assert math.isnan(variant.fun(solution + 1e-4 * (solution - smooth.x0))[0])


@cutest
def test_the_curved_region_borders_the_solution_and_is_no_half_space():
    sides = []
    for (variant, smooth), (flat, _) in zip(rough("curved"), rough("region"), strict=True):
        solution = np.array(BEST[smooth.name]["x"])
        way = solution - smooth.x0
        assert variant.fun(solution) == smooth.fun(solution)
        assert math.isnan(variant.fun(solution + 1e-4 * way)[0])
        # Far points are outside the ball, on either side of the plane.
        ball = variant.fun
        far = [solution + 3 * way, solution - 3 * way]
        assert [flat.fun.normal @ x > flat.fun.limit for x in far] == [True, False]
        for x in far:
            expected = smooth.fun(x)[0] if ball.fails_inside else math.nan
            assert np.array_equal(ball(x)[0], expected, equal_nan=True)
        sides.append(ball.fails_inside)
    assert sum(sides) == 6


def test_the_global_minima_are_the_published_ones_and_lie_off_the_centre():
    published = {
        "goldstein_price/2d": 3,
        "six_hump_camel/2d": -1.0316285,
        "shekel5/4d": -10.1532,
        "shekel10/4d": -10.53641,
        "langermann/2d": -5.1621259,
        "holder_table/2d": -19.2085,
        "rana/3d": -1023.4166,
        "g2/10d": -0.7473104,
        "g8/2d": -0.09582504,
        "g12/3d": -1,
        "g18/9d": -0.8660254,
        "g24/2d": -5.508013,
    } | dict.fromkeys(["griewank/5d", "alpine/7d", "salomon/3d"], 0)
    found = {i.name: i.f_best for i in instances("global") if not i.name.startswith("wells")}
    assert found == pytest.approx(published, 1e-6)
    for instance in instances("global"):
        x = np.array(BEST[instance.name]["x"])
        assert instance.merit(x, instance.fun(x)) == pytest.approx(instance.f_best, 1e-11, 1e-11)
        optimum, start = ([x, instance.x0] - instance.lower) / (instance.upper - instance.lower)
        assert abs(optimum - 0.5).max() > 0.1
        assert abs(start - 0.5).max() <= 0.4
        first = instance.merit(instance.x0, instance.fun(instance.x0))
        assert first in (math.inf, pytest.approx(instance.f0))
        assert instance.f0 > instance.f_best + 0.09


def test_no_well_is_deeper_than_the_best_known():
    for instance in instances("global"):
        if instance.name.startswith("wells"):
            wells = multimodal.Wells(instance.n)
            ends = [minimize(wells, x, bounds=instance.bounds).fun for x in wells.centres]
            assert min(ends) == pytest.approx(instance.f_best, 1e-7)
            assert len(set(np.round(ends, 4))) >= 6


@coco
def test_bbob_measures_from_the_start_to_the_optimum():
    for instance in instances("bbob"):
        assert instance.f0 == instance.fun(instance.x0)[0]
        x = instance.fun.native.best_parameter()
        assert instance.merit(x, instance.fun(x)) == pytest.approx(instance.f_best, abs=1e-9)


def polished(instance, start):
    """The value at which SLSQP ends."""
    constraint = {"type": "ineq", "fun": lambda x: -np.array([*instance.fun(x)[1], -1])}
    options = {"bounds": instance.bounds, "constraints": constraint, "tol": 1e-11}
    end = minimize(
        lambda x: instance.fun(x)[0], start, method="SLSQP", options={"maxiter": 999}, **options
    )
    assert max(instance.fun(end.x)[1], default=0) < 1e-5
    return end.fun


def test_the_noisy_problems_have_their_stated_minima_and_noise():
    found = [instance for instance in instances("noisy") if not instance.part]
    assert sum(bool(instance.inequalities) for instance in found) == len(found) / 3
    for faint, loud in zip(found[::2], found[1::2], strict=True):
        gap = faint.f0 - faint.f_best
        assert faint.f0 == faint.merit(faint.x0)
        assert (faint.noise[0], loud.noise[0]) == pytest.approx((gap / 100, gap / 10))
        assert len(loud.noise) == 1 + loud.inequalities
        starts = np.random.default_rng(0).uniform(faint.lower, faint.upper, (4, faint.n))
        lowest = min(polished(faint, start) for start in starts)
        assert lowest == pytest.approx(faint.f_best, abs=1e-6 * gap), faint.name


def test_faint_noise_has_tolerances_to_match_and_heavy_tails_have_unit_variance():
    for instance in instances("noisy"):
        if instance.part in ("faint", "heavy tails"):
            assert instance.noise[0] == pytest.approx((instance.f0 - instance.f_best) / 100, 1e-5)
    for errors in (noisy.student, noisy.spikes):
        draws = errors(np.random.default_rng(0), 10**6)
        assert (draws.mean(), draws.std()) == pytest.approx((0, 1), abs=0.05)
        assert np.abs(draws).max() > 20


def test_no_change_of_one_size_improves_the_best_design_of_a_catalogue():
    design = catalogues.network(20)
    best = design.best()
    f, c, _ = design(best)
    assert max(c) <= 1e-9 < max(design(np.full(20, 2))[1])
    for smaller in best - np.eye(20)[best > 0]:
        assert design(smaller)[0] < f
        assert max(design(smaller)[1]) > 0


def test_the_large_problems_start_feasible_and_have_their_stated_minima():
    for instance in instances("large"):
        assert (instance.f0, instance.budget) == (
            instance.merit(instance.x0),
            25 * (instance.n + 1),
        )
        if instance.n == 20:
            # Rosenbrock's function has a second minimum.
            start = np.zeros(20) if instance.name.startswith("rosenbrock") else instance.x0
            close = pytest.approx(instance.f_best, abs=1e-7 * (instance.f0 - instance.f_best))
            assert polished(instance, start) == close, instance.name


@cutest
def test_the_fits_have_the_sums_of_squares_that_nist_certifies():
    certified = {
        "BOXBOD": 1168.0088766,
        "MGH10": 87.945855171,
        "MISRA1B": 0.075464681533,
        "NELSON": 3.7976833176,
        "ENSO": 788.53978668,
    }
    fits = instances("fits")
    assert {i.name: i.f_best for i in fits if i.name in certified} == pytest.approx(certified)
    for whole, failing in zip(fits[:13], fits[13:], strict=True):
        assert whole.merit(np.array(BEST[whole.name]["x"])) == pytest.approx(whole.f_best)
        assert failing.merit(failing.x0) == pytest.approx(whole.f0)
    failing = pickle.loads(pickle.dumps(fits[13]))
    residuals = np.array([failing.fun(x)[0] for x in nearby(failing, 500)])
    assert np.isnan(residuals).mean(axis=0) == pytest.approx([0.2] * 6, abs=0.05)


@cutest
def test_noise_is_relative_and_is_not_scored():
    variant, smooth = rough("noisy")[3]
    points = nearby(variant, 300)
    ratios = [variant.fun(x)[0] / smooth.fun(x)[0] for x in points]
    assert (np.mean(ratios), np.std(ratios)) == pytest.approx((1, 1e-3), abs=2e-4)
    assert variant.merit(points[0], variant.fun(points[0])) == smooth.fun(points[0])[0]


@pytest.mark.skipif(sys.platform == "win32", reason="the program is a shell script")
def test_simulators_take_their_programs_and_starts_by_path(tmp_path):
    program, starts = tmp_path / "program", tmp_path / "starts.txt"
    program.write_text("#!/bin/sh\necho 0 0 0 0 -1 -1 -1 -1 -1 -1 -1 -5\n")
    program.chmod(0o755)
    starts.write_text("".join(f"{k} 2 3 4 5 6 7 8\r\n" for k in range(9)), encoding="utf-16")
    paths = dict.fromkeys(["styrene", "simplified_wing", "solar1"], str(program))
    found = bench.instances("simulators", **paths, styrene_starts=str(starts))
    assert [instance.budget for instance in found] == [900] * 6 + [800] * 4 + [1000] * 2
    assert found[5].x0[0] == 5
    assert found[5].merit(found[5].x0, found[5].fun(found[5].x0)) == -5
    assert found[5].unrelaxable == (0, 1, 2, 3)
    assert math.isnan(found[6].fun(found[6].x0)[0])
    with pytest.raises(InputError, match="styrene_starts=PATH"):
        bench.instances("simulators", **paths)
