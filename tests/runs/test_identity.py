"""A run's folder knows which problem its values belong to."""

import dataclasses
import functools
import logging
import os
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madsfw
from madsfw import InputError


@dataclasses.dataclass
class Material:
    density: float


class Model:
    def __init__(self, stiffness):
        self.stiffness, self.lock, self.log = stiffness, threading.Lock(), logging.getLogger("m")
        self.itself = self

    def __call__(self, x):
        return self.stiffness * x @ x


def cost(x, *args):
    return x @ x


@pytest.fixture
def run(tmp_path):
    budgets = iter(range(5, 99, 3))

    def solve(fun=cost, **keywords):
        keywords |= {"search": "none", "max_evals": next(budgets), "run_dir": tmp_path / "run"}
        return madsfw.minimize(fun, [2.1, 1.9], **keywords)

    return solve


def compiled(source):
    space = {"__name__": "model"}
    exec(source, space)
    return space["fun"]


@pytest.mark.parametrize(
    "make",
    [
        lambda k: (k,),
        lambda k: (0,) * k,
        lambda k: (1.7e9 + k / 100,),
        lambda k: (f"case {k}",),
        lambda k: (np.linspace(0, k, 5000),),
        lambda k: (np.ma.array([1, 2, 3], mask=np.arange(3) == k),),
        lambda k: (sparse.eye(9, format="csr") * k,),
        lambda k: ({"load": [0.5, k], "log": logging.getLogger("m")},),
        lambda k: ({f"p{i}": i * k for i in range(50)},),
        lambda k: (Material(k), SimpleNamespace(a=1)),
        lambda k: (SimpleNamespace(a={k}),),
    ],
)
def test_other_args_are_refused_and_equal_ones_go_on(run, make, tmp_path, caplog):
    run(args=make(1))
    journal = (tmp_path / "run/journal.jsonl").read_bytes()
    with pytest.raises(InputError, match=r"different problem: it has .*args"):
        run(args=make(2))
    assert (tmp_path / "run/journal.jsonl").read_bytes() == journal
    assert run(args=make(1)).nfev == 11
    assert not caplog.messages


@pytest.mark.parametrize(
    "make",
    [
        lambda k: LinearConstraint([1, 1], lb=k),
        lambda k: LinearConstraint([1, k], lb=1),
        lambda k: [LinearConstraint([1, 1], lb=1)] * k,
        lambda k: NonlinearConstraint(cost, 0, k),
        lambda k: NonlinearConstraint(lambda x: x[0] - k, 0, 9),
        lambda k: {"type": "ineq", "fun": cost, "args": (k,)},
        lambda k: {"type": "eq", "fun": compiled(f"fun = lambda x: x[0] - {k}")},
    ],
)
def test_other_constraints_are_refused_and_equal_ones_go_on(run, make, caplog):
    run(constraints=make(1))
    with pytest.raises(InputError, match=r"different problem: it.*constraints"):
        run(constraints=make(3))
    assert run(constraints=make(1)).nfev == 11
    assert not caplog.messages


def test_a_constraint_that_is_only_reworded_gets_a_warning(run, caplog):
    run(constraints={"type": "ineq", "fun": lambda x: x[0] + x[1]})
    assert run(constraints={"type": "ineq", "fun": lambda x: x.sum()}).nfev == 8
    assert "constraints[0].fun" in caplog.text


def test_the_same_data_in_another_form_goes_on(run, caplog):
    run(args=(1, [1, 2.5], {"a": 1, "b": 2}, object(), np.random.default_rng()))
    run(args=(1.0, np.array([1, 2.5]), {"b": 2, "a": 1}, object(), np.random.default_rng()))
    assert not caplog.messages


def test_data_that_differs_by_rounding_gets_a_warning(run, caplog):
    run(args=(np.array([0.3, 1.0]), 0.3))
    run(args=(np.array([0.1 + 0.2, 1.0]), 0.1 + 0.2))
    assert "args[0], args[1]" in caplog.text


def test_scratch_objects_define_nothing_but_their_neighbours_do(run, caplog):
    def fun(x, calls, work, state):
        calls.append(x)
        work[:] = x
        state["count"] += 1
        state[x.tobytes()] = time.time()
        return x @ x

    used = [], np.full(2, 7.0), {"count": 0, "load": 1}
    run(fun, args=used)
    run(fun, args=used)
    run(fun, args=([], np.full(2, 8.0), {"count": 0, "load": 1}))
    assert not caplog.messages
    with pytest.raises(InputError, match=r"it has args\[2\]\['load'\] = 1, and this one 2"):
        run(fun, args=([], np.zeros(2), {"count": 0, "load": 2}))


def test_a_data_file_may_move_but_not_change(run, tmp_path, caplog):
    for name, content in {"a": "1", "moved": "1", "b": "2"}.items():
        (tmp_path / name).write_text(content)
    run(args=tmp_path / "a")
    with pytest.raises(InputError, match=r"other values for args\[0\]"):
        run(args=tmp_path / "b")
    run(args=tmp_path / "moved")
    assert not caplog.messages
    (tmp_path / "moved").write_text("3")
    run(args=tmp_path / "moved")
    assert "args[0] (the file)" in caplog.text


def test_text_in_args_stays_out_of_the_journal(run, tmp_path):
    run(args=("open sesame", {"key": "open sesame"}))
    assert "sesame" not in (tmp_path / "run/journal.jsonl").read_text()


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda k: compiled(f"def fun(x): return {k} * x @ x"), "the function"),
        (lambda k: compiled(f"K = {k}\ndef fun(x): return K * x @ x"), "model.K"),
        (lambda k: compiled(f"def g(x): return {k}\ndef fun(x): return g(x) * x @ x"), "model.g"),
        (lambda k: lambda x: k * x @ x, "fun.k"),
        (lambda k: functools.partial(lambda a, x: a * x @ x, k), "fun.args"),
        (Model, "fun.stiffness"),
    ],
)
def test_a_changed_function_gets_one_warning(run, caplog, make, named):
    for k in (1, 1, 2, 2):
        run(make(k))
        assert len(caplog.messages) == k - 1
    assert f"a change in {named}." in caplog.text


def test_comments_and_line_numbers_are_no_change(run, caplog):
    run(compiled("def fun(x):\n    return x @ x"))
    run(compiled('import os\n\n\ndef fun(x):\n    """The cost."""\n    # Squared\n    return x@x'))
    assert not caplog.messages


def test_another_process_has_the_same_marks(tmp_path):
    code = """
import madsfw
class Options:
    def __init__(self):
        self.kinds, self.handle = {"a", "b", "c", "d"}, object()
def fun(x, options, names):
    return x @ x + ("e" in {"a", "b", "c", "d"}) + sum(1 for _ in names)
args = Options(), frozenset("abcd")
madsfw.minimize(fun, [1], args=args, search="none", max_evals=3, run_dir="run")
"""
    for seed in "12":
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=tmp_path,
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
        )
        assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize("command", ["./sim.sh", "sh sim.sh log", ["sh", "-c", "sh sim.sh log"]])
def test_a_changed_program_gets_a_warning(run, tmp_path, caplog, command):
    (tmp_path / "log").touch()
    for value in (1, 1, 2):
        (tmp_path / "sim.sh").write_text(f"#!/bin/sh\necho >> log; echo {value} 0")
        (tmp_path / "sim.sh").chmod(0o755)
        run(madsfw.Executable(command, "OBJ PB", directory=tmp_path))
        assert len(caplog.messages) == value - 1
    assert "a change in the file sim.sh." in caplog.text
    run(madsfw.Executable(command, "OBJ EB", directory=tmp_path))
    with pytest.raises(InputError, match="other values for outputs"):
        run(madsfw.Executable(command, "PB OBJ", directory=tmp_path))
