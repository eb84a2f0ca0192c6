"""Outputs that a pattern or a key finds, with goals and limits in their own units."""

import csv
import math
import re

import pytest

import madsfw
from madsfw import Executable, InputError

GAIN = {"pattern": r"^gain\s*=\s*(\S+)$", "goal": "min"}


@pytest.mark.parametrize(
    ("where", "content", "value"),
    [
        (GAIN, b"gain = 1\nloop gain = 2\ngain = 1.0D+03\ndone", 1000),
        (GAIN, b"\xef\xbb\xbfgain = -2\r\n", -2),
        (GAIN, "gain = 4\r\n".encode("utf-16"), 4),
        ({"pattern": r"(\S+) µF"}, "C is 4.7 µF".encode("latin-1"), 4.7),
        ({"key": "dc.power"}, b'\xef\xbb\xbf{\r\n "dc": {"power": 2e-2}\r\n}', 0.02),
        ({"key": "v.out.1.f"}, b'{"v.out": [{"f": 1}, {"f": "2.5"}]}', 2.5),
        ({"key": -1}, b"[1, 2, 3]", 3),
        ({"key": "loss"}, b'[INFO] go\n{"loss": 3}\n{"loss": 2}\n{"done": true}\nbye', 2),
    ],
)
@pytest.mark.parametrize("file", [None, "logs/out"])
def test_a_value_is_found(write, script, where, content, value, file):
    source = write("content", content)
    body = f"mkdir logs; cat {source} > {file}" if file else f"cat {source}"
    outcome = Executable(script(body), {"y": {**where, "goal": "min", "file": file}})([0])
    assert (outcome.f, outcome.error) == (value, None)


@pytest.mark.parametrize(
    ("where", "body", "cause", "quoted"),
    [
        (GAIN, "echo singular matrix", "y was not found in stdout (nothing", "singular"),
        (GAIN, "echo gain = 1; echo 'gain = ****'", "y is '****', which is no number", "****"),
        (GAIN, "echo gain = 1; exit 3", "the program exited with status 3", "gain = 1"),
        (GAIN, "echo gain = nan", "the program gave NaN", "nan"),
        ({"key": "a"}, """echo '{"a": null}'""", "y is 'null', which is no number", "null"),
        ({"key": "a"}, """echo '{"a": 1}'; echo '{"a": 2'""", "y was not found", '{"a": 2'),
        ({"key": "a", "file": "r"}, "echo no > r", "y was not found in r (it is not", "r: no"),
        ({"key": "a"}, "echo [1]", "y was not found in stdout (it has no JSON key a)", "[1]"),
        ({"key": "a", "file": "r"}, "echo no licence", "the program wrote no r", "no licence"),
    ],
)  # fmt: skip
def test_a_missing_value_fails_the_call_and_quotes_the_output(script, where, body, cause, quoted):
    error = Executable(script(body), {"y": {**where, "goal": "min"}})([0]).error
    first, _, rest = error.partition("\n")
    assert first.startswith(cause)
    assert quoted in rest


def test_limits_are_constraints_in_shares_of_their_size(script):
    outputs = {
        "mass": {"goal": "max", "at_most": 4},
        "C": {"at_least": 2e-9, "at_most": 8e-9},
        "level": {"at_least": -10, "kind": "EB"},
        "offset": {"at_most": 0},
        "f0": {"equal_to": 1e6},
        "mode": {},
        "slack": "PB",
    }
    program = Executable(script("echo 5 1e-9 -5 -3 1.5e6 bending 7"), outputs)
    outcome = program([0])
    assert outcome.values == pytest.approx((5, 0.25, 0.5, -0.875, -0.5, -3, 7, 0.5))
    assert (len(outcome.ceq), program.unrelaxable) == (1, [3])
    assert program.constraint_names[1:3] == ["C at least 2e-09", "C at most 8e-09"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"pattern": "gain = (.+"}, "Output y: The pattern gain = (.+ is no regular expression"),
        ({"pattern": r"gain = \S+"}, "has 0 groups"),
        ({"pattern": r"v(out) = (\S+)"}, "has 2 groups"),
        ({"pattern": r"(\d*)"}, "also matches where nothing is"),
        ({"pattern": "(a)", "key": "a"}, "not both"),
        ({"file": "log"}, "Give a pattern or a key, or a column, by which"),
        ({"at_most": 1}, "Give a pattern or a key, as the other"),
        ({"key": "a", "file": "../log"}, "must be a path within"),
        ({"key": "a", "atmost": 1}, "did you mean 'at_most'"),
        ({"key": "a", "at_most": "20 mW"}, "at_most"),
        ({"key": "a", "at_most": 1, "at_least": 2}, "No value meets"),
        ({"key": "a", "at_most": 1, "equal_to": 1}, "not both"),
        ({"key": "a", "at_most": 1, "kind": "OBJ"}, "does not fit"),
        ({"key": "a", "goal": "maximum"}, "Unknown goal"),
    ],
)
def test_a_bad_output_is_refused(output, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Executable("echo", {"gain": GAIN, "y": output})


@pytest.mark.parametrize(("goal", "maximize"), [("min", True), ("max", False)])
def test_a_goal_and_maximize_must_agree(goal, maximize):
    with pytest.raises(InputError, match="maximize says otherwise"):
        madsfw.minimize(Executable("cat", {"y": {"goal": goal}}), [1], maximize=maximize)


@pytest.mark.parametrize("options", [{}, {"own_folder": True}, {"files": ["case"]}])
def test_an_old_output_file_is_never_read(write, script, tmp_path, options):
    write("case/log", "gain = 1")
    body = 'grep -q 5 "$2" && mkdir -p case && echo gain = 5 >> case/log; true'
    outputs = {"gain": {**GAIN, "file": "case/log"}}
    program = Executable([script(body), "case/log"], outputs, **options)
    errors = [program([x]).error for x in (0, 5, 0)]
    assert errors == ["the program wrote no case/log", None, "the program wrote no case/log"]
    assert [path.read_text() for path in (tmp_path / "case").iterdir()] == ["gain = 1"]


def test_the_user_gets_and_gives_outputs_in_their_own_units(script, write, tmp_path):
    def run(limit, **keywords):
        outputs = {"gain": {"goal": "max"}, "error": {"at_most": limit}, "note": {}}
        program = Executable(script("""awk '{ print 2 * $1, $1 / 100, "=A1" }' "$1" """), outputs)
        return madsfw.minimize(program, [[1], [2], [3]], [(0, 9)], **keywords)

    result = run(0.025, max_evals=3, run_dir="run")
    assert (result.fun, result.outputs) == (4, {"gain": 4, "error": 0.02, "note": "=A1"})
    assert result.history.outputs["error"] == [0.01, 0.02, 0.03]
    with open(tmp_path / "run/history.csv") as file:
        row = list(csv.DictReader(file))[2]
    assert (row["gain"], row["output error"], row["note"]) == ("6.0", "0.03", "'=A1")
    assert run(0.025, max_evals=3, run_dir="run").outputs == result.outputs
    with pytest.raises(InputError, match="other values for outputs"):
        run(0.05, max_evals=3, run_dir="run")

    again = run(0.025, max_evals=1, initial_data=result.history, search="none")
    assert again.history.outputs["error"][:3] == [0.01, 0.02, 0.03]
    table = write("old.csv", "x1,error,gain\n8,0.08,16\n7,failed,\n5,0.05,10\n")
    for data, best in (("run/history.csv", 6), (table, 10)):
        history = run(0.05, max_evals=1, initial_data=data).history
        assert max(history.f[:3][history.maxcv[:3] == 0]) == best
    assert math.isnan(history.f[1])
