"""Simulators as they are: several steps, typed commands, computed decks, and tables."""

import json
import pickle
from pathlib import Path

import pytest

import madsfw
from madsfw import Choice, Executable, InputError, Real

F = {"f": {"pattern": r"f = (\S+)", "goal": "min"}}


def deck_of(text, point, write, **options):
    write("deck", text + "\nf = 1")
    outputs = F | {"line": {"pattern": r"\A(.+)"}}
    outcome = Executable("cat deck", outputs, templates="deck", patience=0, **options)(point)
    return outcome.error or outcome.raw.split()[1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{= a / 2:.3f}} {{middle}} {{= n * 2}} {{= n / 2:d}}", "1.500_3.5_8_2"),
        ("{{= a * 0 + n}} {{= d[0]}} {{d[1]:.2f}} {{= d[0:2] * 2:.0f}}", "4.0_1.0_2.50_2_5"),
        ("{{= log(a - 3) + n}}", "{{= log(a - 3) + n}} is NaN or infinite"),
        (
            "{{= d[n] + a}}",
            "d[n] + a has no value: index 4 is out of bounds for axis 0 with size 2",
        ),
    ],
)
def test_a_deck_gets_the_values_of_formulas(text, expected, write):
    point = {"a": 3.0, "n": 4} | ({"d": [1.0, 2.5]} if "d[" in text else {})
    assert deck_of(text, point, write, formulas={"middle": "(a + n) / 2"}) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{{a}}\n{{= 2 * aa}}", "deck, line 2.*aa is unknown"),
        ("{{= a + f}}", "known only after a call"),
        ("{{= a + 1:.3q}}", "is no format"),
        ("{{= 2 * 3}}", "uses a"),
    ],
)
def test_a_bad_formula_in_a_deck_is_refused(text, cause, write):
    with pytest.raises(InputError, match=cause):
        deck_of(text, {"a": 1.0}, write)


def test_a_label_that_a_formula_passes_on_stays_text(write):
    write("run.sh", "echo f = 1; echo {{= where(1, m, m)}}")
    outcome = Executable("sh run.sh", F, templates="run.sh")({"m": "a; touch ../made"})
    assert "as code" in outcome.error


def test_an_absent_variable_has_its_starts_value_and_each_call_a_seed(write):
    write("deck", "f = {{g}} {{k}} seed = {{= seed}}")
    result = madsfw.minimize(
        Executable("cat deck", F | {"s": {"pattern": r"seed = (\d+)"}}, templates="deck"),
        {"k": "off", "g": 0.25},
        variables={"k": Choice(["on", "off"]), "g": Real(0, 1, when={"k": "on"})},
        max_evals=4,
    )
    assert (result.history.x[0], result.history.f[0]) == ({"k": "off"}, 0.25)
    assert len(set(result.history.outputs["s"])) == 4


def test_steps_run_in_order_and_may_build_the_next_program(write):
    write("source", "#!/bin/sh\nread word; echo $word {{a}}")
    write("typed", "7\n")
    steps = [["sh", "-c", "echo 1 2 3; cp source built; chmod +x built"], "./built"]
    program = Executable(steps=steps, outputs="OBJ PB", templates="source", stdin="typed")
    for each in (program, pickle.loads(pickle.dumps(program))):
        assert each({"a": 2.0}).values == (7, 2)


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [
        ("exit 1", {}, "in step 1 (bb.sh), the program exited with status 1"),
        ("exit 1", {"ok_status": [0, 1]}, None),
        ("echo '*ERROR: bad' >&2", {"fail_if": "*ERROR"}, "reports '*ERROR'"),
        ("echo 3 errors", {"fail_if": [r"[1-9]\d* errors"]}, "3 errors"),
        ("echo 0 errors", {"fail_if": [r"[1-9]\d* errors"]}, None),
        ("echo BAD > log", {"fail_if": [{"file": "log", "pattern": "BAD"}]}, "log reports"),
        ("echo BAD", {"fail_if": [{"file": "log", "pattern": "BAD"}]}, None),
        ("sleep 30", {"timeout": 0.1}, "time limit, 0.1 s"),
    ],
)
def test_a_step_that_fails_ends_its_call(body, options, cause, script):
    error = Executable(steps=[[script(body)], "echo f = 1"], outputs=F, **options)([0]).error
    assert cause in error if cause else error is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"command": "true", "steps": ["true"]}, "not both"),
        ({}, "Give a command or steps"),
        ({"steps": ["true", "no-such-program"]}, "Step 2: .*no-such-program"),
        ({"command": "true", "stdin": "nowhere"}, "given as stdin"),
        ({"command": "true", "fail_if": [{"file": "log"}]}, "fail_if: .*needs a text"),
        ({"command": "true", "ok_status": []}, "empty"),
    ],
)
def test_a_bad_set_up_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Executable(**options)


def test_lists_and_all_matches_are_arrays_and_a_line_may_feed_a_formula(script):
    log = script("""echo 'peak = 1'; echo 'peak = 3'; echo '{"p": [4, 8]}'""")
    outputs = {
        "peaks": {"pattern": r"peak = (\S+)", "all": True},
        "p": {"key": "p", "at_least": 8},
        "top": {"formula": "max(peaks)", "goal": "min"},
    }
    assert Executable(log, outputs)([0]).values == (3, 0.5, 0)
    outputs = {"a": None, "b": "PB", "sum": {"formula": "a + b + x[0]", "goal": "min"}}
    assert Executable("cat", outputs, stdin="{input}")([1, 2]).values == (4, 2)


def test_a_problem_file_has_it_all_and_a_changed_data_file_is_another_problem(write, command):
    write("case/typed", "t y\n0 {{= p[0]}}\n1 {{= p[0] + gain * p[1]}}\n")
    write("case/m.csv", "y\n1\n5\n")
    write(
        "case/p.yaml",
        """
        steps: [[true], [cat]]
        stdin: typed
        fail_if: [no luck]
        variables:
          p: {lower: 0, upper: 4, size: 2}
          mode: {choices: [on, off]}
          step: {lower: 0, upper: 1, when: {mode: [on]}}
        x0: {p: [0.5, 3], mode: off}
        formulas: {gain: 2, file: 1 + step * 0}
        known:
          - p[0] <= p[1]
        data:
          measured: {file: m.csv, column: y}
        outputs:
          y: {column: y, matches: measured, sigma: 0.5}
          one: {formula: file}
        """,
    )
    code, printed = command("problem=case/p.yaml", "max_evals=3", "run_dir=r", "formulas.gain=3")
    assert code == 0, printed.err
    assert "(fitted to measured)" in printed.out
    first = json.loads(Path("r/journal.jsonl").read_text().splitlines()[2])
    assert (first["x"], first["f"]) == ({"p": [0.5, 3], "mode": "off"}, 1 + 9**2)
    assert command("resume=r", "max_evals=4")[0] == 0
    write("case/m.csv", "y\n1\n6\n")
    code, printed = command("resume=r", "max_evals=5")
    assert code == 2
    assert "data.measured" in printed.err
