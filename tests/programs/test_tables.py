"""Data files and start files as spreadsheets and other programs write them.

The layouts are those of pandas 3.1, R 4.2 and Optuna 5.1.
"""

import zipfile

import openpyxl
import pytest

import madsfw
from madsfw import Executable, InputError, Problem, registry
from madsfw.formats.points import read_points
from madsfw.formats.table import read_data
from madsfw.tables import workbook
from madsfw.tables.numbers import Numbers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["width", "height"]
POINTS = [[1.5, 2], [-3, 0.125]]
CLEAN = [([1.5, 2], 1234.5, (-0.25,)), ([-3, 0.125], 7, (1e-7,))]
HEADER = "run,x1,x2,f\n"
BODY = "a1,1,9,20\na2,4,3,50\na3,8,5,11\na4,2,4,30\n"
RUNS = [([1, 9], 20, ()), ([4, 3], 50, ()), ([8, 5], 11, ()), ([2, 4], 30, ())]


@pytest.fixture
def save(write, tmp_path):
    """Save text as it is, and rows of values as a workbook with a sheet for each list of them."""

    def file(content, *more):
        if isinstance(content, str):
            return write("table.csv", content.encode())
        book = openpyxl.Workbook()
        for number, rows in enumerate((content, *more)):
            sheet = book.create_sheet() if number else book.active
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return file


@pytest.fixture
def read(save):
    def data(*content, dimension=2, fun=len, **names):
        return read_data(save(*content), Problem(fun, **names), dimension)

    return data


def values(data):
    return [(x.tolist(), outcome.f, outcome.c) for x, outcome in data]


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[(word, 75) for word in ("EUR 75", "75 €", "$75.00", "75,00\xa0€", "'75", '="75"')],
        *[(word, -20.75) for word in ("(20.75)", "($20.75)", "$ (20.75)", "-$20.75", "20.75-")],
        ("(1,234.50)", -1234.5),
        ("CHF 1’234.50", 1234.5),
        ("1.5×10^−3", 1.5e-3),
        *[(word, None) for word in ("ERR 13", "12 kg", "12%", "(-3)", "1$2", "1-2", "$", "(a)")],
    ],
)
def test_numbers(word, value):
    assert Numbers([word]).read(word, "") == value


@pytest.mark.parametrize(
    "content",
    [
        HEADER + BODY + "Min,1,3,11\nAverage,3.75,5.25,27.75\nTotal,15,21,111\n",
        HEADER + "Lower bound:,0,0,0\n" + BODY,
        HEADER + BODY.replace("a3", "Subtotal,5,12,70\na3") + "Grand Total,,,111\n",
        HEADER + BODY + "count,4,4,4\nstd,3.1,2.6,16.7\n25%,1.75,3.75,17.75\n",
        HEADER + BODY + "Najmniej,1,3,11\nP10,1.3,3.3,13.7\nbest case,1.2,3.1,12\n",
        HEADER + "最小,1,3,11\n" + BODY + "平均,3.75,5.25,27.8\n",
        "x1,x2,f\n1,9,20\n4,3,50\n8,5,11\n2,4,30\n1,3,11\n",
        "x1,x2,f\n1,9,20\n4,3,50\n8,5,11\n2,4,30\n\n8,9,50\n",
        "x1,x2,f\nmm,mm,kg\n1,9,20\n4,3,50\n8,5,11\n2,4,30\nMin,,11\n,,111\n",
        "x1,x2,f,note\n1,9,20,\n4,3,50,max load\n8,5,11,best\n2,4,30,\n0,0,0,target\n",
        "1,9,20\n4,3,50\n8,5,11\n2,4,30\n1,3,11\n",
        BODY + "Min,1,3,11\n",
    ],
)
def test_rows_that_sum_up_are_skipped_with_a_notice(read, content):
    with pytest.warns(UserWarning, match="are skipped"):
        assert values(read(content)) == RUNS


def test_a_minimum_row_is_not_the_answer(save):
    path = save(HEADER + BODY + "Min,1,3,11\n")
    with pytest.warns(UserWarning, match=r"6 \(Min\)"):
        result = madsfw.minimize(lambda x: 99.0, [0, 0], initial_data=path, max_evals=1)
    assert (result.x.tolist(), result.fun) == ([8, 5], 11)


@pytest.mark.parametrize(
    "content",
    [
        HEADER + BODY + "final,1,3,10\n",
        "x1,x2,f,pooling\n1,2,3,max\n4,5,7,mean\n2,2,2,mean\n7,1,0,max\n",
        "x1,x2,f\n" + "".join(f"{i},{i},{i}\n" for i in range(1, 10)),
        "x1,x2,f\n" + "".join(f"{i},{j},{i * i + j * j}\n" for i in (-1, 0, 1) for j in (-1, 0, 1)),
        "x1,x2,f\n1,1,1\n2,5,3\n4,2,6\n1,1,1\n",
    ],
)
def test_evaluations_that_look_like_summaries_are_kept(read, content):
    assert len(read(content)) == content.count("\n") - 1


@pytest.mark.parametrize(
    "word", ["OK", "n/a", "NA", "None", "no error", "success", "0", "—", "nan"]
)
def test_words_for_no_error(read, word):
    data = read(f"x1,x2,f,error\n1,2,3,{word}\n4,5,6,solver crashed\n")
    assert [outcome.error for _, outcome in data] == [None, "solver crashed"]


def test_a_status_column_fails_rows_or_holds_them_back(read):
    with pytest.warns(UserWarning, match="skipped: 4"):
        data = read("x1,x2,f,Status\n1,2,3,fine\n4,5,0,FAILED\n6,7,0,running\n")
    assert [outcome.error for _, outcome in data] == [None, "Status is FAILED in the data file"]


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("x1,x2,f\n1,2,kaputt\n3,4,\n", "only failed evaluations.*f is kaputt"),
        ("x1,x2,f\n1,2,1e20\n", "only failed evaluations.*1e20 or more"),
        ("1 2 broken\n", "only failed evaluations"),
        ("x1,x2,f\n", "holds no evaluation"),
        ("x1,x2,f,error\n1,2,3,\n4,5,6,va bene\n", "line 3: error is 'va bene'"),
        ("x1,x2,f,error\n1,2,3,0\n4,5,0,139\n", "codes under error"),
    ],
)
def test_doubtful_failures_are_never_silent(read, content, notice):
    with pytest.warns(UserWarning, match=notice):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x1,x2,f,c1\n1,2,3,TRUE\n", "line 2: c1 is 'TRUE'.*write 0 where a constraint holds"),
        ("x1,x2,f,c1\n1,2,3,-1\n1,3,3,pass\n", "line 3: c1 is 'pass'"),
        ("x1,x2,f,c1\n1,2,3,erfüllt\n", "no row has a number there"),
        ("1,2,TRUE\n", "column 3 is 'TRUE'"),
        ("x1,x2,f\n1 mm,2 mm,3\n", "x1 is '1 mm'"),
        ("x1,x2,f,error\n1,2,3,va bene\n", "every row would fail"),
        ("x1,x2,f\n1,2,3\n1,3,about 75\n", "f is 'about 75'"),
        ("x1,x2,f\n1,2,####\n", "f is '####'"),
        ("x1,x2,f\n1,2,EUR 75\n1,3,$70\n", "an earlier row is in EUR"),
        ("x1,x2,f\n1,2,3\nx2,x1,f\n4,5,6\n", "line 3: a second header"),
        ('x1,x2,f,note\n1,2,3,"6 inch\n4,5,6,\n', "line 2: a quote is never closed"),
    ],
)
def test_cells_of_unknown_meaning_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_amounts_and_truth_values_of_variables(read):
    assert values(read("x1,x2,f\nTRUE,(2),EUR 75\n")) == [([1, -2], 75, ())]


NAMED_TABLES = {
    "pandas": ",height,width,f,c1\n0,2.0,1.5,1234.5,-0.25\n1,0.125,-3.0,7.0,1e-07\n",
    "pandas twice": ",Unnamed: 0,height,width,f,c1\n0,4,2,1.5,1234.5,-0.25\n1,2,0.125,-3,7,1e-07\n",
    "pandas printed": "  height  width       f    c1\n0  2.000    1.5  1234.5 -0.25\n"
    "1  0.125   -3.0     7.0 1e-07",
    "pandas blanks": " height width t f c1\n0 2.0 1.5  1234.5 -0.25\n1 0.125 -3.0 4.0 7.0 1e-07\n",
    "R": '"height" "width" "f" "c1" "note"\n"1" 2 1.5 1234.5 -0.25 "a \\"b\\" c"\n'
    '"2" 0.125 -3 7 1e-07 NA\n',
    "R tabs": "height\twidth\tf\tc1\n1\t2\t1.5\t1234.5\t-0.25\n2\t0.125\t-3\t7\t1e-07\n",
    "R commas": '"height","width","f","c1"\n"a",2,1.5,1234.5,-0.25\n"b",0.125,-3,7,1e-07\n',
    "R csv2": '"";"height";"width";"f";"c1"\n"1";2;1,5;1234,5;-0,25\n"2";0,125;-3;7;1e-07\n',
    "NumPy": "# height width f c1\n2.0e+00 1.5e+00 1234.5 -0.25\n0.125 -3 7 1e-07\n",
    "NumPy commas": "# Values of f and width\n# height width f c1\n2,1.5,1234.5,-0.25\n"
    "0.125,-3,7,1e-07\n",
    "Optuna": ",number,value,duration,params_height,params_width,system_attrs_constraints,state\n"
    '0,0,1234.5,0 days 00:00:01,2.0,1.5,"(-0.25,)",COMPLETE\n'
    '1,1,7.0,0 days 00:00:01,0.125,-3.0,"(1e-07,)",COMPLETE\n',
    "Optuna 5": "number,value_mass,params_height,params_width,system_attrs_constraints:gap,state\n"
    "0,1234.5,2.0,1.5,-0.25,COMPLETE\n1,7.0,0.125,-3.0,1e-07,COMPLETE\n",
    "Optuna two rows": ",number,value,params,params,user_attrs,state\n,,,height,width,c1,\n"
    "0,0,1234.5,2.0,1.5,-0.25,COMPLETE\n1,1,7.0,0.125,-3.0,1e-07,COMPLETE\n",
    "workbook": [
        [None, "Trials of March"],
        [],
        [None, "Height (mm)", "Width (mm)", "f", "c1"],
        [None, 2, 1.5, 1234.5, -0.25],
        [None, 0.125, "-3", 7, 1e-7, None, "checked"],
    ],
}


@pytest.mark.parametrize("name", NAMED_TABLES)
def test_tables_with_names_are_data_and_starts(read, save, name):
    content = NAMED_TABLES[name]
    assert values(read(content, variable_names=NAMES)) == CLEAN
    assert values(read(content, variable_names=NAMES, dimension=None)) == CLEAN
    assert read_points(save(content), None, NAMES) == POINTS


@pytest.mark.parametrize(
    "content",
    [
        ",0,1,2,3\n0,1.5,2.0,1234.5,-0.25\n1,-3.0,0.125,7.0,1e-07\n",
        "0,1,2,3\n1.5,2.0,1234.5,-0.25\n-3.0,0.125,7.0,1e-07\n",
        "0,1.5,2.0,1234.5,-0.25\n1,-3.0,0.125,7.0,1e-07\n",
        '"V1" "V2" "V3" "V4"\n"1" 1.5 2 1234.5 -0.25\n"2" -3 0.125 7 1e-07\n',
        '"1" 1.5 2 1234.5 -0.25\n"2" -3 0.125 7 1e-07\n',
        "1.5, 2, 1234.5, -0.25\n-3, 0.125, 7, 1e-7\n",
        [[1.5, 2, 1234.5, -0.25], [-3, 0.125, 7, 1e-7]],
    ],
)
def test_data_without_names(read, content):
    with pytest.warns(UserWarning, match="no header|numbers of the columns"):
        assert values(read(content)) == CLEAN


def test_only_complete_trials_of_optuna_have_values(read):
    content = (
        "number,value,params_x,params_y,state\n0,3.0,1,2,COMPLETE\n1,,3,4,FAIL\n2,-9.0,5,6,PRUNED\n"
        "3,,7,,FAIL\n4,,,,RUNNING\n"
    )
    with pytest.warns(UserWarning, match=r"skipped: 4 \(2\), 5 \(3\), 6 \(4\)"):
        good, failed = read(content, dimension=None)
    assert (values([good]), failed[1].error) == (
        [([1, 2], 3, ())],
        "state is FAIL in the data file",
    )


def test_the_order_of_optunas_parameters_is_not_guessed(read):
    with pytest.raises(InputError, match=r"height, width.*variable_names"):
        read(NAMED_TABLES["Optuna"])
    ((x, _),) = read("number,value,params_p1,params_p10,params_p2\n0,0,1,10,2\n", dimension=3)
    assert x.tolist() == [1, 2, 10]


@pytest.mark.parametrize(
    "content",
    [
        "f,x2,x1,c1\n1234.5,2,1.5,-0.25\n7,0.125,-3,1e-7\n",
        "evaluation,step,a,b,f,gap,maxcv,error\n1,start,1.5,2,1234.5,-0.25,0,\n"
        "2,poll,-3,0.125,7,1e-7,1e-7,\n",
        "BB_OUTPUT_TYPE OBJ PB\n( 1.5 2 ) EVAL_OK ( 1234.5 -0.25 )\n"
        "( -3 0.125 ) EVAL_OK ( 7 1e-7 )",
    ],
)
def test_a_file_shows_its_variables(read, content):
    assert values(read(content, dimension=None)) == CLEAN


def test_variables_that_are_not_evident_are_named_or_refused(read, script):
    with pytest.warns(UserWarning, match="the variables a, b,"):
        data = read("Run,who,a,b,f\n7,me,1.5,2,3\n", dimension=None)
    assert values(data) == [([1.5, 2], 3, ())]
    with pytest.raises(InputError, match="whether batch is a variable"):
        read("batch,a,f\n1,2,3\n2,5,4\n", dimension=None)
    with pytest.raises(InputError, match="no header to show"):
        read("1 2 3 4\n", dimension=None)
    program = Executable(script(""), "OBJ PB")
    assert values(read("1 2 3 4\n", dimension=None, fun=program)) == [([1, 2], 3, (4,))]
    with pytest.raises(InputError, match="each of the 2 variables"):
        read("run,width,f\n1,5,3\n2,6,4\n")


@pytest.mark.parametrize(
    "content",
    [
        "height,width\n60,50\n",
        "Starts for the width\nHeight (mm);Width (mm)\n60;50\n",
        "# height width\n60 50\n",
        "height [mm]  width [mm]\n60 50\n",
        "```csv\nheight,width\n６０．０,50\n```\n",
        "height width\n60.0, 50\n",
        "x2\tx1\n60\t50\n",
        ",0\nheight,60\nwidth,50\n",
        '"x"\n"height" 60\n"width" 50\n',
        "height = 60\nwidth: 50\n",
        "# the width comes first\n50 60\n",
        [["name", "start"], ["height", 60], ["width", 50]],
    ],
)
def test_a_start_is_read_by_name(save, content):
    assert read_points(save(content), 2, NAMES) == [[50, 60]]


def test_both_kinds_of_problem_pass_their_names_on(save, script, write):
    write("model.py", "def cost(x): return 0")
    shared = {"x0": save("height,width\n60,50\n"), "variable_names": NAMES}
    for spec in (
        {"name": "executable", "command": script("")},
        {"name": "python", "function": "model.py:cost"},
    ):
        assert registry.create("problem", spec | shared).x0 == [[50, 60]]


@pytest.mark.parametrize(
    "content",
    [
        ",a,b\n0,1.5,2.0\n1,-3.0,0.125\n",
        ",0,1\n0,1.5,2.0\n1,-3.0,0.125\n",
        "run,a,b\n5,1.5,2.0\n3,-3.0,0.125\n",
        "a,b,f\n1.5,2,8\n-3,0.125,9\n",
        '"V1" "V2"\n"1" 1.5 2\n"2" -3 0.125\n',
        '"1" 1.5 2\n"2" -3 0.125\n',
        "first,1.5,2\nsecond,-3,0.125\n",
        "1.5 2\n(3) 0.125\n",
        "[(1.5, 2), (-3, 0.125)]".replace("), ", "),\n"),
        "array([[1.5, 2],\n       [np.float64(-3.0), 0.125]])",
        [[], [None, 1.5, 2], [None, -3, 0.125]],
        [[None, 0, 1], [0, 1.5, 2], [1, -3, 0.125]],
    ],
)
@pytest.mark.parametrize("dimension", [2, None])
def test_starts_without_the_problems_names(save, content, dimension):
    assert read_points(save(content), dimension) == POINTS


@pytest.mark.parametrize(
    "content",
    [
        ",0\n0,1.5\n1,-20.75\n",
        '"","x"\n"1",1.5\n"2",-20.75\n',
        '"x"\n"1" 1.5\n"2" -20.75\n',
        "1.5\n(20.75)\n",
        "1.5,(20.75)\n",
        "1,5;(20,75)\n",
        [[1.5], [-20.75]],
    ],
)
@pytest.mark.parametrize("dimension", [2, None])
def test_one_start(save, content, dimension):
    assert read_points(save(content), dimension) == [[1.5, -20.75]]


@pytest.mark.parametrize("title", ["Starts", "My starts", "# Two of them", "One for each"])
@pytest.mark.parametrize("delimiter", [" ", "  ", "\t", ";", ", "])
@pytest.mark.parametrize("dimension", [2, None])
def test_a_title_does_not_make_an_index_of_whole_numbers(save, title, delimiter, dimension):
    content = f"{title}\n1{delimiter}5.5\n2{delimiter}6.5\n"
    assert read_points(save(content), dimension) == [[1, 5.5], [2, 6.5]]


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("0,1\n1.5,2.0\n-3.0,0.125\n", "numbers of the columns"),
        ("0,1.5,2.0\n1,-3.0,0.125\n", "numbers of the rows"),
        ("width\theight\n7\t1.5\t2\n3\t-3\t0.125\n", "taken for the name of the row"),
        ("w,h\n1.5,2\n-3,0.125\n", "columns w, h, which are taken for width, height"),
        (",width,height\na,1.5,2\nb,-3,0.125\nMin,-3,0.125\n", "skipped"),
    ],
)
def test_starts_that_need_a_notice(save, content, notice):
    with pytest.warns(UserWarning, match=notice):
        assert read_points(save(content), 2, NAMES) == POINTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2.5\n#DIV/0!,#DIV/0!\n", "line 2: '#DIV/0!'"),
        ("#WERT! 2\n3 4\n", "line 1: '#WERT!'"),
        ("NA NA\n3 4\n", "line 1: 'NA'"),
        ("width,height\n1,2\n#N/A,#N/A\n", "line 3: width is '#N/A'"),
        ("width,height\n1,\n", "line 2: height is ''"),
        ("1.5,\n,2.5\n3,4\n", "line 1: ''"),
        ("a,b,c,d\n1,2,3,4\n", "4 columns of values, but a point has 2"),
        (",0,1,2,3\n0,1,2,3,4\n", "4 columns, but a point has 2"),
        ("height\n60\n70\n", "named width, height"),
        ("about 60.5,1\n-3,0.25\n", "line 1: 'about'"),
        ("height,widht\n60,50\n", "named width, height"),
        ("(20.75)\n(3)\n", "negative number or a point in brackets"),
        ([["width", "height"], [1, "=A2*2"]], "row 2: height is '=A2\\*2', a formula"),
    ],
)
def test_no_start_is_dropped_or_changed(save, content, message):
    with pytest.raises(InputError, match=message):
        read_points(save(content), 2, NAMES)


def test_a_workbooks_numbers_are_exact_and_its_formulas_are_not_guessed(read):
    rows = [["x1", "x2", "f"], [1.234, "0,5", 0.1 + 0.7]]
    with pytest.warns(UserWarning, match=r"skipped: 3 \(=MIN"):
        data = read([*rows, ["=MIN(A2:A2)", "=MIN(B2:B2)", "=MIN(C2:C2)"]])
    assert values(data) == [([1.234, 0.5], 0.1 + 0.7, ())]
    with pytest.raises(InputError, match="sheet 'Sheet', row 3: f is '=A3', a formula"):
        read([*rows, [1, 2, "=A3"]])


def test_the_sheet_that_fits_is_read(read):
    table = [["x1", "x2", "f"], [1, 2, 3]]
    assert values(read([["Notes"]], table)) == [([1, 2], 3, ())]
    with pytest.warns(UserWarning, match="sheet 'Sheet', is read, and the other"):
        read(table, table)


def test_damaged_and_oversized_workbooks(save, write, monkeypatch):
    whole = save([[1, 2]] * 3)
    with pytest.raises(InputError, match="damaged workbook"):
        read_points(write("cut.xlsx", whole.read_bytes()[:999]), 2)
    with zipfile.ZipFile("other.ods", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    with pytest.raises(InputError, match="another kind of archive"):
        read_points("other.ods", 2)
    for limit, message in (("MAX_CELLS", "over 5 cells"), ("MAX_FILE_BYTES", "unpacks to over")):
        monkeypatch.setattr(workbook, limit, 5)
        with pytest.raises(InputError, match=message):
            read_points(whole, 2)
