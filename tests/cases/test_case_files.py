"""Tables of cases, and what the command line, the files and the report say about a study."""

import json
import pickle
import shutil

import pytest
from sample_problem import KINDS, answer
from user import ROOT

import madsfw
from madsfw.cli import main
from madsfw.tables.cases import load_cases

EXPECTED = {"full": {"load": 1.5, "fuel": "gas"}, "part": {"load": 0.25, "fuel": "oil"}}
#: Of the sample problem, whose heavy case needs 0.98 a + b ≥ 2.5.
BEST = 2.5**2 / (1 + 0.98**2)
PROBLEM = """
command: [awk, -f, deck.awk]
templates: [deck.awk]
variables:
  size: {lower: 1, upper: 10, tolerance: 10%}
cases: loads.csv
outputs:
  mass: {formula: 2 * size, goal: min}
  stress: {pattern: 'stress (\\S+)', at_most: 100}
max_evals: 40
"""


@pytest.mark.parametrize(
    "text",
    [
        "case,load,fuel\nfull,1.5,gas\npart,0.25,oil\n",
        "\ufeffName;load;fuel\r\nfull;1,5;gas\r\n;;\r\npart;0,25;oil\r\n",
        "Loads of the burner\n\n\tload\tfuel\nfull\t1.5\tgas\npart\t2.5E-01\toil",
    ],
)
def test_a_table_reads_as_people_save_it(text, tmp_path):
    (tmp_path / "cases.csv").write_bytes(text.encode())
    assert load_cases(tmp_path / "cases.csv", None) == (EXPECTED, None)


def test_a_row_of_units_is_no_case_and_whole_numbers_stay_whole(tmp_path):
    (tmp_path / "cases.csv").write_text("case,heat\n,°C\ncold,−5\nhot,35\n", encoding="utf-8")
    with pytest.warns(UserWarning, match="row of units"):
        cases, _ = load_cases(tmp_path / "cases.csv", None)
    assert str(cases) == str({"cold": {"heat": -5}, "hot": {"heat": 35}})


def test_rows_without_names_are_numbered_and_a_column_may_weigh_them(tmp_path):
    (tmp_path / "cases.csv").write_text("load,hours\n1.5,300\n2.5,700\n")
    cases, weights = load_cases(tmp_path / "cases.csv", "hours")
    assert (cases, weights) == ({"1": {"load": 1.5}, "2": {"load": 2.5}}, {"1": 300, "2": 700})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("case,load\nfull,1\npart,\nidle,2\n", "line 3"),
        ("case,load\nfull,1\npart,half\n", "line 3"),
        ("case,load\nfull,1\nfull,2\n", "two cases full"),
        ("case,load,load\nfull,1,2\n", "two columns load"),
        ("1,2\n3,4\n", "parameters' names"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(text, words, tmp_path):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(madsfw.InputError, match=f"(?i){words}"):
        load_cases(tmp_path / "cases.csv", None)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text(PROBLEM)
    (tmp_path / "deck.awk").write_text('BEGIN { printf "stress %.15g", {{force}} / {{size}} }')
    (tmp_path / "loads.csv").write_text("case,force\n=calm,90\n<b>storm</b>,450\n")
    return tmp_path


def test_a_program_runs_from_one_file_and_the_summary_says_what_governs(study, capsys):
    assert main(["problem=study.yaml", "run_dir=run", "workers=2"]) == 0
    result = json.loads((study / "run/result.json").read_text())
    assert result["x"]["size"] == pytest.approx(5, abs=0.01)
    assert result["governing"]["stress"] == "<b>storm</b>"
    assert result["cases"]["=calm"]["stress"] == pytest.approx(18, abs=0.05)
    margin = capsys.readouterr().out.partition("margins")[2].splitlines()[1]
    assert margin.split()[::2] == ["stress", "<b>storm</b>", "low"]
    assert ",'=calm," in (study / "run/history.csv").read_text()


def test_the_report_has_the_cases_and_the_margins_as_text(study):
    report = pytest.importorskip("madsfw.report")
    assert main(["-m", "problem=study.yaml", "run_dir=runs", "seed=1,2", "max_evals=14"]) == 0
    page = report.write_report(next(study.glob("runs/*/journal.jsonl")).parent).read_text()
    assert "&lt;b&gt;storm&lt;/b&gt;" in page
    assert "<b>storm" not in page
    assert "size low" in page
    assert "</html>" in report.write_report("runs").read_text()


def test_a_changed_table_is_another_problem(study, capsys):
    assert main(["problem=study.yaml", "run_dir=run", "max_evals=8"]) == 0
    assert main(["resume=run", "max_evals=16"]) == 0
    (study / "loads.csv").write_text("case,force\n=calm,90\n<b>storm</b>,500\n")
    assert main(["resume=run", "max_evals=24"]) != 0
    assert "{'force': 500}" in capsys.readouterr().err


@pytest.fixture(params=["same course", "another course"])
def course(request, monkeypatch):
    if request.param == "another course":  # As a later release may take.
        monkeypatch.setattr("madsfw.search.scheduler.exploration._ROUND", 5)
        monkeypatch.setattr("madsfw.search.quadratic.radius.INITIAL_RADIUS", 0.7)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_optimizer_goes_on(course):
    stored = ROOT / "tests/data/run_cases/optimizer_cases.pickle"
    optimizer, expected = pickle.loads(stored.read_bytes())
    assert optimizer.result().history.x == expected["history"]["x"]
    answer(optimizer, expected["outstanding"], KINDS["cases"][0])
    while not optimizer.done:
        answer(optimizer, optimizer.ask(), KINDS["cases"][0])
    assert optimizer.result().success
    assert optimizer.result().fun == pytest.approx(BEST, rel=1e-2)


def test_a_stored_run_goes_on(course, tmp_path):
    fun, keywords = KINDS["cases"]
    shutil.copytree(ROOT / "tests/data/run_cases", tmp_path / "run")
    stored = json.loads((tmp_path / "run/result.json").read_text())
    result = madsfw.minimize(fun, **keywords, run_dir=tmp_path / "run", max_evals=90)
    assert stored["x"] | {"load": 2.5} in result.history.x[: stored["nfev"]]
    assert result.fun == pytest.approx(BEST, rel=1e-4)
