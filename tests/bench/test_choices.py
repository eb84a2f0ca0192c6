import pickle
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from madsfw import InputError, bench
from madsfw.bench import choices, solvers
from madsfw.bench.benchmark import Benchmark
from madsfw.bench.store import Store
from madsfw.profiles.record import FINISHED

#: A problem in the form of Cat-Suite's. Its minimum is 0.25, at ("a", 2, 0.5).
PROBLEM = """
import numpy as np
from _utils import COST

BOUNDS = {"x_cat": [list(COST)], "x_int": [(-3, 3)], "x_con": [(-1.0, 2.0)]}


def NAME(X):
    f = [COST[label] + (int(k) - 2) ** 2 + float(x) ** 2 for label, k, x in X]
    return np.array(f), np.zeros(len(X)), [[0.5 - float(x)] for _, _, x in X]
"""


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "problems"
    folder.mkdir()
    (folder / "_utils.py").write_text("COST = dict(zip('abcde', range(5)))")
    for name in choices.NAMES:
        (folder / f"{name}_pb.py").write_text(PROBLEM.replace("NAME", name))
    return tmp_path


def test_labels_are_shuffled_the_same_way_each_time_and_keep_their_meaning(checkout):
    found = choices.instances(str(checkout))
    assert len({tuple(instance.labels[0]) for instance in found}) > 10
    for instance in found:
        assert instance.bounds == [(0, 4), (-3, 3), (-1, 2)]
        assert instance.integrality == [True, True, False]
        assert not (instance.x0[:2] % 1).any()
        again = pickle.loads(pickle.dumps(instance))
        for place, label in enumerate(instance.labels[0]):
            assert again.fun(np.array([place, 2, 1])) == ("abcde".index(label) + 1, [-0.5], [])
    assert "_utils" not in sys.modules


def test_a_wrong_checkout_is_refused(checkout):
    with pytest.raises(InputError, match=r"_utils\.py is missing"):
        bench.instances("choices", cat_suite=str(checkout / "problems"))
    with pytest.raises(InputError, match=choices.COMMIT):
        bench.instances("choices", cat_suite=str(checkout))
    instance = replace(choices.load(checkout, "cat_1"), f0=9, f_best=0.25)
    best = np.array([instance.labels[0].index("a"), 2, 0.5])
    choices.check(instance, best)
    with pytest.raises(InputError, match="best known value"):
        choices.check(replace(instance, f_best=0.24), best)


@pytest.mark.parametrize("solver", ["tpe", "auto", "auto:plain=true"])
def test_a_solver_finds_the_best_label(solver, checkout):
    if solver == "tpe" and not find_spec("optuna"):
        pytest.skip("needs the extra 'bench'")
    instance = replace(choices.load(checkout, "cat_1"), max_evals=90)
    benchmark = Benchmark([instance], [solvers.parse(solver)], Store(checkout), [1])
    ((run, _),) = benchmark.complete(1)
    assert run.status == FINISHED
    assert 0.25 - 1e-7 < run.best < 1
