"""What an import loads, each time in a new interpreter."""

import ast
import inspect
import pkgutil
import subprocess
import sys
import textwrap

import built_in

import madsfw
from madsfw import registry

HEAVY = {"hydra", "omegaconf", "pyDOE2", "pyDOE3", "matplotlib", "sklearn", "pytest"}
SOLVER = {"scipy", "madsfw.optimizer", "madsfw.search", "madsfw.surrogates", "madsfw._ext"}

#: A user's module, which each worker imports.
MODEL = """
import os, pathlib, sys
import madsfw
from madsfw import Choice, Executable, InputError, Integer, Problem, Real, minimize, problems

def note_modules():
    pathlib.Path(f"modules.{os.getpid()}").write_text(" ".join(sys.modules))

def cost(point):
    return point["width"] * point["ribs"]

def stress(point):
    note_modules()
    return point["width"]

def last(x):
    note_modules()
    return 1.0

@madsfw.register("problem", "mine")
def mine():
    return Problem(cost)
"""


def printed(code, folder=None):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.check_output(command, text=True, cwd=folder)


def test_the_solver_and_its_checks_load_nothing_heavy():
    code = "import sys, madsfw.testing; from madsfw import *; print(*sys.modules)"
    loaded = set(printed(code).split())
    assert loaded >= SOLVER
    assert not HEAVY & loaded


def test_workers_load_neither_scipy_nor_the_solver(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    code = """
        import loky, madsfw, model
        from scipy.optimize import LinearConstraint, NonlinearConstraint
        kinds = madsfw.Real(1, 9, log=True), madsfw.Integer(1, 4), madsfw.Choice(["oak", "ash"])
        limits = [LinearConstraint([1, 1, 0], 0, 20), NonlinearConstraint(model.stress, 0, 10)]
        function = madsfw.minimize(
            model.cost, variables=dict(zip(["width", "ribs", "wood"], kinds)),
            constraints=limits, workers=2, max_evals=2,
        )
        program = madsfw.minimize(
            madsfw.Executable(["cat"]), [1], constraints={"type": "ineq", "fun": model.last},
            executor=loky.ProcessPoolExecutor(1), max_evals=2,
        )
        print(*function.history.error, *program.history.error)
    """
    assert printed(code, tmp_path).split() == ["None"] * 4
    notes = [set(file.read_text().split()) for file in tmp_path.glob("modules.*")]
    assert len(notes) == 3
    for loaded in notes:
        assert "madsfw.evaluation.pools.futures" in loaded
        assert not (SOLVER | HEAVY) & loaded


def test_each_kind_has_its_own_components_whichever_is_asked_for_first():
    # The command line adds two problems of its own.
    expected = {
        kind: [
            name
            for name in built_in.names(kind)
            if not registry.lookup(kind, name).__module__.startswith("madsfw.cli")
        ]
        for kind in registry.KINDS
    }
    code = """
        import os, scipy.optimize
        from madsfw import registry
        for kind in registry.KINDS:
            if not os.fork():
                print(kind, *registry.names(kind), flush=True)
                os._exit(0)
            os.wait()
    """
    found = {kind: names for kind, *names in map(str.split, printed(code).splitlines())}
    for kind, names in expected.items():
        assert set(found[kind]) >= set(names) > set(), kind


def test_a_name_of_ours_is_taken_even_before_its_module_is_imported():
    code = """
        import madsfw
        try:
            madsfw.register("problem", "hs19")(lambda: None)
        except madsfw.InputError as error:
            print(error)
    """
    assert "already taken by madsfw.problems.hs19" in printed(code)


def test_threads_may_be_the_first_to_use_different_names():
    code = """
        import madsfw
        from concurrent.futures import ThreadPoolExecutor
        uses = [
            lambda: madsfw.minimize(sum, [1], max_evals=3),
            lambda: madsfw.Ensemble(),
            lambda: madsfw.Optimizer([1]),
            lambda: madsfw.registry.names("search"),
        ]
        print(len(list(ThreadPoolExecutor(4).map(lambda use: use(), uses))))
    """
    assert printed(code).strip() == "4"


def test_completion_offers_every_name_and_imports_nothing():
    offered, loaded = printed("import sys, madsfw; print(*dir(madsfw)); print(*sys.modules)").split(
        "\n", 1
    )
    assert set(offered.split()) >= {*madsfw.__all__, "problems", "surrogates"}
    assert "numpy" not in loaded.split()


def test_type_checkers_see_the_names_that_python_finds():
    tree = ast.parse(inspect.getsource(madsfw))
    (typed,) = (node for node in tree.body if isinstance(node, ast.If))
    seen = {alias.name: node.module for node in typed.body for alias in node.names}
    assert set(seen) >= set(madsfw.__all__)
    for name in madsfw.__all__:
        assert getattr(madsfw, name) is pkgutil.resolve_name(f"{seen[name]}:{name}")
    assert not hasattr(madsfw, "minimise")
