"""What each release pickled opens whole and goes on, and so does what is pickled today."""

import copy
import pickle
import pickletools
import shutil

import numpy as np
import pytest
import sample_problem
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sample_problem import KINDS, OPTIMIZERS, SPACE, answer
from user import ROOT, shell

import madsfw

RELEASES = sorted((ROOT / "tests/data/released").iterdir())
NUMPY_1 = np.__version__.startswith("1.")
NEEDS_NUMPY_2 = "the sample holds a random generator of NumPy 2, which NumPy 1 cannot read"
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def load(request):
    def read(name):
        if request.param == RELEASES[0] and "optimizer" in name and NUMPY_1:
            pytest.skip(NEEDS_NUMPY_2)
        return pickle.loads((request.param / f"{name}.pickle").read_bytes())

    return read


def assert_whole(result, expected):
    for key, value in expected["result"].items():
        if key != "message":
            (assert_equal if isinstance(value, dict) else assert_array_equal)(
                result[key], value, key
            )
    for key, value in expected["history"].items():
        assert_equal(getattr(result.history, key), value, key)


def finish(optimizer, fun=sample_problem.simulate):
    while not optimizer.done:
        answer(optimizer, optimizer.ask(), fun)
    return optimizer.result()


def under_way(count=12, **keywords):
    optimizer = madsfw.Optimizer(**SPACE, **{"max_evals": 30} | keywords)
    for _ in range(count):
        answer(optimizer, optimizer.ask())
    return optimizer


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_a_released_optimizer_goes_on(load, name):
    fun, keywords, count = OPTIMIZERS[name]
    optimizer, expected = load(f"optimizer_{name}")
    assert_whole(optimizer.result(), expected)
    answer(optimizer, expected["outstanding"], fun)
    assert optimizer.result().history.step[-1] != "given"
    answer(optimizer, optimizer.ask(), fun)
    twin = pickle.loads(pickle.dumps(optimizer))
    result = finish(optimizer, fun)
    assert result.success
    assert result.nfev == keywords.get("max_evals", result.nfev) > count + 2
    assert len(np.unique(result.history.x, axis=0)) == len(result.history)
    assert_array_equal(twin.ask(), result.history.x[count + 2])


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_optimizer_of_each_kind_goes_on(kind):
    sample = min((ROOT / "tests/data").rglob(f"optimizer_{kind}.pickle"))
    optimizer, expected = pickle.loads(sample.read_bytes())
    # Estimates are no data: a later release may make better ones.
    estimated = {"noisy": ("x", "fun", "fun_error"), "fit": ("x_error",)}.get(kind, ())
    expected["result"] = {k: v for k, v in expected["result"].items() if k not in estimated}
    assert_whole(optimizer.result(), expected)
    answer(optimizer, expected["outstanding"], KINDS[kind][0])
    result = finish(optimizer, KINDS[kind][0])
    assert (result.success, result.nfev) == (True, 60)
    assert "given" not in result.history.step


def test_a_released_front_and_program_are_whole():
    result, expected = pickle.loads((RELEASES[1] / "result_front.pickle").read_bytes())
    assert_whole(result, expected)
    assert_array_equal(result.front.f, expected["front"])
    assert pickle.loads((RELEASES[1] / "executable.pickle").read_bytes())[0]([1, 2.5]).f == 2.5


def test_a_released_optimizer_keeps_its_settings(load):
    def steps(name):
        optimizer, expected = load(f"optimizer_{name}")
        answer(optimizer, expected["outstanding"])
        return set(finish(optimizer).history.step[OPTIMIZERS[name][2] + 1 :])

    assert "kriging" in steps("kriging")
    assert "lhs" in str(load("optimizer_kriging")[0].__getstate__()["settings"]["search"])
    assert {"ensemble", "jump"} <= steps("plugins")
    assert steps("poll") <= {"poll", "speculative", "scaling"}
    settings = load("optimizer_ensemble")[0].__getstate__()["settings"]
    search = settings["search"]
    assert (search["name"], search["training_size"]) == ("ensemble_sp5", 12)
    if "formulation" in search:  # The first release kept the objects, and not the keywords.
        assert search["formulation"] == {"name": "sp5", "lam": 0.2}
        assert search["weighting"]["name"] == "wta3"
        assert search["uncertainty"]["constraints"]["name"] == "nonsmooth"
    else:
        assert settings.items() >= {"weighting": "wta3", "formulation": {"lam": 0.2}}.items()
    history = load("optimizer_equality")[0].state.history
    assert (history.equality_tol, history.unrelaxable) == (1e-4, [0])


def test_a_released_optimizer_that_had_ended_stays_so(load):
    optimizer, expected = load("finished_optimizer")
    assert optimizer.done
    assert_whole(optimizer.result(), expected)
    surrogate = optimizer.__getstate__()["settings"]["surrogate"]
    assert (type(surrogate), surrogate([2.5]).f) == (madsfw.Executable, 2.5)


def test_a_released_result_is_whole_and_serves_as_data(load):
    result, expected = load("result")
    assert_whole(result, expected)
    again = madsfw.minimize(
        sample_problem.simulate, **SPACE, initial_data=result.history, max_evals=1
    )
    assert len(again.history) == len(result.history) + 1


@pytest.mark.parametrize("name", ["ensemble", "kriging"])
def test_a_released_model_predicts_and_fits_again(load, name):
    model, expected = load(name)
    X, Z = sample_problem.training_data()
    for key, value in expected.items():
        assert_allclose(getattr(model.predict(X[:5] / 2), key), value, rtol=1e-6, atol=1e-7)
    assert_array_equal(
        model.fit(X[:9], Z[:9]).predict(X).mean, type(model)().fit(X[:9], Z[:9]).predict(X).mean
    )


@pytest.mark.skipif(NUMPY_1, reason=NEEDS_NUMPY_2)
def test_released_pickles_open_before_madsfw_is_imported(tmp_path):
    shutil.copy(sample_problem.__file__, tmp_path)
    script = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))[0]).__name__)"
    for name, kind in {"result": "OptimizeResult", "optimizer_kinked": "Optimizer"}.items():
        done = shell(f'python -c "{script}" {RELEASES[0]}/{name}.pickle', tmp_path)
        assert done.stdout.strip() == kind


def test_released_classes_are_found_before_the_solver_is_imported(tmp_path):
    paths = ["mads.problem.Problem", "loading.Named", "guard.Guard"]
    paths += ["evaluation.executable.Executable", "evaluation.executable_command.Command"]
    names = [f"madsfw.{path}".rpartition(".")[::2] for path in paths]
    script = f"for m, n in {names}: print(pickle.loads(f'c{{m}}\\n{{n}}\\n.'.encode()).__name__)"
    (tmp_path / "find.py").write_text(f"import pickle\n{script}")
    found = shell("python find.py", tmp_path).stdout.split()
    assert found == ["Problem", "Named", "Guard", "OldExecutable", "Command"]


@pytest.mark.parametrize("search", ["auto", "ensemble_sp3"])
def test_a_pickle_is_small_and_names_no_internal_class(search):
    optimizer = under_way(search=search)
    optimizer.ask()
    data = pickle.dumps(optimizer)
    words = [word for _, word, _ in pickletools.genops(data) if isinstance(word, str)]
    assert [word for word in words if "madsfw" in word] == ["madsfw.optimizer"]
    assert len(data) < 4000


def test_a_solver_that_takes_another_course_keeps_the_data_and_the_outstanding_points():
    optimizer = under_way()
    outstanding = optimizer.ask(2)
    saved = optimizer.__getstate__()
    saved["settings"] = saved["settings"] | {"search": "none"}
    other = madsfw.Optimizer.__new__(madsfw.Optimizer)
    other.__setstate__(saved)
    assert_array_equal(other.result().history.x, optimizer.result().history.x)
    assert other.result().history.step == optimizer.result().history.step
    for x in outstanding:
        answer(other, x)
    # From there on, pickling changes nothing.
    expected = finish(copy.deepcopy(other)).history
    while not other.done:
        other = pickle.loads(pickle.dumps(other))
        answer(other, other.ask())
    assert_array_equal(other.result().history.x, expected.x)
    assert "given" not in expected.step


def test_a_stop_earlier_data_and_the_users_attributes_are_kept():
    optimizer = under_way(3)
    optimizer.tell([1, 1, 1, 7], 9.0, [0, 0], counted=False)
    optimizer.stop("callback")
    optimizer.note = "bracket, third try"
    twin = pickle.loads(pickle.dumps(optimizer))
    assert (twin.status, twin.nfev, twin.note) == ("callback", 3, "bracket, third try")


def test_a_plugin_given_by_name_is_imported(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import madsfw\n"
        "@madsfw.register('search', 'idle')\n"
        "class Idle(madsfw.Search):\n"
        "    def propose(self, state, count): pass\n"
    )
    store = "pickle.dump(madsfw.Optimizer([1], search='idle'), open('p', 'wb'))"
    shell(f'python -c "import pickle, madsfw, mine; {store}"', tmp_path)
    done = shell("python -c \"import pickle; print(pickle.load(open('p', 'rb')).ask())\"", tmp_path)
    assert done.stdout.strip() == "[1.]"


def test_a_program_that_is_gone_does_not_keep_a_pickle_shut(tmp_path):
    (tmp_path / "gone").mkdir()
    data = pickle.dumps(madsfw.Executable(["echo"], directory=tmp_path / "gone"))
    (tmp_path / "gone").rmdir()
    program = pickle.loads(data)
    with pytest.raises(madsfw.InputError, match="does not exist"):
        program([1.0])


@pytest.mark.parametrize(
    "make", [under_way, madsfw.Ensemble, madsfw.Kriging, lambda: under_way().result().history]
)
def test_a_newer_format_is_refused(make):
    thing = make()
    with pytest.raises(madsfw.InputError, match="upgrade madsfw"):
        thing.__setstate__(thing.__getstate__() | {"pickle_version": 99})
