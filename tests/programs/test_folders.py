"""A folder for each call: what it is given, and which ones a run keeps."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import madsfw
from madsfw import Executable, InputError

STARTS = [{"x": x} for x in (2, -1, 5, -2, -3, -4, 3, 7, 6, 1)]
#: Fails below 0.
PROBLEM = """\
command: [sh, sim.sh]
templates: [deck]
files: [lib]
variables: {x: {lower: -9, upper: 9, integer: true}}
x0: %s
outputs:
  gain: {pattern: 'gain = (\\d+)', goal: max, at_most: 8}
""" % str(STARTS)  # noqa: UP031


@pytest.fixture
def case(write):
    write("case/deck", "gain = {{x}}\n"), write("case/lib/a/note", "")
    write("case/lib/b/note", ""), write("case/sim.sh", "cat deck")
    return write("case/problem.yaml", PROBLEM)


def run(case, **keywords):
    outputs = {"gain": {"pattern": r"gain = (\d+)", "goal": "max"}}
    options = {"templates": "deck", "files": "lib", "tmp_dir": keywords.pop("tmp_dir", None)}
    program = Executable("sh sim.sh", outputs, directory=case.parent, **options)
    variables = {"x": madsfw.Integer(-9, 9)}
    return madsfw.minimize(program, STARTS, variables=variables, **{"max_evals": 10, **keywords})


def kept(folder="run"):
    """The value in the deck of each folder."""
    return sorted(
        int((p / "deck").read_text().split()[-1]) for p in Path(folder, "calls").iterdir()
    )


def test_files_and_folders_are_copies_and_a_template_replaces_its_namesake(write, script, tmp_path):
    write("project/case/0/U", "{{x}}").chmod(0o444), write("project/case/mesh", "10").chmod(0o444)
    write("common/table", "100"), (tmp_path / "project/case/empty").mkdir()
    (tmp_path / "project/case/loop").symlink_to(tmp_path / "project/case")
    body = "test -d case/empty && echo $(( $(cat case/0/U) + $(cat case/mesh) + $(cat $1) ))"
    script(f"{body}; echo spoilt > case/mesh; echo spoilt > table", "project/sim.sh")
    program = Executable(
        "./sim.sh ../common/table",
        templates=["case/0/U"],
        files=["case", "../common/table"],
        directory="project",
    )
    assert [program({"x": x}).f for x in (1, 2)] == [111, 112]
    assert (tmp_path / "common/table").read_text() == "100"


@pytest.mark.parametrize(
    "command",
    [
        [sys.executable, "-S", "model.py"],
        ["./sim.sh", "--table=table"],
        ["sh", "-c", "sh plain.sh | cat"],
        ["awk", "-f", "model.awk"],
        ["sh", "-c", 'cat "$0"', "../shared"],
    ],
)
def test_a_command_finds_its_files_from_the_calls_folder(write, script, command):
    write("case/model.py", "import helper"), write("case/helper.py", "print(7)")
    write("case/plain.sh", "echo 7"), write("case/model.awk", "{ print 7 }"), write("shared", "7")
    script("cat ${1#*=}; echo 8 > ${1#*=}", "case/sim.sh"), write("case/table", "7")
    program = Executable(command, own_folder=True, directory="case")
    assert [program([0]).f, program([0]).f] == [7, 7]


def test_the_program_may_be_a_template(script):
    assert Executable(script("echo {{x}}"), templates="bb.sh")({"x": 3}).f == 3


@pytest.mark.parametrize("own_folder", [None, False, True])
def test_workers_in_one_folder_get_a_warning(script, caplog, own_folder):
    program = Executable(script('cp "$1" scratch; sleep 0.02; cat scratch'), own_folder=own_folder)
    madsfw.minimize(program, [1], max_evals=1)
    assert not caplog.text
    result = madsfw.minimize(program, [[x] for x in range(8)], max_evals=8, workers=4)
    assert ("4 calls run at once in one folder" in caplog.text) == (own_folder is None)
    assert not own_folder or result.history.f.tolist() == list(range(8))


def test_workers_may_not_share_an_output_file():
    program = Executable("echo", {"y": {"key": "y", "file": "out", "goal": "min"}})
    with pytest.raises(InputError, match="would write the same out"):
        madsfw.minimize(program, [1], workers=2)


@pytest.mark.parametrize("keywords", [{}, {"workers": 3}, {"tmp_dir": "fast"}])
def test_the_best_and_the_first_failed_calls_are_kept_also_on_resuming(case, keywords):
    (case.parent / "fast").mkdir()
    run(case, run_dir="run", max_evals=3, **keywords)
    assert kept() == [-1, 5]
    for _ in range(2):
        result = run(case, run_dir="run", **keywords)
        assert kept() == [-3, -2, -1, 7]
    assert (result.folders["best"] / "madsfw.stdout").read_text() == "gain = 7\n"
    assert [path.name for path in result.folders["failed"]] == ["call-2", "call-4", "call-5"]
    assert not list((case.parent / "fast").iterdir())


def test_folders_go_as_the_run_goes_and_none_is_left_without_a_run_dir(case):
    counts = []
    run(case, run_dir="run", callback=lambda x: counts.append(len(kept())))
    assert 0 < max(counts) <= 5
    (case.parent / "fast").mkdir()
    assert "folders" not in run(case, tmp_dir="fast")
    assert not list((case.parent / "fast").iterdir())


def test_the_best_point_may_be_the_last_of_its_block():
    program = Executable("cat", block_size=2, own_folder=True)
    result = madsfw.minimize(program, [[3], [4], [5], [1], [6], [7]], max_evals=6, run_dir="run")
    assert (result.folders["best"] / "x2.txt").read_text() == "5\n1\n"
    assert os.listdir("run/calls") == ["call-2"]


def test_other_processes_as_workers(case):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
        assert run(case, run_dir="run", executor=executor).x == {"x": 7}
    assert kept() == [-3, -2, -1, 7]


def test_dask_workers(case):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        assert run(case, run_dir="run", executor=cluster.scheduler_address).x == {"x": 7}
    assert kept() == [-3, -2, -1, 7]


@pytest.mark.parametrize("file", ["deck", "lib/a/note", "sim.sh"])
def test_resuming_notices_a_changed_file(case, caplog, file):
    run(case, run_dir="run", max_evals=1)
    run(case, run_dir="run", max_evals=2)
    assert not caplog.text
    with open(case.parent / file, "a") as stream:
        stream.write("\n")
    run(case, run_dir="run", max_evals=2)
    assert f"a change in the file {file}" in caplog.text


def test_a_killed_run_leaves_no_heap_and_the_summary_names_what_is_kept(case, write, command):
    write("case/sim.sh", "cat deck; if grep -q 6 deck && mkdir ../../hung; then sleep 60; fi")
    arguments = [f"problem={case}", "run_dir=run", "max_evals=10"]
    words = [sys.executable, "-m", "madsfw", *arguments, "search=none"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
        while not os.path.exists("run/hung") and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 30
    while len(os.listdir("run/calls")) > 4 and time.monotonic() < deadline:
        time.sleep(0.02)
    assert kept() == [-3, -2, -1, 7]
    write("run/calls/call-9/deck", "0"), write("run/calls/madsfw-powercut/deck", "0")
    code, printed = command(*arguments)
    assert (code, kept()) == (0, [-3, -2, -1, 7])
    assert "outputs      gain = 7 (at most 8)\n" in printed.out
    assert "best call    run/calls/call-8\nfailed calls run/calls/call-2\n" in printed.out
