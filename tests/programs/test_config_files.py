"""What is typed in a problem's YAML, or on the command line, reaches the program as typed."""

import argparse
import json
from pathlib import Path

import pytest

from madsfw import InputError
from madsfw.cli import main
from madsfw.formats import yaml_file
from madsfw.formats.yaml_file import load_yaml

WORDS = ["010", "1.10", "12:30", "1e5", "0x1F", "1_000", "NO", "true", "null", "inf", "+3", "{id}"]
PROBLEM = f"""\
command: [sh, e.sh, {", ".join(WORDS)}]
x0: [0100, 08]
variable_names: [NO, 1.10]
outputs: {{ON: OBJ, off: PB}}
"""


@pytest.fixture(autouse=True)
def _program(write):
    write("e.sh", 'echo "$@" > seen; echo 1 -1')


def seen():
    return Path("seen").read_text().split()[:-1]


@pytest.mark.parametrize(
    "arguments",
    [
        ["problem=conf.yaml"],
        ["--config-dir", "conf", "problem=mine"],
        ["--config-dir", "conf", "problem=executable", "+experiment=small"],
        [
            "problem=executable",
            f"problem.command=[sh, e.sh,{','.join(WORDS)}]",
            "problem.x0=[0100,08]",
            "problem.variable_names=[NO,1.10]",
            "problem.outputs={ON:OBJ,off:PB}",
        ],
    ],
    ids=["path", "folder", "experiment", "overrides"],
)
def test_words_stay_as_typed_also_after_resuming(write, command, arguments):
    write("conf.yaml", PROBLEM)
    write("conf/problem/mine.yaml", PROBLEM)
    write("conf/experiment/small.yaml", f"# @package problem\n{PROBLEM}")
    assert command(*arguments, "max_evals=1", "run_dir=run")[0] == 0
    assert seen() == [*WORDS[:-1], "1"]
    assert command("resume=run", "max_evals=2")[0] == 0
    assert seen() == [*WORDS[:-1], "2"]
    assert json.loads(Path("run/result.json").read_text())["x"] == [100, 8]
    assert Path("run/history.csv").read_text().startswith("evaluation,step,NO,'1.10,f,off,")


def test_paths_stay_as_typed_and_start_beside_the_file(write, command):
    write("1.10/e.sh", "echo 5")
    write("1.10/007", "x1,f\n3,4\n")
    write("1.10/p.yaml", "command: sh e.sh\nx0: [1]\ninitial_data: 007\n")
    assert command("problem=1.10/p.yaml", "max_evals=1", "run_dir=2.50")[0] == 0
    assert command("resume=2.50", "max_evals=2")[0] == 0
    assert json.loads(Path("2.50/result.json").read_text())["fun"] == 4
    program = ["problem=executable", "problem.command=sh e.sh", "x0=[1]", "max_evals=1"]
    assert command(*program, "problem.directory=1.10")[0] == 0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x0: [0100, -.5, 1e5, 1_000, −2, 0x10, .inf]", [100, -0.5, 1e5, 1000, -2, 16, 1e999]),
        ("x0: [1:30, 2024-01-02, '5', !!str 6, ~]", ["1:30", "2024-01-02", "5", "6", None]),
        ("timeout: 1:30", 90),
        ("timeout: '60'", 60),
        ("outputs:\n\xa0\xa0mass:\xa0OBJ", {"mass": "OBJ"}),
        ("integrality: [no, Yes]", [False, True]),
        ("surrogate: null", None),
        ("directory: 2024", "2024"),
        ("templates: [010, 1.10]", ["010", "1.10"]),
        ("files: 010", "010"),
        ("outputs: {gain: {key: 010, at_most: 010}}", {"gain": {"key": "010", "at_most": 10}}),
        ("a: &n 1.10\ncommand: [*n]", ["1.10"]),
        ("a: &m {k: 1, NO: 2}\nb: {<<: *m, k: 3, 4: 5}", {"k": 3, "NO": 2, 4: 5}),
        ("file: !!python/object/apply:pathlib.PosixPath [/, a, b]", "/a/b"),
    ],
)
def test_values(text, value):
    assert list(load_yaml(text, "").values())[-1] == value


def test_a_word_in_args_that_yaml_changes_gets_a_notice():
    with pytest.warns(UserWarning, match="NO in args, which YAML reads as False"):
        assert load_yaml("args: [NO, true]", "") == {"args": [False, True]}


@pytest.mark.parametrize("word", ["${HOME}", "${HOME:-x}", "${1}", "${#a}", "${f%.c}", "${seed"])
def test_a_shells_variable_is_refused_with_its_place_and_the_remedy(write, command, word):
    write("p.yaml", f"command: [sh, e.sh, 'a{word}']\nx0: [1]\n")
    for arguments, place in (
        (["problem=p.yaml"], "p.yaml"),
        (["problem=executable", f"problem.command=sh e.sh {word}"], "The command"),
    ):
        code, shown = command(*arguments)
        assert code == 2
        assert all(part in shown.err for part in (place, "command, which", f"\\{word}"))


def test_a_refusal_from_a_config_folder_reaches_the_user(write, command):
    write("conf/problem/p.yaml", "command: ${HOME}/sim")
    code, shown = command("--config-dir", "conf", "problem=p")
    assert code == 2
    assert all(part in shown.err for part in ("p.yaml", "in command", "${oc.env:HOME}"))


def test_the_remedies_work(write, command, monkeypatch):
    monkeypatch.setenv("MESH", "fine")
    words = r"'${oc.env:MESH}', '\${MESH}', '${seed}', '${..timeout}'"
    write("p.yaml", f"command: [sh, e.sh, {words}]\nx0: [1]\ntimeout: 9\noutputs: OBJ PB\n")
    for arguments in (["problem=p.yaml", "max_evals=1", "run_dir=r"], ["resume=r", "max_evals=2"]):
        assert command(*arguments, "seed=3")[0] == 0
        assert seen() == ["fine", "${MESH}", "3", "9"]


def repeating(first, item, form="[{}]"):
    lines = [f"a{i}: &a{i} {form.format(','.join([item % (i - 1)] * 9))}" for i in range(1, 10)]
    return "\n".join([f"a0: &a0 {first}", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (repeating("[1]", "*a%d"), "repeats over 20,000 values"),
        (repeating("{k: 1}", "*a%d", "{{<<: [{}]}}"), "repeats over 20,000|over 20 deep"),
        (repeating("x", "${.a%d}", "{}"), "repeats over 20,000 values"),
        ("x0: " + "[" * 5000 + "]" * 5000, "line 1: it is nested over 20 deep"),
        ("a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(30)), "20 deep"),
        ("x0: &a [*a]", "an alias is inside"),
        ("x0: [1]\nx0: [2]", "line 2: the key x0 is there twice"),
        ("x0: !!int many", "'many' is no int"),
        ("command: [sim, --in={input}]", "put quotes around"),
    ],
    ids=range(9),
)
def test_limits_and_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        load_yaml(text, "The file")


def test_the_limit_on_values_and_on_the_command_line(command, monkeypatch):
    monkeypatch.setattr(yaml_file, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="over 5 values"):
        load_yaml("x0: [1, 2, 3]", "")
    assert "nested over 20 deep" in command("x0=" + "[" * 999 + "]" * 999)[1].err


def test_an_argparse_that_checks_help_as_python_3_14_does(command, monkeypatch, capsys):
    add_argument = argparse._ActionsContainer.add_argument

    def checking(self, *names, **options):
        if not isinstance(options.get("help") or "", str):
            raise ValueError("badly formed help string")
        return add_argument(self, *names, **options)

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", checking)
    assert command("max_evals=1")[0] == 0
    assert main(["--hydra-help"]) == 0
    assert "Uninstall shell completion" in capsys.readouterr().out
    assert argparse.ArgumentParser.add_argument is checking


def test_files_and_keys_stay_as_typed_on_the_command_line(write, command):
    write("010", '{"1.10": 4, "1.1": 5}')
    write("p.yaml", "command: sh -c 'cat 010'\nx0: [1]\noutputs: {f: {key: x, goal: min}}")
    typed = ["problem.files=[010]", "problem.outputs.f.key=1.10"]
    assert command("problem=p.yaml", *typed, "max_evals=1", "run_dir=run")[0] == 0
    assert json.loads(Path("run/result.json").read_text())["fun"] == 4
