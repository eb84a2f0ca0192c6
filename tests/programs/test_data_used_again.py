"""What madsfw writes, it reads; and old rows never stand in for a model that has changed."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from madsfw import Choice, Executable, InputError, Optimizer, Real, minimize

BOX = [(0, 5)] * 2
DECK = """awk -v a=$1 -v b=$2 'BEGIN {
    printf "m = %.17g\\ns = %.17g\\nn = ok\\n", a + b, 4 / (a * b) }'"""
VARIABLES = {"a": (0.5, 5), "b": (0.5, 5)}


def beam(limit, shift=0.0, calls=None):
    def fun(x):
        (calls if calls is not None else []).append(tuple(x))
        return x.sum() + shift, [4 / (x.prod() + 0.1) / limit - 1]

    return fun


@pytest.fixture
def old():
    return minimize(beam(2), [3, 3], BOX, max_evals=40, run_dir="old")


@pytest.mark.parametrize(
    "changed",
    [beam(1), beam(1.999), beam(2, 1.0), lambda x: (x.sum(), [*beam(2)(x)[1], 2 - x[0]])],
)
@pytest.mark.parametrize("batch_size", [1, 4])
def test_data_of_a_changed_model_are_set_aside(old, changed, batch_size, caplog):
    options = {"initial_data": "old/history.csv", "max_evals": 60, "batch_size": batch_size}
    result = minimize(changed, [3, 3], BOX, **options, run_dir="new")
    assert (result.fun, result.c.tolist()) == changed(result.x)
    assert result.success
    assert "given" not in result.history.step
    assert "its 40 rows are set aside" in caplog.text
    again = minimize(changed, [3, 3], BOX, **options, run_dir="new")
    assert again.history.x.tolist() == result.history.x.tolist()


def test_one_call_confirms_data_that_still_hold(old, caplog):
    calls = []
    result = minimize(beam(2, calls=calls), None, BOX, initial_data="old", max_evals=20)
    assert [x for x in calls if list(x) in old.history.x.tolist()] == [tuple(old.x)]
    assert (result.nfev, len(result.history), caplog.text) == (20, 60, "")
    assert "not run" not in result.message


def test_rounded_data_are_used_but_do_not_win_by_their_rounding():
    X = np.array([[1.0, 1], [1, 2], [2, 1], [3, 3]])
    result = minimize(
        lambda x: x @ x + 1e-5, None, [(1, 5)] * 2, initial_data=(X, [2, 5, 5, 18]), max_evals=20
    )
    assert (result.fun, result.history.step.count("given")) == (2 + 1e-5, 3)


def test_a_small_budget_says_that_the_answer_was_not_run(old):
    options = {"initial_data": "old/history.csv", "run_dir": "new"}
    assert "was not run" in minimize(beam(1), [3, 3], BOX, **options, max_evals=2).message
    with pytest.raises(InputError, match="disagree with the problem"):
        minimize(beam(1), [3, 3], BOX, **options, max_evals=50)


@pytest.mark.parametrize("second", [{"f": 12.0}, {"error": "the probe was loose"}])
def test_a_second_word_on_a_point_gets_a_warning(second, caplog):
    optimizer = Optimizer([1.0], max_evals=9)
    optimizer.tell(x := optimizer.ask(), 0.12)
    optimizer.tell(x, **second)
    assert "[1.0] was told twice" in caplog.text
    assert "also told with other values" in optimizer.result().message


def program(script, **outputs):
    found = {name: {"pattern": rf"{name} = (\S+)", **more} for name, more in outputs.items()}
    return Executable([script(DECK), "{{a}}", "{{b}}"], found)


SUM = NonlinearConstraint(lambda x: x["a"] - x["b"], -1, 1)
EQUAL = LinearConstraint([[1, -1]], 0, 0, keep_feasible=True)


@pytest.mark.parametrize("constraints", [None, SUM, [SUM, EQUAL]])
@pytest.mark.parametrize(
    "outputs",
    [
        {"m": {"goal": "min"}, "s": {}, "n": {}},
        {"m": {"goal": "min"}, "s": {"at_most": 2, "at_least": 0.1}, "n": {}},
        {"m": {"kind": "RES"}, "s": {"kind": "RES"}},
        {"m": {"kind": "RES"}, "s": {"at_most": 2}},
        {"m": {"goal": "min"}, "s": {"goal": "max", "at_most": 2}, "n": {}},
    ],
)
def test_a_program_reads_its_own_history(outputs, constraints, script, write):
    options = {"variables": VARIABLES, "constraints": constraints}
    first = minimize(program(script, **outputs), **options, max_evals=6, run_dir="old")
    with open("old/history.csv") as file:
        write("excel.csv", file.read().replace(",", ";").replace(".", ","))
    for path in ("old/history.csv", "excel.csv"):
        again = minimize(program(script, **outputs), **options, initial_data=path, max_evals=0)
        for column in ("x", "f", "c", "ceq", "outputs"):
            np.testing.assert_equal(getattr(again.history, column), getattr(first.history, column))


def test_a_history_is_judged_anew_under_a_changed_limit(script, write, command):
    text = f"""
        command: [{script(DECK)}, '{{{{a}}}}', '{{{{b}}}}']
        variables: {{a: [0, 5], b: [0.5, 5]}}
        x0: [{{a: 0, b: 1}}, {{a: 1.5, b: 1.5}}, {{a: 2, b: 2}}]
        outputs:
          m: {{pattern: 'm = (\\S+)', goal: min}}
          s: {{pattern: 's = ([\\d.]+)', at_most: 2}}
          n: {{pattern: 'n = (\\S+)'}}
    """
    problem = f"problem={write('beam.yaml', text)}"
    command(problem, "max_evals=3", "run_dir=old")
    status, (shown, _) = command(problem, "initial_data=old", "outputs.s.at_most=1", "max_evals=0")
    assert status == 0
    assert re.search(r"m = 4\s+s = 1 \(at most 1\)\s+n = ok", shown)
    assert "0, and 3 rows of earlier data" in shown


NAMES = [
    "f",
    "step",
    "maxcv",
    "error",
    "evaluation",
    "c1",
    "a\rb",
    "a\nb",
    " x",
    "# a",
    "T (K)",
    "t",
    "'",
    "=1",
]
LABELS = [
    "Min",
    "# 8",
    "a\rb",
    "a\r\nb",
    "a\nb",
    " a",
    "a",
    "A",
    "",
    "'a",
    "\0",
    "\x1a",
    "\ufeff",
    "nan",
    "1,5",
    '"',
]


def test_names_and_labels_that_look_like_the_file_itself():
    variables = dict.fromkeys(NAMES, (0, 1)) | {"role": Choice(LABELS)}
    starts = [
        dict.fromkeys(NAMES, k / 99) | {"f": 0.5, "role": label} for k, label in enumerate(LABELS)
    ]
    options = {"variables": variables, "constraint_names": ["maxcv", "a = 0", "f"]}

    def fun(x):
        if x["role"] == "A":
            raise ValueError
        return x["step"], [x["f"] - 1, -x["t"]], [0.0]

    first = minimize(fun, starts, **options, max_evals=len(LABELS), run_dir="old")
    options["variables"] = dict(reversed(variables.items()))
    again = minimize(fun, **options, initial_data="old/history.csv", max_evals=0)
    for column in ("x", "f", "c", "ceq"):
        np.testing.assert_equal(getattr(again.history, column), getattr(first.history, column))


@pytest.mark.parametrize("budget", [3, 25])
@pytest.mark.parametrize("with_known", [False, True])
def test_a_call_shows_whether_data_have_the_known_constraints(with_known, budget):
    def fun(x):
        return x[1], [1 - x[1]]

    known = LinearConstraint([[0, 1]], ub=4, keep_feasible=True)
    X = np.array([[1e5, 0.5], [1e5, 2.0], [1.1e5, 3.0]])
    C = np.column_stack([1 - X[:, 1], X[:, 1] - 4.0001])[:, : 1 + with_known]
    options = {"constraints": known, "initial_data": (X, X[:, 1], C), "max_evals": budget}
    result = minimize(fun, [1e5, 3.5], [(0, 2e5), (0, 5)], **options)
    assert result.history.c[np.array(result.history.step) == "given", 0].tolist() == [0.5, -1, -2]
    assert result.success
    assert result.x[1] >= 1


@pytest.mark.parametrize("form", ["file", "result", "journal"])
def test_rows_with_a_label_that_is_gone_are_skipped(form):
    first = minimize(
        lambda x: len(x["a"]), variables={"a": Choice(["x", "yy", "zzz"])}, run_dir="old"
    )
    data = {"file": "old/history.csv", "result": first, "journal": "old/journal.jsonl"}[form]
    with pytest.warns(UserWarning, match="skipped"):
        again = minimize(
            len, variables={"a": Choice(["yy", "zzz"])}, initial_data=data, max_evals=0
        )
    assert (again.x, len(again.history)) == ({"a": "yy"}, 2)


def test_a_moved_start_of_a_logarithmic_variable_is_not_paid_for_again():
    known = LinearConstraint([[1, 1]], ub=7.3, keep_feasible=True)
    options = {"variables": dict.fromkeys("ab", Real(1e-3, 1e3, log=True)), "constraints": known}
    first = minimize(lambda x: x["a"], {"a": 50, "b": 3}, **options, max_evals=1)
    again = minimize(
        lambda x: x["a"], {"a": 50, "b": 3}, **options, initial_data=first, max_evals=3
    )
    assert again.history.x.count(first.x) == 1


@pytest.mark.parametrize("path", ["old/result.json", "old"])
def test_a_result_is_a_start(old, path, write, command):
    assert minimize(beam(2), path, BOX, max_evals=1).x.tolist() == old.x.tolist()
    write("model.py", "f = lambda x: x['q']")
    write("p.yaml", "function: model.py:f\nvariables: {p: [0, 5], q: [0, 5]}")
    for run in ("one", "one", "two"):
        command(
            "problem=p.yaml",
            f"x0={path if run == 'one' else 'one'}",
            "max_evals=1",
            f"run_dir={run}",
        )
    assert minimize(len, "two", variables=dict.fromkeys("qp", (0, 5)), max_evals=1).x == dict(
        zip("pq", old.x, strict=True)
    )
    with pytest.raises(InputError, match="has p, q, and the problem a, b"):
        minimize(len, "two", variables=VARIABLES)


def test_the_order_that_optuna_gives_gets_a_warning(write):
    path = write("trials.csv", "number,value,params_h,params_r,state\n0,3,1,2,COMPLETE")
    with pytest.warns(UserWarning, match="order h, r"):
        minimize(sum, None, BOX, initial_data=path, max_evals=0)
    named = minimize(sum, None, BOX, variable_names=["r", "h"], initial_data=path, max_evals=0)
    assert named.x.tolist() == [2, 1]


def workbook(write, rows, edits=(), merged=()):
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        texts = {name: source.read(name).decode() for name in source.namelist()}
        for old, new in edits:
            assert any(re.search(old, text) for text in texts.values())
            texts = {name: re.sub(old, new, text) for name, text in texts.items()}
        for name, text in texts.items():
            target.writestr(name, text)
    path = write("data.xlsx", edited.getvalue())
    history = minimize(sum, None, BOX, initial_data=path, max_evals=0).history
    return np.column_stack([history.x, history.f]).tolist()


HEADER, ROWS = ["x1", "x2", "f"], [[1, 2, 3], [1, 4, 5]]
ZERO = (r"</f><v ?/>|</f><v></v>", "</f><v>0</v>")


def test_formulas_that_only_hold_a_zero_are_refused(write):
    with pytest.raises(InputError, match="formula with no stored value"):
        workbook(write, [HEADER, [1, 2, "=A2+B2"]], [ZERO])
    computed = [ZERO, ('fullCalcOnLoad="1"', "")]
    assert workbook(write, [HEADER, [2, 2, "=A2-B2"]], computed) == [[2, 2, 0]]


def test_a_merged_cell_holds_in_each_of_its_rows(write):
    assert workbook(write, [HEADER, *ROWS], merged=["A2:A3"]) == ROWS
    assert workbook(write, [HEADER, *ROWS], merged=["C2:C3"]) == [[1, 2, 3], [1, 4, 3]]


@pytest.mark.parametrize(
    "edits",
    [
        [
            ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
            (
                "schemas.openxmlformats.org/officeDocument/2006/rel",
                "purl.oclc.org/ooxml/officeDocument/rel",
            ),
            ("<workbook ", '<workbook conformance="strict" '),
        ],
        [
            (
                "<definedNames ?/>",
                '<definedNames><definedName name="_xlnm.Print_Titles" '
                'localSheetId="0">#N/A</definedName></definedNames>',
            )
        ],
        [("</fills>", "<fill/></fills>"), ('family val="2"', 'family val="34"')],
        [
            (
                "<pageMargins[^>]*>",
                '<dataValidations><dataValidation type="any" sqref=""/></dataValidations>',
            )
        ],
        [
            ("<sheetView ", '<sheetView zoomToFit="x" tabSelecte="1" '),
            (r">\d{4}-\d\d-\d\dT[\d:]+Z<", ">today<"),
        ],
    ],
    ids=["strict", "print titles", "styles", "validation", "views and dates"],
)
def test_the_corners_of_a_workbook_do_not_hide_its_values(edits, write):
    assert workbook(write, [HEADER, *ROWS], edits) == ROWS
