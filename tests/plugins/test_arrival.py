"""Every kind of component reaches the command line in each of the three ways."""

import json
import re

import pytest
from user import install, shell

import madsfw
from madsfw import InputError, registry

COMPONENTS = '''
from pathlib import Path

import numpy as np

import madsfw


class Marked:
    def __init__(self, mark="default"):
        self.mark = mark

    def used(self):
        Path(f"{type(self).__name__}.{self.mark}.used").touch()


class Model(Marked):
    """The model of ours."""

    def fit(self, X, Y):
        self.used()
        self.mean = Y.mean(axis=0)

    def predict(self, X):
        return np.tile(self.mean, (len(X), 1))


class Weighting(Marked):
    """The weighting of ours."""

    def weights(self, errors, n_best):
        self.used()
        return np.ones_like(errors)


class Uncertainty(Marked):
    """The uncertainty of ours."""

    def sigma(self, predict, points, weights):
        self.used()
        return np.ptp(predict(points), axis=0)


class Formulation(Marked):
    """The formulation of ours."""

    def evaluate(self, prediction, lam):
        self.used()
        return prediction.mean[:, 0]


class Poll(Marked, madsfw.Poll):
    """The poll of ours."""

    def directions(self, state, rank):
        self.used()
        return np.vstack([np.diag(state.mesh.reach), -np.diag(state.mesh.reach)])


class Search(Marked, madsfw.Search):
    """The search of ours."""

    def propose(self, state, count):
        self.used()


def Models(mark="default", extra=()):
    """The models of ours."""
    Path(f"Models.{mark}.used").touch()
    return ["prs", "ks", *extra]


def Problem(mark="default"):
    """The problem of ours."""
    Path(f"Problem.{mark}.used").touch()
    return madsfw.Problem(lambda x: x @ x, [1.0, 2.0], name="bowl")
'''
REGISTER = """
for kind in madsfw.registry.KINDS:
    madsfw.register(kind, f"my_{kind}")(globals()[kind.title()])
"""
CHOSEN = ("problem", "poll", "formulation", "weighting", "uncertainty", "models")


def by_decorator(folder):
    (folder / "ours.py").write_text(COMPONENTS + REGISTER)
    return "plugins=ours.py"


def by_entry_point(folder):
    install(folder / "site", "ours", {"ours": "ours"})
    (folder / "site/ours.py").write_text(COMPONENTS + REGISTER)
    return ""


def by_target(folder):
    for kind in registry.KINDS:
        (folder / "mine" / kind).mkdir(parents=True)
        text = f"# The {kind} of ours.\n_target_: ours.{kind.title()}\n"
        (folder / "mine" / kind / f"my_{kind}.yaml").write_text(text)
    (folder / "mine/ours.py").write_text(COMPONENTS)
    return "--config-dir mine"


@pytest.mark.parametrize("arrive", [by_decorator, by_entry_point, by_target])
def test_every_kind_is_named_like_ours_and_listed(arrive, tmp_path):
    command = f"madsfw {arrive(tmp_path)}"
    choices = " ".join(f"{kind}=my_{kind} {kind}.mark=set" for kind in CHOSEN)
    done = shell(
        f"""
        {command} {choices} search=[my_search,ensemble_sp1] max_evals=15 \
            models.extra=[my_model]
        {command} --help
        """,
        tmp_path,
        PYTHONPATH=str(tmp_path / "site"),
    )
    expected = {f"{kind.title()}.set" for kind in CHOSEN}
    assert {file.stem for file in tmp_path.glob("*.used")} == expected | {
        "Search.default",
        "Model.default",
    }
    assert not done.stderr
    for kind in registry.KINDS:
        assert re.search(rf"my_{kind} +The {kind} of ours\.", done.stdout)


def test_a_plugin_that_cannot_be_imported_leaves_the_rest(tmp_path):
    by_entry_point(tmp_path)
    site = tmp_path / "site"
    install(site, "bad", {"absent": "no_such_module", "quits": "quits"})
    (site / "quits.py").write_text("import sys\nsys.exit('no licence')")
    done = shell("madsfw problem=my_problem max_evals=5 run_dir=run", tmp_path, PYTHONPATH="site")
    assert json.loads((tmp_path / "run/result.json").read_text())["nfev"] == 5
    absent, quits = sorted(done.stderr.splitlines())
    assert re.search("plugin absent .* No module named 'no_such_module'$", absent)
    assert re.search(r"plugin quits .* no licence \(quits.py, line 2\)$", quits)


def bowl(n=2):
    return madsfw.Problem(lambda x: x @ x, [1.0] * n)


def test_a_problem_by_target_may_bring_keywords():
    result = madsfw.minimize({"_target_": bowl, "n": 3, "max_evals": 4})
    assert result.history.x.shape == (4, 3)


class Unfinished(madsfw.Search):
    pass


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (Unfinished, "Unfinished lacks the method propose"),
        ({"_target_": "math.pi"}, "neither a class nor a function"),
        ({"_target_": "no_such.Search"}, "No module named 'no_such'"),
        ({"_target_": "fractions.Fraction"}, "must be a madsfw.Search, which Fraction is not"),
        ({"_target_": "fractions.Fraction", "denominator": 0}, "cannot be built: ZeroDivision"),
        ("sp3", "that name is of the kind formulation"),
    ],
)
def test_a_component_that_cannot_be_built_is_explained(search, message):
    with pytest.raises(InputError, match=message):
        madsfw.Optimizer([0.0], search=search)


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("surrogate", "mine", "choose from: problem"),
        ("search", "my search", "could not be typed"),
        ("search", "quad", "already taken by madsfw.search.quad"),
    ],
)
def test_a_name_that_cannot_be_registered_is_refused(kind, name, message):
    with pytest.raises(InputError, match=message):
        madsfw.register(kind, name)(Unfinished)
