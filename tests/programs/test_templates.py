"""How named values reach a program: in decks, in its command and in a file of points."""

import codecs
import pickle
import re

import pytest

import madsfw
from madsfw import Choice, Executable, InputError, Integer, Real

VARIABLES = {"R": Real(1, 1e4, log=True), "n": Integer(1, 4), "kind": Choice(["a", "b"])}


@pytest.fixture
def seen(write, tmp_path):
    """The bytes that a program gets for a template."""

    def fill(template, point):
        write("deck", template)
        program = Executable(["sh", "-c", f"cp deck {tmp_path}/seen; echo 0"], templates="deck")
        assert program(point).error is None
        return (tmp_path / "seen").read_bytes()

    return fill


@pytest.mark.parametrize(
    ("template", "filled"),
    [
        ("{{R}} {{ n }} {{kind}}", "1000.0 3 a"),
        ("{{R:10.3e}}|{{n:4d}}|{{kind:>3}}", " 1.000e+03|   3|  a"),
        ("{R*2} {{{R}}*{{n}}} ${kind} {{kind}}", "{R*2} {1000.0*3} ${kind} a"),
        ('{"a":{"b":{{R}}}} {{n}} {{kind}}', '{"a":{"b":1000.0}} 3 a'),
        ("{{1, 2}} {{{{n}},2},{{{R}}}} {{kind}}", "{{1, 2}} {{3,2},{1000.0}} a"),
        ("{{'{{'}}own}} {id} {input} {{R}}{{n}}{{kind}}", "{{own}} {id} {input} 1000.03a"),
    ],
)  # fmt: skip
def test_placeholders_and_the_simulators_own_braces(seen, template, filled):
    assert seen(template, {"R": 1000.0, "n": 3, "kind": "a"}) == filled.encode()


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [
        (b"", "utf-8", "\r\n"),
        (codecs.BOM_UTF8, "utf-8", "\n"),
        (b"", "latin-1", "\r"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\n"),
        (b"", "utf-16-le", "\n"),
    ],
)
def test_every_other_byte_of_a_template_stays(seen, mark, encoding, end):
    def saved(value):
        return mark + f"* 5 µF \x81\t {end}{end}wood = {value}{end}\x1a".encode(encoding)

    assert seen(saved("{{größe}}"), {"größe": "épicéa"}) == saved("épicéa")


def test_a_label_stays_text_in_a_deck_and_in_a_command(seen, script, tmp_path):
    label = r"{{n}} {id} \1 $(touch x); 'a'"
    assert seen("{{kind}} {{n}}", {"kind": label, "n": 2}) == f"{label} 2".encode()
    program = Executable([script('printf "%s|" "$@" > words; echo 0'), "{{kind}}", "-n{{n}}.{id}"])
    assert program({"kind": label, "n": 2}).error is None
    assert (tmp_path / "words").read_text() == f"{label}|-n2.0|"


def test_a_label_does_not_become_a_shells_code():
    assert Executable(["sh", "-c", "echo {{size}}"])({"size": "1.5e+3"}).f == 1500
    with pytest.raises(InputError, match="would read the label '1; touch x' as code"):
        Executable(["sh", "-ec", "echo {{size}}"])({"size": "1; touch x"})
    assert Executable(["sh", "-c", "echo ${#1}", "sh", "{{size}}"])({"size": "1; touch x"}).f == 10


def test_double_braces_are_the_programs_own_without_named_variables():
    assert Executable(["awk", "{{print}}"])([4]).f == 4


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("*\n{{R}} {{n}} {{kinds}}", "line 2, has {{kinds}}. Unknown variable 'kinds' (did you"),
        ("{{R}} {n} {{kind}}", "Neither a template nor the command uses n;"),
        ("{{R:d}} {{n}} {{kind}}", "{{R:d}} has a format that does not fit"),
        ("{{R:%10.3e}} {{n}} {{kind}}", "{{R:%10.3e}} has a format that does not fit"),
        ("{{R}} {{n}} {{kind:.2f}}", "{{kind:.2f}} has a format that does not fit"),
        ("{{R:,.2f}} {{n}} {{kind}}", "{{R:,.2f}} does not write a plain decimal number"),
        ("{{R}} {{n:x}} {{kind}}", "{{n:x}} does not write a plain decimal number"),
        ("{{R}} {{n}} {{kind:.0s}}", "would write the label a as"),
        ("{{R:.2f}} {{R:.2e}} {{n}} {{kind}}", "{{R:.2f}} and {{R:.2e}} round differently"),
    ],
)
def test_a_bad_template_is_refused_before_the_first_call(write, tmp_path, template, message):
    write("deck", template)
    program = Executable(["touch", tmp_path / "called"], templates=["deck"])
    with pytest.raises(InputError, match=re.escape(message)):
        madsfw.minimize(program, variables=VARIABLES)
    assert not (tmp_path / "called").exists()


@pytest.mark.parametrize(
    ("options", "keywords", "message"),
    [
        ({"templates": "gone"}, {}, "gone cannot be read"),
        ({"files": ["gone"]}, {}, "given in files, does not exist"),
        ({"files": ["."]}, {}, "holds the whole problem"),
        ({"files": ["runs"]}, {"run_dir": "runs/1"}, "cannot be among the files"),
        ({"templates": {"a": "b"}}, {}, "templates must be a list of paths"),
        ({"own_folder": False}, {}, "leave out own_folder"),
        ({"block_size": 2}, {}, "block_size must be 1"),
        ({}, {"variables": None, "x0": [1]}, "so give variables"),
        ({}, {"variables": {"x": Choice([0.25, 0.5])}}, "would write the label 0.25 as 0.2"),
        ({"templates": "old"}, {"variables": {"x": Choice(["Ω"])}}, "cannot hold the label Ω"),
    ],
)
def test_a_bad_set_up_is_refused(write, options, keywords, message):
    write("deck", "{{x:.1f}}"), write("old", b"\xb5 {{x}}"), write("runs/note", "")
    options = {"templates": "deck", **options}
    keywords = {"variables": {"x": (0, 1)}, "max_evals": 1, **keywords}
    with pytest.raises(InputError, match=message):
        madsfw.minimize(Executable("cat deck", **options), **keywords)


@pytest.mark.parametrize("formats", [".2f .4f", ".3e .2g", "12 .1e"])
def test_the_recorded_point_is_the_one_that_the_program_saw(write, tmp_path, formats):
    write("deck", " ".join(f"{{{{x:{spec}}}}}" for spec in formats.split()) + "\n")
    code = f"cat deck >> {tmp_path}/seen; awk '{{ print ($1 - 3.14159)^2 }}' deck"
    program = Executable(["sh", "-c", code], templates="deck")
    variables = {"x": Real(0.1234, 98.765, log=True)}
    result = madsfw.minimize(program, {"x": 55.5555}, variables=variables, max_evals=12)
    saw = [set(map(float, line.split())) for line in (tmp_path / "seen").read_text().splitlines()]
    assert saw == [{point["x"]} for point in result.history.x]
    assert all(0.1234 <= point["x"] <= 98.765 for point in result.history.x)


def test_a_file_of_points_has_labels_also_for_a_surrogate_and_in_blocks(script, tmp_path):
    body = """cat "$1" >> $0.log; awk '{ print -$1 - $2 + (/red oak/ ? 9 : 0) }' "$1" """
    result = madsfw.minimize(
        Executable(script(body), block_size=2),
        {"x": 0.5, "n": 2, "wood": "fir"},
        variables={"x": (0, 1), "n": Integer(1, 4), "wood": Choice(["red oak", "fir"])},
        surrogate=Executable(script(body, "cheap.sh")),
        maximize=True,
        search="none",
        max_evals=40,
    )
    assert (result.x, result.fun) == ({"x": 0, "n": 1, "wood": "red oak"}, 8)
    lines = (tmp_path / "bb.sh.log").read_text().splitlines()
    assert lines[0] == "0.5 2 fir"
    assert '0 1 "red oak"' in lines
    assert "fir" in (tmp_path / "cheap.sh.log").read_text()


def test_a_pickle_keeps_the_variables_and_needs_no_label_to_be_pickled(write):
    def steel():
        pass

    write("deck", "{{metal}} {{x}}")
    program = Executable("cat deck", "NOTHING OBJ", templates="deck")
    program = program.for_run({"metal": Choice(["tin", steel]), "x": (0, 9)})
    assert pickle.loads(pickle.dumps(program))([1, 2.5]).raw == "steel 2.5"
