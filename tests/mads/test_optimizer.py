import pickle

import numpy as np
import pytest
from driving import drive

import madsfw
from madsfw import InputError, MadsfwError, Optimizer

BOX = [(-5, 5)] * 2


def bowl(x):
    return float(np.sum((x - [1.2, -0.7]) ** 2))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [0, 0, 0]}, "3 variables, but bounds has 2"),
        ({"bounds": [(0, 1), (2, 1)]}, r"lower bound of x\[1\]"),
        ({"x0": [0, 9]}, r"x\[1\] = 9.0, outside its bounds"),
        ({"x0": [0, np.nan]}, "NaN"),
        ({"x0": ["a", 1]}, "real numbers"),
        ({"bounds": [(np.nan, 1), (0, 1)]}, "NaN"),
        ({"bounds": [0, 1]}, "pair"),
        ({"x0": None, "bounds": [(0, None), (0, 1)]}, "finite bounds"),
        ({"x0": None, "bounds": None}, "Give x0"),
        ({"x0": [0.5, 0], "integrality": [True, False]}, "not an integer"),
        ({"x0": None, "bounds": [(0.2, 0.8)], "integrality": True}, "No multiple"),
        ({"integrality": [True] * 3}, "3 values"),
        ({"granularity": -1}, "not negative"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "whole number"),
        ({"target": np.nan}, "target"),
        ({"search": "quadd"}, "did you mean 'quad'.*choose from: auto"),
        ({"search": 3}, "madsfw.Search"),
        ({"search": {"name": "lhs", "point": 3}}, "choose from: points"),
        ({"poll": "ortho"}, "ortho_2n, ortho_np1"),
        ({"search": "none", "uncertainty": "smoth"}, "smooth"),
        ({"x0": np.zeros(2001), "bounds": None}, "1 to 2000"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        Optimizer(**{"x0": [0, 0], "bounds": BOX} | arguments)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_evals": 7}, "max_evals"),
        ({"max_iterations": 3}, "max_iterations"),
        ({"target": 0.1}, "target"),
        ({"max_stall": 6}, "stall"),
        ({"min_frame": 0.01}, "min_mesh"),
        ({"min_mesh": 1e-3}, "min_mesh"),
    ],
)
def test_each_limit_stops_the_run_early_under_its_name(limit, status):
    result = drive(bowl, [0, 0], BOX, search="none", **limit)
    assert (result.status, result.success) == (status, True)
    assert result.nfev < drive(bowl, [0, 0], BOX, search="none").nfev


@pytest.mark.parametrize("search", ["none", "auto"])
def test_an_unbounded_problem_stops_and_is_no_success(search):
    result = drive(lambda x: x[0], [0.0], search=search)
    assert (result.status, result.success) == ("unbounded", False)


@pytest.mark.parametrize("search", ["none", "quad", "auto"])
def test_an_infeasible_answer_is_no_success(search):
    result = drive(lambda x: (x[0], [1 + (x[1] - 2) ** 2]), [0, 0], BOX, search=search, target=9)
    assert not result.success
    assert result.maxcv == pytest.approx(1, abs=1e-3)
    assert "No feasible point" in result.message


@pytest.mark.parametrize("search", ["none", "quad", "auto"])
def test_every_kind_of_variable(search):
    def fun(x):
        return float(np.sum((x - [2.4, 0.8, 0.33, 0.0, -7.0]) ** 2))

    result = drive(
        fun,
        [0, 0, 1, 3, 1],
        [(None, None), (0, 1), (-2, 2), (3, 3), (0.5, None)],
        integrality=[1, 1, 0, 0, 0],
        granularity=[0, 0, 0.1, 0, 0],
        search=search,
    )
    assert result.x.tolist() == [2, 1, 0.3, 3, 0.5]


@pytest.mark.parametrize("search", ["none", "auto"])
def test_a_tiny_discrete_space_ends_before_its_budget(search):
    result = drive(bowl, None, [(0, 1), (-1, 0)], integrality=True, search=search, max_evals=50)
    assert result.nfev <= 4
    assert result.x.tolist() == [1, -1]


def test_all_variables_fixed():
    result = drive(bowl, [1, 2], [(1, 1), (2, 2)], max_evals=9)
    assert (result.nfev, result.success) == (1, True)


def test_several_starts_and_a_latin_hypercube_come_first():
    history = drive(bowl, [[0, 0], [1, 1]], BOX, initial_samples=10, max_evals=12).history
    assert history.x[:2].tolist() == [[0, 0], [1, 1]]
    for column in history.x[2:].T:
        assert sorted(np.floor(column)) == list(range(-5, 5))


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e20, None])
def test_after_failed_starts_the_run_goes_on_by_sampling(failure):
    result = drive(lambda x: failure if x[0] < 0 else bowl(x), [-4, 0], BOX, max_evals=80)
    assert result.history.error[0]
    assert result.history.step[1] == "sampling"
    assert result.fun < 1e-8


@pytest.mark.parametrize("bounds", [BOX, None])
def test_when_all_fails_the_first_error_is_quoted(bounds):
    optimizer = Optimizer([0, 0], bounds)
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), error="no licence")
    result = optimizer.result()
    assert (result.status, result.success) == ("all_failed", False)
    assert "no licence" in result.message


@pytest.mark.parametrize("search", ["none", "auto"])
def test_an_unrelaxable_constraint_is_met_first_and_then_kept(search):
    incumbents = []

    def watch(state, x):
        incumbents.extend(state.history.Z[row, 1] <= 0 for row in state.barrier.centres)

    def fun(x):
        return bowl(x), [2 - x[0]]

    result = drive(fun, [-3, 0], BOX, unrelaxable=[0], search=search, watch=watch)
    assert not incumbents[0]
    assert incumbents == sorted(incumbents)
    assert result.x == pytest.approx([2, -0.7], abs=1e-2)


def test_a_surrogate_orders_the_poll():
    plain = drive(bowl, [4, 4], BOX, search="none", target=1e-6)
    ordered = drive(bowl, [4, 4], BOX, search="none", target=1e-6, surrogate=bowl)
    assert ordered.nfev < plain.nfev


def test_a_complete_poll_goes_on_after_a_success():
    options = {"search": "none", "poll": "coordinate", "max_iterations": 1}
    assert drive(bowl, [0, 0], BOX, **options).nfev == 2
    assert drive(bowl, [0, 0], BOX, opportunistic=False, **options).nfev == 5


def test_earlier_data_is_used_and_not_paid_for():
    optimizer = Optimizer([0, 0], BOX, max_evals=3, search="none")
    for x in ([0, 0], [1.2, -0.7], [50, 50]):
        optimizer.tell(x, -1.0 if x[0] == 50 else bowl(np.array(x)), counted=False)
    assert np.abs(optimizer.ask() - [1.2, -0.7]).max() == pytest.approx(1)
    assert (optimizer.result().nfev, optimizer.result().fun) == (0, 0)


def test_a_point_told_back_with_fewer_digits_answers_the_one_asked():
    optimizer = Optimizer([0.1, 0.2], BOX, max_evals=40)
    while not optimizer.done:
        x = optimizer.ask().astype(np.float32)
        optimizer.tell(x, bowl(x))
    assert optimizer.result().fun < 1e-9
    assert "given" not in optimizer.result().history.step


def test_a_refused_tell_records_nothing():
    optimizer = Optimizer([0, 0], BOX, max_evals=2)
    optimizer.tell(optimizer.ask(), 1.0, [0.0])
    x = optimizer.ask()
    with pytest.raises(InputError, match="2 inequalities"):
        optimizer.tell(x, 1.0, [0.0, 0.0])
    with pytest.raises(MadsfwError, match="outstanding"):
        optimizer.ask()
    optimizer.tell(x, 1.0, [0.0])
    assert optimizer.done
    assert optimizer.result().nfev == 2


def test_a_search_of_ones_own_is_projected_and_left_untouched():
    class Guess(madsfw.Search):
        calls = 0

        def propose(self, state, count):
            self.calls += 1
            return [1.2, -70.0]

    search = Guess()
    history = drive(bowl, [0, 0], BOX, search=search, max_evals=2).history
    assert (history.x[1].tolist(), history.step[1]) == ([1, -5], "search")
    assert search.calls == 0


@pytest.mark.parametrize("search", ["none", "quad", "auto"])
def test_a_frame_that_floats_cannot_resolve_ends_the_run(search):
    result = drive(
        lambda x: x.sum() + 0.39 * x @ x, (0.5, 0.2), BOX, search=search, min_frame=1e-300
    )
    assert result.status == "min_mesh"
    assert result.x == pytest.approx([-1 / 0.78] * 2, abs=1e-6)
    assert result.nit < 500


def test_a_search_that_only_repeats_itself_cannot_hold_the_run_up():
    class Stubborn(madsfw.Search):
        def rounds(self, state):
            return 10**15

        def propose(self, state, count):
            return state.x

        def restart(self, state, converged):
            return [0, 0] if converged else None

    result = drive(bowl, [0, 0], [(0, 1)] * 2, integrality=True, search=Stubborn(), max_evals=50)
    assert (result.status, result.x.tolist()) == ("min_mesh", [1, 0])


def test_a_loop_can_watch_and_stop_the_run():
    optimizer = Optimizer([0, 0], BOX, max_evals=50)
    assert (optimizer.status, optimizer.nfev, optimizer.best) == ("running", 0, None)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, bowl(x))
        if optimizer.best.fun < 0.5:
            optimizer.stop("target")
    result = optimizer.result()
    assert (optimizer.status, optimizer.nfev) == ("target", result.nfev)
    assert optimizer.best.x.tolist() == result.x.tolist() == x.tolist()
    with pytest.raises(InputError, match="Unknown status 'bored'"):
        optimizer.stop("bored")


@pytest.mark.parametrize(
    "made",
    [lambda x, rng: x.round(4), lambda x, rng: x * rng.normal(1, 0.003, 2)],
    ids=["rounded", "weighed out"],
)
def test_points_told_as_they_were_made_spend_the_budget(made, caplog):
    rng, box = np.random.default_rng(0), [(0, 5)] * 2
    optimizer = madsfw.Optimizer([1 / 3, 3], box, max_evals=60)
    while not optimizer.done:
        x = np.clip(made(optimizer.ask(), rng), 0, 5)
        optimizer.tell(x, np.sum((x - np.sqrt(2)) ** 2))
    result = optimizer.result()
    assert (result.nfev, "given" in result.history.step) == (60, False)
    assert result.fun < 1e-4
    assert caplog.text.count("give each variable a step") == 1
    assert pickle.loads(pickle.dumps(optimizer)).result().history.step == result.history.step


def test_points_told_far_from_the_asked_ones_get_an_early_notice(caplog):
    optimizer = madsfw.Optimizer([0.3, 0.3], [(0, 1)] * 2, max_evals=60)
    for _ in range(4):
        optimizer.tell(optimizer.ask() + 0.04, 1.0)
    assert caplog.text.count("stays outstanding") == 1
