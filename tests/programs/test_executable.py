import math
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import madsfw
from madsfw import Executable, InputError, MadsfwError
from madsfw.evaluation import reaper

HANGS_WITH_A_CHILD = "sleep 60 & echo $$ $! > pids.tmp; mv pids.tmp pids; wait"


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def all_ended():
    pids = ",".join(Path("pids").read_text().split())
    states = subprocess.run(["ps", "-o", "stat=", "-p", pids], capture_output=True, text=True)
    return all(state.startswith("Z") for state in states.stdout.split())


@pytest.fixture
def short_grace(monkeypatch):
    monkeypatch.setattr(reaper, "GRACE", 0.1)


def test_outputs_of_every_kind_in_any_order(script):
    program = Executable(script("echo 1 2 label 4 0 6 7"), "pb EQPB - EB CNT_EVAL OBJ CSTR")
    outcome = program([0])
    assert (outcome.f, outcome.c, outcome.ceq) == (6, (1, 4, 7), (2,))
    assert (outcome.error, outcome.counted, outcome.raw) == (None, False, "1 2 label 4 0 6 7")
    assert program.unrelaxable == [1]


def test_named_outputs(script):
    program = Executable(script(""), {"gap": "EQPB", "mass": "OBJ", "stress": "PB"})
    assert program.constraint_names == ["stress", "gap"]


@pytest.mark.parametrize(
    "printed",
    [
        r"150\t-0.02\r\n",
        "150 -2e-2",
        r" 1.5D+02  -2.0d-02\n",
        r"0.15+003 -.02\n",
        r"\n\n150 -0.02\nfinished in 3 s\n",
        r"150\n-0.02\n",
        r"\357\273\277150 -0.02\n",
    ],
)
def test_output_as_programs_print_it(script, printed):
    outcome = Executable(script(f"printf -- '{printed}'"), "OBJ PB")([0])
    assert (outcome.f, outcome.c, outcome.error) == (150, (-0.02,), None)


@pytest.mark.parametrize(
    ("body", "cause", "detail"),
    [
        ("echo 1 2; echo no licence >&2; exit 3", "exited with status 3", "stderr: no licence"),
        ("kill -KILL $$", "signal 9", ""),
        ("true", "no output", ""),
        ("echo 1 2 3", "3 values for 2 declared outputs", "stdout: 1 2 3"),
        ("echo ERROR 13", "'ERROR 13' in place of numbers", "ERROR 13"),
        ("echo 1_0 2", "in place of numbers", ""),
        ("echo nan 1; echo diverged >&2", "NaN", "diverged"),
        ("yes", "over 16 MiB", "y\ny"),
    ],
)
def test_a_failure_keeps_its_cause_and_the_end_of_the_output(script, body, cause, detail):
    first, _, rest = Executable(script(body), "OBJ PB")([0]).error.partition("\n")
    assert cause in first
    assert detail in rest
    assert len(rest) < 2100


def test_a_failure_may_waive_its_charge(script):
    outcome = Executable(script("echo 0 Inf; exit 1"), "CNT_EVAL OBJ PB")([0])
    assert (outcome.counted, bool(outcome.error)) == (False, True)
    assert Executable(script("exit 1"), "CNT_EVAL OBJ PB")([0]).counted


def test_huge_values_are_kept(script):
    outcome = Executable(script("echo 1e+20 -3 inf"), "OBJ PB PB")([0])
    assert (outcome.f, outcome.c) == (1e20, (-3, 1e20))


def test_a_long_log_is_no_failure(script):
    body = 'head -c 20000000 /dev/zero >&2; head -c 20000000 /dev/zero; echo 5 > "$1.output"'
    assert Executable(script(body), output_file=True)([0]).f == 5


def test_inputs_are_exact_and_integers_have_no_point(script):
    x = [250.0, -3.0, 0.1 + 0.2, math.pi * 1e-30]
    Executable(script('cp "$1" seen; echo 0'))(x)
    words = Path("seen").read_text().split()
    assert words[:2] == ["250", "-3"]
    assert list(map(float, words)) == x


def test_words_stay_text(script, tmp_path):
    path = script('printf "%s\\n" "$@" > seen; echo 0', "d'été x/my sim.sh")
    awkward = ["a b", "$(touch hacked); `id`", '"é"', "{other}", "*"]
    program = Executable([path, *awkward, "--in={input}", "{id}"], tmp_dir=path.parent)
    program.evaluate(np.zeros((1, 1)), 7)
    *seen, source, call = Path("seen").read_text().splitlines()
    assert (seen, call) == (awkward, "7")
    assert source.startswith(f"--in={path.parent}")
    assert os.listdir(path.parent) == [path.name]
    assert Executable(str(path.relative_to(tmp_path)))([0]).f == 0


def test_output_by_placeholder(script):
    script('echo chatter; test -s "$2" && echo 4 > "$1"')
    assert Executable("./bb.sh {output} {input}")([0]).f == 4
    assert "no output file" in Executable(script("echo 4"), output_file=True)([0]).error


@pytest.mark.parametrize("second", ["failed", ""])
def test_a_bad_line_fails_its_point_alone(script, second):
    program = Executable(script(f"awk '{{print NR == 2 ? \"{second}\" : $1}}' $1"), block_size=3)
    outcomes = program.evaluate(np.array([[1.0], [2], [3]]), 1)
    assert [o.f if o.error is None else None for o in outcomes] == [1, None, 3]


@pytest.mark.parametrize("prefix", ["", "trap '' TERM; "])
def test_the_time_limit_ends_the_children_too(script, short_grace, prefix):
    outcome = Executable(script(prefix + HANGS_WITH_A_CHILD), timeout=1)([0])
    assert "time limit" in outcome.error
    assert eventually(all_ended)


def test_a_background_child_ends_with_its_program(script, short_grace):
    assert Executable(script("sleep 60 >/dev/null 2>&1 & echo $! > pids; echo 3"))([0]).f == 3
    assert eventually(all_ended)


def test_a_child_that_passes_the_output_on_is_heard_out(script):
    assert Executable(script("echo 3 | (sleep 0.05; cat) &"))([0]).f == 3


@pytest.mark.parametrize("end", ["kill -TERM $$", "kill -USR2 $$", "exit 143"])
def test_a_jobs_signal_to_the_program_is_no_failure_of_its_point(script, end):
    program = Executable(script(f'test -e hit || {{ touch hit; {end}; }}; cat "$1"'))
    result = madsfw.minimize(program, [1], search="none", max_evals=3, run_dir="run")
    assert Path("hit").exists()
    assert (result.history.f[0], result.nfev) == (1, 3)
    assert '"error":"' not in Path("run/journal.jsonl").read_text()


def test_a_point_that_ends_its_program_by_such_a_signal_twice_has_failed(script):
    program = Executable(script("echo >> calls; kill -TERM $$"))
    assert "signal 15" in madsfw.minimize(program, [1], max_evals=1).history.error[0]
    assert Path("calls").read_text() == "\n" * 2


def test_a_cancelled_call_is_not_a_failure(script, short_grace):
    program = Executable(script(HANGS_WITH_A_CHILD))
    with ThreadPoolExecutor() as pool:
        call = pool.submit(program, [0])
        assert eventually(Path("pids").exists)
        program.cancel()
        assert isinstance(call.exception(), KeyboardInterrupt)
    assert eventually(all_ended)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_program_outlives_the_run(script, number):
    script(HANGS_WITH_A_CHILD)
    code = (
        "import madsfw, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "madsfw.Executable('bb.sh')([0])"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as run:
        assert eventually(Path("pids").exists)
        assert not all_ended()
        run.send_signal(number)
    assert eventually(all_ended)


def test_it_can_be_pickled_after_use(script):
    program = Executable(script('cat "$1"'))
    assert program([1]).f == 1
    assert pickle.loads(pickle.dumps(program))([2]).f == 2


def test_a_set_up_fault_stops_the_run_and_is_quoted(script):
    program = Executable(script("echo >> calls; echo libsim.so is missing >&2; exit 127"))
    with pytest.raises(MadsfwError, match=r"(?s)first 10 calls.*status 127.*libsim.so is missing"):
        madsfw.minimize(program, [0], [(-1, 1)], search="none", max_evals=500)
    assert Path("calls").read_text() == "\n" * 10


def test_a_program_that_fails_on_most_points_is_still_optimised(script):
    body = """awk '{ if ($1 > 0.9) print $1; else print "ERROR", int($1 * 9) }' "$1" """
    program = Executable(script(body), patience=4)
    result = madsfw.minimize(program, [0.5], [(0, 1)], search="none", max_evals=60, seed=2)
    assert result.history.error[0]
    assert 0.9 < result.fun < 0.91


def test_failures_after_a_success_never_stop_the_run(script):
    program = Executable(script('grep -x 0 "$1"'), patience=2)
    assert [bool(program([x]).error) for x in (1, 0, 1, 1, 1)] == [True, False, True, True, True]


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("./absent", {}, "does not exist"),
        ("absent-program", {}, "neither on PATH nor in"),
        ("plain.py", {}, "not executable"),
        ("", {}, "empty"),
        ("bb.sh 'x", {}, "unclosed quote"),
        ("bb.sh < {input}", {}, "without a shell"),
        ("bb.sh", {"outputs": "PB"}, "must be the objective"),
        ("bb.sh", {"outputs": "OBJ LE"}, "'LE'; choose from: OBJ, PB"),
        ("bb.sh", {"outputs": ["OBJ"] + ["PB"] * 10_000}, "limit is 10000"),
        ("bb.sh", {"timeout": 0}, "positive"),
        ("bb.sh", {"output_file": "out.txt"}, "{output}"),
        ("bb.sh", {"tmp_dir": "absent"}, "given as tmp_dir"),
    ],
)
def test_bad_set_ups_are_refused_at_once(script, write, command, options, message):
    script("echo 0")
    write("plain.py", "print(0)")
    with pytest.raises(InputError, match=message):
        Executable(command, **options)


def test_a_script_with_windows_line_endings_is_explained(write):
    write("bb.sh", b"#!/bin/sh\r\necho 0\r\n").chmod(0o755)
    with pytest.raises(MadsfwError, match="Unix line endings"):
        Executable("bb.sh")([0])
