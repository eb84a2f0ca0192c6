import codecs
import math

import pytest

from madsfw import Executable, InputError, Problem
from madsfw.formats.points import read_points
from madsfw.formats.table import read_data
from madsfw.tables import text

WORDS = "# épaisseur\n1 2\n"
CLEAN = [([1.5, 2], 1234.5, (-0.25,)), ([-3, 0.125], 7, (1e-7,))]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_every_encoding_gives_the_same_text(write, encoding, ending):
    assert text.read_text(write("a", WORDS.replace("\n", ending).encode(encoding))) == WORDS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (b"\x7fELF\x02\x01\x01\x00" + b"abc" * 9, "not a text file"),
        (codecs.BOM_UTF16_LE + b"1\x002", "cut short"),
    ],
)
def test_other_files_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        text.read_text(write("a", content))


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(InputError, match="The start file a does not exist"):
        text.read_text("a", "start file")
    with open("a", "wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="256 MiB"):
        text.read_text("a")


@pytest.mark.parametrize(
    "content",
    [
        "1.5 2\n-3 0.25",
        "1.5\n2\n\n-3\n0.25\n",
        "Starts of run 3\nx1\tx2\n1.5\t2\n-3\t2.5D-1 # the second\n",
        "( 1.5 2 )\n( -3 0.25 )\n",
        "1.5,2\n-3,0.25\n",
        "1.5, 2\n-3, 0.25\n",
        "1,5;2\n;\n-3;0,25\n",
        "1,5 2\n-3 0,25\n",
        '"1,5","2"\n"-3","0,25"\n',
    ],
)
def test_start_files_as_people_save_them(write, content):
    assert read_points(write("x0", content), 2) == [[1.5, 2], [-3, 0.25]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,5\n", "decimal marks or separators"),
        ("1 2 3\n", "holds 3 numbers"),
        ("1 2 3\n4 5 6\n", "line 1: there are 3 numbers"),
        ("l.5 2\n3 4\n", "line 1: 'l.5'"),
        ("1 nan\n", "not a finite number"),
        ("\n", "no point"),
    ],
)
def test_bad_start_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_points(write("x0", content), 2)


def test_a_start_file_alone_gives_the_dimension(write):
    assert read_points(write("x0", "1\n2\n3\n"), None) == [[1, 2, 3]]
    assert read_points(write("x0", "1 2\n3 4\n"), None) == [[1, 2], [3, 4]]


@pytest.fixture
def read(write):
    def rows(content, fun=len, **names):
        return read_data(write("data.csv", content), Problem(fun, **names), 2)

    return rows


def values(data):
    return [(x.tolist(), outcome.f, outcome.c) for x, outcome in data]


@pytest.mark.parametrize(
    "content",
    [
        "x1,x2,f,c1\n1.5,2,1234.5,-0.25\n-3,0.125,7,1e-7",
        "Trials, March;;;\n;;;\nX1;X2;F;C1\n1,5;2;1234,5;-0,25\n;;;\n-3;0,125;7;1,00E-07\n",
        "sep=;\nx1;x2;f;c1\n1,5;2;1.234,5;-0,25\n-3;0,125;7;1E-7\n",
        'x0,x1,obj,c0\n1.5,2,"1,234.5",−0.25\n-3,0.125,7,1e-7\n# checked by the night shift\n',
        'x1,x2,f,c1\n"1,5",2,"1 234,5","-0,25"\n-3,"0,125",7,1e-7\n',
        "note\tc_1\tf (kg)\tx[2]\tx[1]\n#1\t-0.25\t1234.5\t2\t1.5\n#2\t1e-7\t7\t0.125\t-3\n",
        ",x1,x2,f,c1\n0,1.5,2,1234.5,-0.25\n,x1,x2,f,c1\n1,-3,0.125,7,1e-7\n",
        "# x1 x2 f c1\n1.5  2 1234.5 -0.25\n-3 0.125 7 1e-7\n",
        "width,height,f,c\n1.5,2,1234.5,-0.25\n-3,0.125,7,1e-7\n",
    ],
)
def test_tables_as_spreadsheets_save_them(read, content):
    assert values(read(content)) == CLEAN


def test_columns_are_found_by_the_problems_names(read, script):
    program = Executable(script(""), {"t": "PB", "mass": "OBJ"})
    content = "T,t,Mass [kg],'=épaisseur\n2,-0.25,1234.5,1.5\n0.125,1e-7,7,-3\n".encode("cp1252")
    names = {"variable_names": ["=Épaisseur", "T"], "constraint_names": ["t"]}
    assert values(read(content, program, **names)) == CLEAN


def test_a_history_with_names_needs_none_from_the_problem(read):
    header = "evaluation,step,a,b,f,stress,gap = 0,maxcv,error\n"
    (_, good), (_, bad) = read(f'{header}1,start,1,2,3,4,5,5,\n2,poll,0,0,,,,,"no mesh\nat all"\n')
    assert (good.f, good.c, good.ceq, good.error) == (3, (4,), (5,), None)
    assert bad.error == "no mesh\nat all"


@pytest.mark.parametrize("cell", ["", "#DIV/0!", "failed", "ERROR 13"])
def test_a_row_without_a_value_is_a_failure(read, cell):
    (x, outcome), _ = read(f"x1,x2,f\n1,2,{cell}\n3,4,5\n")
    assert x.tolist() == [1, 2]
    assert math.isnan(outcome.f)
    assert cell in outcome.error


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x1,x2,f\n1,5,2,3\n", "line 2: there are more cells"),
        ('x1,x2,f\n1,2,"1,234"\n', "'1,234' may be 1.234 or 1234"),
        ("x1;x2;f\n0,5;2;1.234\n", "'1.234' may be"),
        ("x1,x2,f\n#REF!,2,3\n", "line 2: x1 is '#REF!'"),
        ("x1,x2,f\n1,2,12 kg\n", "f is '12 kg'"),
        ("x1,x2,x3,f\n1,2,3,4\n", "each of the 2 variables"),
        ("x1,x3,f\n1,2,3\n", "none missing"),
        ("x1,x2,f,F,obj\n1,2,3,4,5\n", "exactly one column for the objective"),
        ("a,b,cost\n1,2,3\n", "needs a header"),
        ("", "is empty"),
    ],
)
def test_bad_tables_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_missing_constraints_are_noticed(read, script):
    content = "x1,x2,f,stress\n1,2,3,4\n"
    with pytest.raises(InputError, match="1 inequalities"):
        read(content, Executable(script(""), "OBJ PB"))
    with pytest.warns(UserWarning, match="not used: stress"):
        read(content)


def test_a_nomad_history_follows_the_programs_order(read, script):
    program = Executable(script(""), "PB OBJ")
    data = read("  1.5 2  -0.25 1234.5\n-3\t0.125 1e-7 7\n0 0 ERROR 13\n1 1\n", program)
    assert values(data[:2]) == CLEAN
    assert [bool(outcome.error) for _, outcome in data] == [False, False, True, True]
    with pytest.raises(InputError, match="rows of 5 values"):
        read("1 2 3 4 5\n", program)


def test_rows_without_a_header_are_read_with_a_notice(read):
    with pytest.warns(UserWarning, match="no header"):
        assert values(read("1,5;2;1234,5;-0,25\n-3;0,125;7;1e-7\n")) == CLEAN


def test_a_nomad_cache(read):
    data = read(
        """
        CACHE_HITS 1
        BB_OUTPUT_TYPE PB OBJ
        (   1.5 2 ) BB_EVAL_OK ( -0.25 1234.5 ) SURROGATE_EVAL_OK ( 9 9 )
        ( -3 0.125 ) EVAL_OK ( 1e-7 7 )
        ( 4 4 ) BB_EVAL_NOT_STARTED ( ) SURROGATE_EVAL_OK ( 9 9 )
        ( 5 5 ) BB_EVAL_ERROR ( -1 -1 ) SURROGATE_EVAL_NOT_STARTED ( )
        ( 6 6 ) BB_EVAL_OK ( -1 -"""
    )
    assert values(data[:2]) == CLEAN
    ((x, failed),) = data[2:]
    assert (x.tolist(), failed.error) == ([5, 5], "the cache file has EVAL_ERROR")
