"""Problems with categorical variables, from the user's checkout of bbopt/Cat-Suite."""

from pathlib import Path

import numpy as np

from madsfw.bench.instance import Instance, Normalised, Values, Vector, generator, random_start
from madsfw.bench.modules import run_file
from madsfw.errors import InputError

NAMES = [f"{kind}_{number}" for kind in ("cat", "cat_cstrs") for number in range(1, 16, 2)]
#: The commit on which the best known values were found.
COMMIT = "4f722a9"
PATHS = {"cat_suite": "a checkout of bbopt/Cat-Suite, for the suite choices"}


class Function:
    """A problem of the collection. A label is given by its place in a shuffled list."""

    def __init__(self, checkout: Path, name: str) -> None:
        self.checkout, self.name = checkout, name
        files = [checkout / "problems" / file for file in ("_utils.py", f"{name}_pb.py")]
        for file in files:
            if not file.is_file():
                raise InputError(f"cat_suite must be a checkout of Cat-Suite; {file} is missing.")
        module = run_file(files[1], run_file(files[0]))
        self.native, self.ranges = getattr(module, name), module.BOUNDS
        rng = generator(f"labels of {name}")
        self.labels = [rng.permutation(labels).tolist() for labels in self.ranges["x_cat"]]

    def at_rows(self, points: Vector) -> tuple[Vector, Vector]:
        """The objective and the inequalities at each row."""
        rows = points.astype(object)
        for i, labels in enumerate(self.labels):
            rows[:, i] = np.array(labels)[points[:, i].astype(int)]
        f, _, c = self.native(rows)
        return np.asarray(f, dtype=float), np.asarray(c, dtype=float)

    def __call__(self, x: Vector) -> Values:
        f, c = self.at_rows(x[None])
        return float(f[0]), c[0].tolist(), []

    def __reduce__(self) -> tuple[type, tuple[Path, str]]:
        return Function, (self.checkout, self.name)


def instances(cat_suite: str) -> list[Instance]:
    """The odd-numbered problems, without f0 and f*."""
    return [load(Path(cat_suite).expanduser(), name) for name in NAMES]


def load(checkout: Path, name: str) -> Instance:
    """A problem with a random start. Its variables are the choices, the integers and the reals."""
    fun = Function(checkout, name)
    discrete = [(0, len(labels) - 1) for labels in fun.labels] + list(fun.ranges["x_int"])
    lower, upper = np.array([*discrete, *fun.ranges["x_con"]], dtype=float).T
    whole = np.arange(len(lower)) < len(discrete)
    rng = generator(name)
    x0 = random_start(lower, upper, rng)
    x0[whole] = np.round(x0[whole])
    x0[: len(fun.labels)] = [rng.integers(len(labels)) for labels in fun.labels]
    count = len(fun(x0)[1])
    return Instance(
        name,
        Normalised(fun, count),
        x0,
        lower,
        upper,
        count,
        integrality=whole.tolist(),
        labels=dict(enumerate(fun.labels)),
    )


def check(instance: Instance, best: Vector) -> None:
    """Refuse a checkout whose problem is not the one that f0 and f* were found on."""
    assert instance.f0 is not None
    assert instance.f_best is not None
    f = instance.fun(best)[0] if len(best) == instance.n else np.nan
    if not abs(f - instance.f_best) <= 1e-6 * (instance.f0 - instance.f_best):
        raise InputError(
            f"{instance.name} does not have its best known value at its best known point; "
            f"check out the commit {COMMIT} of Cat-Suite."
        )
