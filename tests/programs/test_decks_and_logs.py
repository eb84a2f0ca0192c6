"""Where a deck, a command or a log could silently say something else than was meant."""

import json
import shutil
import time
from pathlib import Path

import psutil
import pytest

import madsfw
from madsfw import Choice, Executable, InputError, Integer, Real
from madsfw.evaluation.outputs import locators
from madsfw.evaluation.outputs.patterns import Pattern

OUTPUT = {"f": {"pattern": r"f = (\S+)", "goal": "min"}}
COLUMNS = """awk '{ a = substr($0, 1, W); b = substr($0, W + 1, W)
    printf "f = %.17g\\n", (a - 43210.98765)^2 + (b - 1.23456789)^2 }' W=$1 deck"""


def solve(command, variables, outputs=OUTPUT, max_evals=3, **options):
    program = Executable(command, outputs, **options)
    return madsfw.minimize(program, variables=variables, max_evals=max_evals)


@pytest.mark.parametrize(("spec", "width"), [("8.3f", 8), ("10", 10), ("<9.4e", 9), ("7.6g", 7)])
def test_a_value_keeps_within_its_field(spec, width, write, script):
    write("deck", f"{{{{a:{spec}}}}}{{{{b:{spec}}}}}\n")
    variables = {"a": (0, 50_000), "b": (-2, 2)}
    history = solve([script(COLUMNS), width], variables, max_evals=12, templates="deck").history
    expected = [(x["a"] - 43210.98765) ** 2 + (x["b"] - 1.23456789) ** 2 for x in history.x]
    assert history.f == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("spec", "kind"),
    [("8.3f", Real(0, 1e9)), ("2d", Integer(-10, 10)), (">4", Choice(["oak", "steel"]))],
)
def test_a_field_that_cannot_hold_its_variable_is_refused(spec, kind, write):
    write("deck", f"{{{{a:{spec}}}}}")
    with pytest.raises(InputError, match="too narrow"):
        solve("cat deck", {"a": kind}, templates="deck")


def test_a_value_without_bounds_that_outgrows_its_field_fails_its_call(write):
    write("deck", "f = {{a:6.1f}}")
    program = Executable("cat deck", OUTPUT, templates="deck")
    assert program({"a": 12345.2}).f == 12345
    assert "too long for {{a:6.1f}}" in program({"a": 1e7}).error


def test_a_width_that_no_value_fits_is_no_field(write):
    write("deck", "f = {{a:1.3f}}")
    assert Executable("cat deck", OUTPUT, templates="deck")({"a": 123.456}).f == 123.456


@pytest.mark.parametrize("slip", ["{{h/2}}", "{{-h}}", "{{h}", "{h}}", "{{2*h:.3f}}", "{ {h} }"])
def test_a_slip_in_a_placeholder_gets_a_notice(slip, write, caplog):
    write("deck", f"f = {{{{h}}}}\n{slip}\n{{{{{{h}}}} * 2}} {{{{1, 2}}}} ${{h}}}} {{h * 2}}")
    solve("cat deck", {"h": (1, 2)}, templates="deck")
    (notice,) = caplog.messages
    assert f"line 2, has {slip}, which is no placeholder" in notice


@pytest.mark.parametrize(
    ("pattern", "log", "expected"),
    [
        (r"f = ([-+.\deE]+)", "f = 1.0066D+01", 10.066),
        (r"f = ([\d.]+)", "f = 1.5e-3 mm", 1.5e-3),
        (r"f = ([\d.]+).*", "f = 0.1234-100", 0.1234e-100),
        (r"f = (\d+)", "f = 12.75", 12.75),
        (r"f.*?([\d.]+)", "f = -2.5", -2.5),
        (r"f.*(\d\.\d+)", "f = 123.5", 123.5),
        (r"([\d.]+) kg", "mass 1.2E+03 kg", 1200),
        (r"f = ([\d.]+)", "f = 3.5\nf = -1.5", -1.5),
        (r"f = (\S+)", "f = -3.5\nf =  1.5", 1.5),
        (r"f = ([\d.E+]+) N", "f = 3.5 N\nf = 1.0D+01 N", 10),
        (r"f = (\d+\.\d+)", "f = 3.5\nf = 3", 3),
        (r"f = ([\d.]+)", "f = 3.5\nf = NaN", None),
        (r"f = ([\d.]+)", "f = 3.5\nf = ********", None),
        (r"f = (\S+)", "f = 1 234.5", None),
        (r"f = ([\d.]+)", "f = 1,234.5", None),
        (r"f = ([\d.]+)", "f = 2,5", None),
        (r"f = ([\d.]+)", "f = 2.5*10^3", None),
        # What a pattern spells out is meant.
        (r"f = (\S+) \S+", "f = 1 234.5", 1),
        (r"f = (\d+)\.\d+", "f = 12.75", 12),
        (r"f = ([^,]+)", "f = 2,5", 2),
        (r"f(.{6})", "f12.345678.90", 12.345),
        (r"f -(\S+)", "f -2.5", 2.5),
        (r"run-(\d+)", "run-3", 3),
        (r"f = ([\d.]+)", "f = 3.5 1.25\nf = converged", 3.5),
        (r"f = (\S+)", "f = 1 23.5", 1),
    ],
)
def test_a_pattern_gives_the_whole_last_number_or_a_failure(pattern, log, expected, write):
    write("log", log)
    program = Executable(["sh", "-c", "cat log"], {"f": {**OUTPUT["f"], "pattern": pattern}})
    outcome = program([0])
    assert outcome.error if expected is None else outcome.f == expected


def test_residuals_that_a_pattern_passes_over_are_found():
    found = Pattern(r"gap = ([\d.]+)").find_all("gap = 1.5\ngap = -2\ngap = 1D1")
    assert list(found) == ["1.5", "-2", "1D1"]


@pytest.mark.parametrize(("lead", "notices"), [("", 1), ("(?s).*", 0)])
def test_a_pattern_that_matches_a_table_gets_one_notice(lead, notices, write, caplog):
    write("deck", "".join(f"{i} {{{{a}}}}\n" for i in range(1280)))
    outputs = {"f": {"pattern": lead + r"^\d+ (\S+)", "goal": "min"}}
    solve("cat deck", {"a": (0, 1)}, outputs, templates="deck")
    assert [m[:46] for m in caplog.messages] == [
        r"The pattern ^\d+ (\S+) matches 1,280 times, an"
    ] * notices


@pytest.mark.parametrize(
    "log",
    [
        "T = 21.5 °C\r\n".encode("utf-16-le"),
        "T = 21.5 °C\r\n".encode("utf-16-be"),
        "T = 21.5 °C\n".encode("utf-32"),
        b"Z\xfcrich\n" + "T = 21.5 °C\n".encode(),
        "T = 21.5 °C\r\r\n".encode("cp1252"),
    ],
)
def test_a_log_is_read_in_any_encoding(log, write):
    write("log", log)
    outputs = {"T": {"pattern": r"T = (\S+) °C$", "goal": "min"}}
    assert Executable(["sh", "-c", "cat log"], outputs)([0]).f == 21.5


def test_json_lines_with_the_constants_of_c_are_read_from_short_parts(monkeypatch):
    read, decode = [], locators._JSON.raw_decode
    monkeypatch.setattr(
        locators._JSON, "raw_decode", lambda s, idx=0: read.append(len(s)) or decode(s, idx)
    )
    log = '{"f": nan, "g": -inf}\n{"f": oops}\n' * 2000 + json.dumps(
        {"pad": [0] * 999, "f": 2.5}, indent=0
    )
    assert locators.Key("f").find(log + '\n{"g": -nan(ind)}\n', []) == "2.5"
    assert sum(read) < 100 * len(log)
    assert locators.Key("g").find('x\n{"f": nan, "g": -inf}', []) == "-Infinity"


@pytest.mark.parametrize("lead", ["(?s).*", r"[\s\S]*", "(?s).*?", ".*"])
def test_a_leading_wildcard_does_not_search_on_from_every_place(lead):
    # From every place it would take hours, and so outlast the limit on any test.
    assert Pattern(lead + r"f = (\S+)").find("f = 2.5 " + "x" * 3_000_000, []) == "2.5"


@pytest.mark.parametrize(
    ("command", "deck"),
    [
        (["bash", "-c", "-e", "echo f = 1 {{a}}"], None),
        (["bash", "-Eeuc", "echo f = 1 {{a}}"], None),
        (["env", "bash", "-co", "pipefail", "--", "echo f = 1 {{a}}"], None),
        (["sh", "run.sh"], "echo f = 1 {{a}}"),
        (["sh", "deck"], "echo f = 1 {{a}}"),
        (["sh", "-c", ". ./deck"], "# it's\necho f = 1 {{a}}"),
        (["sh", "run.sh"], 'eval "echo f = 1 {{a}}"'),
        (["sh", "run.sh"], 'echo "f = 1 $(echo {{a}})"'),
    ],
)
def test_a_label_that_a_shell_would_run_is_refused(command, deck, write):
    templates = deck and write("run.sh" if "run.sh" in command else "deck", deck).name
    with pytest.raises(InputError, match="as code"):
        solve(command, {"a": Choice(["x", "; touch ran"])}, templates=templates)


@pytest.mark.parametrize(
    "deck", ['echo "f = 1 {{a}}"', "echo 'f = 1 {{a}}'", "cat <<E\nf = 1 {{a}}\nE"]
)
def test_a_label_in_a_script_may_hold_what_its_quotes_make_harmless(deck, write):
    write("run.sh", deck)
    assert solve("sh run.sh", {"a": Choice(["Al (6061); hard", "b"])}, templates="run.sh").fun == 1
    with pytest.raises(InputError, match="as code"):
        solve("sh run.sh", {"a": Choice(["'$(touch ran)'", "b"])}, templates="run.sh")


@pytest.mark.parametrize(
    ("label", "cause"), [("a\0b", "NUL"), ("x" * 200_000, "131,072 bytes")], ids=["NUL", "long"]
)
def test_a_label_that_cannot_be_an_argument_is_refused(label, cause):
    with pytest.raises(InputError, match=cause):
        solve(["echo", "f = 1", "{{a}}"], {"a": Choice(["x", label])})


@pytest.mark.parametrize("key", ["templates", "files"])
def test_a_device_is_no_file(key):
    with pytest.raises(InputError, match="a device or a pipe"):
        Executable("cat", **{key: "/dev/zero"})


@pytest.mark.skipif(not shutil.which("timeout") or not Path("/proc").is_dir(), reason="needs Linux")
def test_a_solver_under_gnu_timeout_is_ended_too(script):
    program = script("timeout 100 sh -c 'echo $$ > pid; exec sleep 100'\necho 1")
    assert "time limit" in Executable(program, timeout=1)([0]).error
    pid = int(Path("pid").read_text())
    for _ in range(100):
        if not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie":
            return
        time.sleep(0.05)
    pytest.fail("the solver still runs")


PROBLEM = """
command: [sh, -c, 'echo "CM = $1 cost = $2"', sh, '{{a}}', '{{kind}}']
variables: {a: [0, 2000], kind: {choices: LABELS}}
outputs:
  CM: {pattern: PATTERN, goal: max, at_most: '1500.5'}
x0: {a: 1500.5, kind: 2}
"""


def problem(write, labels="[1, 2]", pattern=r"'CM = (\S+)'"):
    write("wing.yaml", PROBLEM.replace("LABELS", labels).replace("PATTERN", pattern))
    return "problem=wing.yaml", "run_dir=run"


def answer():
    return json.loads(Path("run/result.json").read_text())


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"labels": "[“oak”, 2]"}, "curly quotes"),
        ({"pattern": r"‘CM = (\S+)’"}, "curly quotes"),
        ({"pattern": r'"CM = (\S+)"'}, "single quotes"),
        ({"pattern": r'"\bCM = (.+)"'}, "single quotes"),
    ],
)
def test_the_wrong_quotes_get_their_remedy(change, remedy, write, command):
    status, (_, errors) = command(*problem(write, **change))
    assert status == 2
    assert remedy in errors


def test_a_label_that_hydra_takes_for_a_missing_value_stays_text(write, command):
    assert command(*problem(write, "['???', 2]"), "x0.kind='???'", "max_evals=1")[0] == 0
    assert answer()["x"]["kind"] == "???"


def test_limits_may_be_quoted_or_changed_without_a_prefix(write, command):
    assert command(*problem(write), "outputs.CM.at_least=750.25", "max_evals=1")[0] == 0
    assert answer()["c"] == [-1, 0]


@pytest.mark.parametrize("budget", [4, 30])
def test_mending_a_pattern_and_repeating_the_command_works(budget, write, command):
    status, (shown, errors) = command(
        *problem(write, pattern=r"'Cm = (\S+)'"), f"max_evals={budget}"
    )
    assert status == 1
    assert f"{min(budget, 10)} ({min(budget, 10)} failed" in shown
    assert "resume" not in shown
    assert ("The first 10 calls" in errors) == (budget > 10)
    assert command(*problem(write), f"max_evals={budget}")[0] == 0
    assert (answer()["fun"], answer()["nfev"]) == (1500.5, budget)


def test_the_report_of_a_script_has_its_file_for_a_title(write, command):
    report = pytest.importorskip("madsfw.report")
    command(*problem(write), "max_evals=1")
    assert report.load_run("run").name == "wing"


@pytest.mark.parametrize(
    "text",
    [
        "fins = 12  # even\nwall = 1.5 # mm\nmetal = cast iron # for now",
        "fins = 12;\nwall = 1.5;  % mm\nmetal = 'cast iron';",
        'fins = 12; wall = 1.5; metal = "cast iron"; // start',
        "fins: 12,\nwall: 1,5\nmetal: cast iron  ! start",
        '{"wall": 1.5, "fins": 12, "metal": "cast iron"}',
    ],
)
def test_a_start_file_may_be_written_like_a_program(text, write):
    variables = {"fins": Integer(2, 30), "wall": (1, 2), "metal": Choice(["#8", "cast iron"])}
    result = madsfw.minimize(
        lambda x: 0, write("start.txt", text), variables=variables, max_evals=1
    )
    assert result.x == {"fins": 12, "wall": 1.5, "metal": "cast iron"}
