"""One property test of all the features together. `python tests/runs/test_mixes.py 1000` runs more.

Each seed draws a small problem whose values are known, and a way to run it. Add each new feature.
"""

import json
import logging
import pickle
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import madsfw
from madsfw import Choice, Executable, InputError, Integer, Real

KINDS = {
    "real": Real(-2, 3),
    "log": Real(0.01, 100, log=True),
    "stepped": Real(0.25, 3, step=0.5),
    "angle": Real(-2, 4, periodic=True),
    "integer": Integer(-3, 6),
    "size": Choice([0.5, 1, 2, 4], ordered=True),
    "label": Choice(["no", "a,b", "Min", " 1"]),
    "count": Integer(1, 40, log=True),
    "vector": Real(-1, 2, size=2),
    "option": Real(0, 2, when={"label": ["no", "Min"]}),
    "loose": Real(-1, 2, tolerance=0.25),
}
CASES = {"low": {"load": 0.5}, "high": {"load": 3}}
#: The same function as `Mix.values`, in a deck.
DECK = """BEGIN {
    n = split(ROW, u, "|"); for (i = 1; i <= n; i++) if (u[i] != "none") {
        s += u[i]; d += (u[i] - 1)^2; e += u[i]^2 }
    if (FAILS && u[1] > 2.2) exit 1
    printf "d = %.17g\\ne = %.17g\\nr = %.17g\\n", SIGN * d, e, u[1] - 1
    printf "s = %.17g\\ns = %.17g\\n", s, -s
}"""
FEATURES = {"limit": 0.5, "known": 0.3, "fails": 0.3, "noisy": 0.15, "fit": 0.2, "front": 0.2}
FEATURES |= {"data": 0.35, "deck": 0.2, "batch": 0.3, "maximize": 0.2, "start": 0.5}
FEATURES |= {"named": 0.3, "exact": 0.3, "formula": 0.25, "seeded": 0.2, "cases": 0.2}
#: Features that exclude each other, and a word of the refusal.
UNSUPPORTED = {
    ("noisy", "front"): "objective",
    ("fit", "front"): "objective",
    ("fit", "maximize"): "maximi",
    ("scenarios", "noisy"): "noisy",
    ("scenarios", "front"): "objective",
}


class Mix:
    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.has = {name for name, share in FEATURES.items() if rng.random() < share}
        names = ["real", *rng.permutation(list(KINDS)[1:])[: rng.integers(4)].tolist()]
        names += ["label"] * ("option" in names and "label" not in names)
        self.variables, self.calls = {name: KINDS[name] for name in names}, []
        self.cases = list(CASES.values()) if "cases" in self.has else [{}]
        self.has |= {"scenarios"} if "cases" in self.has or "loose" in names else set()
        self.sign = -1 if "maximize" in self.has else 1
        self.options = {
            "variables": self.variables,
            "seed": seed,
            "max_evals": int(rng.integers(8, 36)),
        }
        self.options |= {
            "batch_size": 3 if "batch" in self.has else 1,
            "noisy": "noisy" in self.has,
            "cases": CASES if "cases" in self.has else None,
        }
        self.options["maximize"] = [self.sign < 0, False] if "front" in self.has else self.sign < 0
        if "start" in self.has:
            start = {
                "real": 2,
                "log": 30,
                "stepped": 2.25,
                "angle": 3,
                "integer": 4,
                "size": 4,
                "label": "no",
                "count": 20,
                "vector": [0, 2],
                "option": 0.5,
                "loose": 2,
            }
            self.options["x0"] = {name: start[name] for name in names}
        if "known" in self.has:
            self.summed = [name for name in names if name in ("real", "log", "integer")]
            row = [name in self.summed for name in names for _ in range(KINDS[name].size or 1)]
            self.options |= (
                {"known": f"{' + '.join(self.summed)} <= 2.5"}
                if "formula" in self.has
                else {"constraints": LinearConstraint([row], ub=2.5, keep_feasible=True)}
            )
        if "deck" not in self.has:
            self.options["seeded"] = "seeded" in self.has
            named = "named" in self.has
            self.options |= (
                {"outputs": self.outputs()} if named else {"residuals": "fit" in self.has}
            )

    def values(self, x):
        """Least at 1 in each variable, or on the limit."""
        u = np.hstack([len(value) if name == "label" else value for name, value in x.items()])
        if "fails" in self.has and u[0] > 2.2:
            raise RuntimeError("no convergence")
        d, e = self.sign * np.sum((u - 1) ** 2), np.sum(u**2.0)
        f = [d, u[0] - 1] if "fit" in self.has else [d, e] if "front" in self.has else d
        return f, [u.sum() / 8 - 1, -u.sum() / 8 - 1] * ("limit" in self.has)

    def function(self, x, seed=None):
        f, c = self.values(x)
        # From the number of the call, so that a resumed run draws the same.
        rng = np.random.default_rng(seed or len(self.calls))
        f = np.add(f, 0.01 * rng.normal()) if "noisy" in self.has else f
        if "named" not in self.has:
            return f, c
        d, other = np.resize(f, 2)
        return {"d": d, "r": other, "e": other, "s": 8 + 8 * np.array(c or [0])}

    def outputs(self):
        fit, front = "fit" in self.has, "front" in self.has
        roles = {
            "d": {"kind": "RES"} if fit else {"goal": "max" if self.sign < 0 else "min"},
            "r": {"kind": "RES"} if fit else {},
            "e": {"goal": "min"} if front else {},
            "s": {"at_most": 8} if "limit" in self.has else {},
        }
        if "exact" in self.has:
            terms = {
                "label": "size_of[label]",
                "option": "where(label in ['no', 'Min'], option, 1)",
            }
            u = ", ".join(terms.get(name, name) for name in [*self.variables, *self.cases[0]])
            roles["d"]["formula"] = f"{self.sign} * sum(([{u}] - 1)^2)"
            self.options["formulas"] = {"size_of": {"no": 2, "a,b": 3, "Min": 3, " 1": 2}}
        return roles

    def program(self):
        special = {
            "label": 'length("{{label}}")',
            "vector": '"{{= vector[0]}}|{{vector[1]}}"',
            "option": '''"{{= option if label in ['no', 'Min'] else 'none'}}"''',
        }
        names = [*self.variables, *self.cases[0]]
        fields = (special.get(name, f'"{{{{{name}}}}}"') for name in names)
        deck = DECK.replace("ROW", ' "|" '.join(fields)).replace("SIGN", str(self.sign))
        Path("deck.awk").write_text(deck.replace("FAILS", str(int("fails" in self.has))))
        outputs = {
            name: role
            if "formula" in role
            else {"pattern": rf"{name} = (\S+)", "all": True, **role}
            for name, role in self.outputs().items()
        }
        return Executable("awk -f deck.awk", outputs, templates="deck.awk", patience=0)

    def run(self, folder, kill_at=None, **changes):
        """A kill leaves the journal as it was at some call, with a part of its next line."""

        def fun(x, *seed):
            self.calls.append(x)
            return self.function(x, *seed)

        problem = self.program() if "deck" in self.has else fun
        result = madsfw.minimize(problem, **self.options | changes, run_dir=folder)
        if kill_at is not None:
            journal = Path(folder, "journal.jsonl")
            lines = journal.read_bytes().splitlines(keepends=True)
            last = 2 + int(kill_at * (len(lines) - 3))
            journal.write_bytes(b"".join(lines[:last]) + lines[last][:25])
            del self.calls[sum(b'"type":"evaluation"' in line for line in lines[:last]) :]
        return result


def check(seed):
    mix = Mix(seed)
    for features, word in UNSUPPORTED.items():
        if mix.has.issuperset(features):
            words = "|".join(word for each, word in UNSUPPORTED.items() if mix.has.issuperset(each))
            with pytest.raises(InputError, match=words):
                mix.run("refused")
            assert not mix.calls
            assert not Path("refused/journal.jsonl").exists()
            return
    if "data" in mix.has:
        mix.run("earlier", seed=seed + 1, max_evals=7)
        mix.options["initial_data"], mix.calls = "earlier/history.csv", []
    result = mix.run("whole")
    check_calls(mix, result)
    check_answer(mix, result)
    check_files(mix, result, "whole", with_report=seed % 16 == 0 or __name__ == "__main__")
    mix.calls = []
    mix.run("killed", kill_at=mix.rng.random())
    resumed = mix.run("killed")
    for column in ("x", "f", "c", "step"):
        np.testing.assert_equal(getattr(resumed.history, column), getattr(result.history, column))
    assert "deck" in mix.has or len(mix.calls) == result.nfev


def check_calls(mix, result):
    history = result.history
    assert result.nfev <= mix.options["max_evals"]
    as_built = mix.variables | {name: Choice([0.5, 3]) for name in mix.cases[0]}
    as_built |= {"loose": Real(-1.25, 2.25)} if "loose" in as_built else {}
    for x in history.x:
        # It refuses a start that is not allowed.
        madsfw.Optimizer(x, variables=as_built, search="none")
        if "known" in mix.has:
            assert sum(map(x.get, mix.summed)) <= 2.5 + 1e-9
    unexcused = (
        x
        for x, step in zip(history.x, history.step, strict=True)
        if step not in ("check", "repeat")
    )
    if not ("noisy" in mix.has and "data" in mix.has):
        assert max(Counter(map(pickle.dumps, unexcused)).values(), default=1) == 1
    assert history.step.count("check") <= 1


def check_answer(mix, result):
    if result.status == "all_failed":
        assert all(result.history.error)
        return
    if not result.get("verified", True):
        assert not result.success
        return
    f = [mix.values(result.x | case)[0] for case in mix.cases]
    sides = (-0.25, 0, 0.25) if "loose" in result.x else ()
    built = [result.x | {"loose": result.x["loose"] + side} for side in sides] or [result.x]
    c = np.max([mix.values(x | case)[1] for x in built for case in mix.cases], axis=0)
    worst = mix.sign * np.max(mix.sign * np.array(f), axis=0)
    expected = np.sum(np.square(f)) if "fit" in mix.has else worst
    noise = 4 * np.fmax(result.fun_error, 0.03) if "noisy" in mix.has else 1e-12
    assert result.fun == pytest.approx(expected, rel=1e-9, abs=noise)
    assert result.c[: len(c)] == pytest.approx(c, abs=1e-9)
    assert not result.success or max(c, default=0) <= 1e-12


def check_files(mix, result, folder, with_report):
    stored = json.loads(Path(folder, "result.json").read_text())
    np.testing.assert_equal((stored["x"], stored["nfev"]), (result.x, result.nfev))
    again = mix.run(None, initial_data=f"{folder}/history.csv", max_evals=0).history
    valued = [error is None for error in result.history.error]
    np.testing.assert_equal(again.x, result.history.x)
    np.testing.assert_equal(again.f, result.history.f)
    np.testing.assert_equal(again.c[valued], result.history.c[valued])
    if any(valued) and result.get("verified", True):
        np.testing.assert_equal(
            mix.run(None, x0=folder, initial_data=None, max_evals=1).x, result.x
        )
    if with_report:
        report = pytest.importorskip("madsfw.report")
        assert "</html>" in Path(report.write_report(folder)).read_text()


@pytest.mark.filterwarnings("ignore:.*only failed")
@pytest.mark.parametrize("seed", range(24))
def test_no_wrong_answer_where_features_meet(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check(seed)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", UserWarning)
    failed = []
    for seed in range(*map(int, sys.argv[1:])):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            try:
                check(seed)
            except (Exception, pytest.fail.Exception) as error:
                failed.append(seed)
                print(seed, sorted(Mix(seed).has), repr(error)[:400], flush=True)
    sys.exit(f"{len(failed)} seeds failed." if failed else 0)
