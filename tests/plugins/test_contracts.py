import built_in
import numpy as np
import pytest

import madsfw
from madsfw import registry
from madsfw.testing import check

#: These cannot be built without options; the tests of programs and of the manual run them.
NEED_A_FILE = {"executable", "nomad", "python", "simplified_wing", "solar1", "styrene"}
OPTIONS = {"custom": {"members": ["prs", "sklearn"]}, "combined": {"parts": ["quad", "lhs"]}}


def ours():
    for kind in registry.KINDS:
        for name in built_in.names(kind):
            # The presets of a family differ in their formulation alone, which is checked apart.
            twin = name.startswith(("ensemble_", "kriging_")) and not name.endswith("sp3")
            if name not in NEED_A_FILE and not twin:
                yield kind, name


@pytest.mark.parametrize(("kind", "name"), list(ours()))
def test_our_components_keep_their_contracts(kind, name):
    check(kind, {"name": name, **OPTIONS.get(name, {})}, objectives=2 if name == "front" else 1)


class Mean:
    def fit(self, X, Y):
        self.Y = Y

    def predict(self, X):
        return np.tile(self.Y.mean(axis=0), (len(X), 1))


class Transposed(Mean):
    def predict(self, X):
        return super().predict(X).T


class Divides(Mean):
    def fit(self, X, Y):
        self.Y = Y / Y.std(axis=0)


class Unseeded(Mean):
    def fit(self, X, Y):
        self.Y = Y + np.random.default_rng().random()


class Centres(Mean):
    def predict(self, X):
        return super().predict(X) + X.mean()


class Peeks(Mean):
    def leave_one_out(self):
        return self.Y


class HoldsALambda(Mean):
    def fit(self, X, Y):
        self.Y, self.key = Y, lambda: None


class OneSided(madsfw.Poll):
    def directions(self, state, rank):
        return np.diag(state.mesh.reach)


class Short(madsfw.Poll):
    def directions(self, state, rank):
        return np.vstack([np.eye(state.space.n), -np.eye(state.space.n)])


class OwnDice(madsfw.Search):
    def propose(self, state, count):
        return np.random.default_rng().uniform(-2, 2, (1, state.space.n))


class Scribbles(madsfw.Search):
    def propose(self, state, count):
        state.history.X[0] += 1e-3


class NeedsBounds(madsfw.Search):
    def propose(self, state, count):
        return state.space.upper


class Inverse:
    def weights(self, errors, n_best):
        return 1 / errors


class Signed:
    def sigma(self, predict, points, weights):
        return np.diff(predict(points)[:2], axis=0)[0]


class Scalar:
    def evaluate(self, prediction, lam):
        return prediction.mean.sum()


@pytest.mark.filterwarnings("ignore:.*encountered in divide")
@pytest.mark.parametrize(
    ("kind", "component", "rule"),
    [
        ("model", Transposed, "a row per point"),
        ("model", Divides, "a constant output"),
        ("model", Unseeded, "unseeded"),
        ("model", Centres, "the other points"),
        ("model", Peeks, "own value"),
        ("model", HoldsALambda, "pickled"),
        ("models", ["light", Peeks], "Member 7"),
        ("poll", OneSided, "span the space positively"),
        ("poll", Short, "length of the frame"),
        ("search", OwnDice, "One seed"),
        ("search", Scribbles, "change the state"),
        ("search", NeedsBounds, "NaN or infinity"),
        ("weighting", Inverse, "tie or are 0"),
        ("uncertainty", Signed, "none negative"),
        ("formulation", Scalar, "a row per point"),
        ("problem", madsfw.Problem(sum, [1.0]), "has a name"),
        ("problem", madsfw.Problem(lambda x: x[1], [1.0], name="p"), "IndexError"),
        ("problem", madsfw.Problem(sum, [1.0], name="p", constraint_names=["a"]), "0 constraints"),
    ],
)
def test_a_broken_rule_is_named(kind, component, rule):
    with pytest.raises(AssertionError, match=rule):
        check(kind, component)


def test_a_plain_model_passes():
    check("model", Mean)


@pytest.mark.parametrize(("kind", "name"), [("modle", "prs"), ("model", "prz")])
def test_a_misspelt_name_is_no_broken_rule(kind, name):
    with pytest.raises(madsfw.InputError, match="did you mean"):
        check(kind, name)
