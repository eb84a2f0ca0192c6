import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import madsfw
from madsfw import InputError, registry
from madsfw.formats.nomad import names

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPEC = {"name": "nomad", "file": "case/param.txt"}
BASE = {"DIMENSION": "2", "BB_EXE": "bowl.sh", "BB_OUTPUT_TYPE": "OBJ PB", "X0": "( 0 0 )"}
BOX = "LOWER_BOUND * -5\nUPPER_BOUND * 5\n"
INF = math.inf


@pytest.fixture
def save(bowl, write):
    """Write a parameter file: some lines, and those of BASE that are not replaced or None."""

    def parameter_file(lines="", **replaced):
        base = "".join(f"{k} {v}\n" for k, v in (BASE | replaced).items() if v is not None)
        return write(SPEC["file"], base + lines)

    return parameter_file


@pytest.fixture
def load(save):
    def problem(lines="", **replaced):
        save(lines, **replaced)
        return registry.create("problem", SPEC)

    return problem


def run(**keywords):
    return madsfw.minimize(SPEC, search="none", **keywords)


def lines(name):
    return Path("case", name).read_text().splitlines()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_untidy_file_gives_the_same_run(save, write, encoding):
    save(BOX + "MAX_BB_EVAL 8", X0="( 0.5 1 )")
    clean = run()
    untidy = (
        "% café\n\ndimension\t2 # it's small\nbb_exe “bowl.sh”\nBb_Output_Type obj cstr\n"
        "x0 départ.txt\nlower_bound (-5,0 -5)\nupper_bound 0-1 5.0\nmax_bb_eval 8"
    )
    write("case/départ.txt", "0,5;1".encode(encoding))
    write(SPEC["file"], untidy.replace("\n", "\r\n").encode(encoding))
    assert clean.nfev == 8
    np.testing.assert_array_equal(run().history.x, clean.history.x)


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("LOWER_BOUND ( -1 - )\nUPPER_BOUND [inf 3]", [[-1, INF], [-INF, 3]]),
        ("LOWER_BOUND 0 -1\nLOWER_BOUND 1 -2\nUPPER_BOUND *4", [[-1, 4], [-2, 4]]),
        ("LOWER_BOUND * inf\nUPPER_BOUND upper.txt", [[-INF, 7], [-INF, INF]]),
        ("LOWER_BOUND ( NaN -NOMAD::INF )\nUPPER_BOUND nomad::inf", [[-INF, INF], [-INF, INF]]),
        ("LOWER_BOUND lower.txt\nUPPER_BOUND * NaN", [[-20.75, INF], [-1, INF]]),
        ("BB_INPUT_TYPE ( B R )", [[0, 1], [-INF, INF]]),
        ("FIXED_VARIABLE 1", [[-INF, INF], [0, 0]]),
        ("FIXED_VARIABLE ( 3 - )", [[3, 3], [-INF, INF]]),
    ],
)
def test_bounds(load, write, text, bounds):
    write("case/upper.txt", "7\n-\n")
    write("case/lower.txt", "(20.75) # as a spreadsheet shows it\n-1\n")
    assert load(text).bounds == bounds


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("X0 * 2", [[2, 2]]),
        ("X0 0 5.0\nX0 1 6", [[5, 6]]),
        ("X0 * 0\nX0 1 7", [[0, 7]]),
        ("X0 (1 2)\nX0 (3 4)", [[1, 2], [3, 4]]),
        ("X0 1 * 1\nX0 1 0 -5\nX0 0-1 3", [[3, 3], [-5, 1]]),
        ("X0 x0.txt", [[1, 2], [3, 4]]),
        ("X0 ( - 2 )\nFIXED_VARIABLE 0 9", [[9, 2]]),
    ],
)
def test_starts(load, write, text, starts):
    write("case/x0.txt", "1 2\n3 4")
    assert load(text, X0=None).x0.tolist() == starts


def test_kinds_of_variable_and_of_constraint(load):
    problem = load("BB_INPUT_TYPE 1 I\nGRANULARITY * 0.5", BB_OUTPUT_TYPE="PB OBJ-R EB EQPB")
    assert (problem.integrality, problem.granularity) == ([False, True], [0.5, 0])
    assert (problem.unrelaxable, problem.fun.outputs.shape) == ([1], (2, 1))


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("MAX_BB_EVAL INF\nH_MIN 0.0\nUSE_IBEX no", {}),
        ("MAX_BB_EVAL 50\nMAX_EVAL 40\nMAX_TIME 9", {"max_evals": 40, "max_time": 9}),
        ("BB_MAX_BLOCK_SIZE 4\nMAX_BLOCK_EVAL 5", {"max_evals": 20}),
        ("F_TARGET ( -2.5 )\nMAX_ITERATIONS 3", {"target": -2.5, "max_iterations": 3}),
        ("H_MAX_0 NOMAD::INF\nMAX_EVAL NOMAD::INF\nF_TARGET NaN", {"h_max": INF}),
        ("STOP_IF_FEASIBLE yes\nSEED 7", {"target": INF, "seed": 7}),
        ("MIN_POLL_SIZE 1e-3", {"min_frame": [1e-3, 1e-3], "restarts": False}),
        (BOX + "INITIAL_FRAME_SIZE ( r0.2 3 )", {"initial_frame": [2, 3]}),
        ("DIRECTION_TYPE ortho n+1 neg\nH_MAX_0 10", {"poll": "ortho_np1", "h_max": 10}),
        ("MODEL_SEARCH no\nOPPORTUNISTIC_EVAL no", {"search": "none", "opportunistic": False}),
        ("SGTELIB_MODEL_SEARCH y\nNB_THREADS_OPENMP 4", {"search": "ensemble_sp3", "workers": 4}),
        ("LH_SEARCH 9 2", {"initial_samples": 9, "search": ["auto", {"name": "lhs", "points": 2}]}),
    ],
)
def test_settings(load, text, settings):
    assert load(text).settings == settings


def test_other_settings_get_one_notice(load):
    with pytest.warns(UserWarning, match="ignored") as notices:
        load("NM_SEARCH no\nDISPLAY_DEGREE 2\nDIRECTION_TYPE LT 2N\nMAX_BB_EVAL 5")
    (notice,) = notices
    assert str(notice.message).endswith("ignored: NM_SEARCH, DISPLAY_DEGREE, DIRECTION_TYPE.")
    with pytest.warns(UserWarning, match="COLOUR"):
        load("REJECT_UNKNOWN_PARAMETERS no\nCOLOUR red")


@pytest.mark.parametrize(
    ("text", "replaced", "message"),
    [
        ("", {"BB_OUTPUT_TYPE": "OBJ " * 5}, "5 objectives, and madsfw takes up to 4"),
        ("BB_INPUT_TYPE ( R C )", {}, "variable 1 categorical"),
        ("PERIODIC_VARIABLE 0", {}, "line 5: PERIODIC_VARIABLE makes variable 0 periodic, so"),
        ("CAT_GROUP 0 2", {}, "they run from 0 to 1"),
        ("CAT_GROUP first", {}, "takes indices"),
        ("CAT_GROUP 0\nPERIODIC_VARIABLE *", {}, "variable 0, which is categorical"),
        ("CAT_GROUP 0\nLOWER_BOUND * 0\nUPPER_BOUND * 1e9", {}, "the limit is 1000"),
        ("USE_IBEX true", {}, "USE_IBEX is not supported"),
        ("MAX_CONSECUTIVE_FAILED_ITERATIONS 5", {}, "not supported: use max_stall"),
        ("MAX_BB_EVALS 5", {}, r"did you mean MAX_BB_EVAL\?"),
        ("MAX_BB_EVAL 5\nMAX_BB_EVAL 6", {}, "line 6: MAX_BB_EVAL was given another value"),
        ("MAX_BB_EVAL 1.000", {}, "whole number"),
        ("MAX_BB_EVAL", {}, "has no value"),
        ("LOWER_BOUND ( 1 2 3 )", {}, "has 3 values, but DIMENSION is 2"),
        ("LOWER_BOUND ( 1 2", {}, "closing bracket"),
        ("LOWER_BOUND 0-2 1", {}, "run from 0 to 1"),
        ("LOWER_BOUND * 1,500", {}, "may be 1.5 or 1500"),
        ("MIN_MESH_SIZE r0.1", {}, "relative to the bounds"),
        ("STOP_IF_FEASIBLE maybe", {}, "yes or no"),
        (BOX + "FIXED_VARIABLE 0 6", {}, "outside its bounds"),
        ("", {"X0": "( 1 - )"}, "no variable 1"),
        ("", {"DIMENSION": None}, "no DIMENSION"),
        ("", {"DIMENSION": "1000000000"}, "the limit is 2000"),
        ("", {"BB_EXE": "absent.exe"}, "case/absent.exe does not exist"),
        ("", {"BB_EXE": "one.exe two.exe"}, "one command"),
    ],
)
def test_refusals_name_the_parameter(load, text, replaced, message):
    with pytest.raises(InputError, match=message):
        load(text, **replaced)


@pytest.mark.parametrize(
    "command",
    [
        "'$sh bowl.sh '",
        '"sh bowl.sh"',
        "$case/bowl.sh",
        "$CASE/bowl.sh",
        "./case/bowl.sh",
        "'my copy.sh'",
    ],
)
def test_forms_of_the_command(load, bowl, monkeypatch, command):
    monkeypatch.setenv("CASE", str(bowl.parent))
    shutil.copy(bowl, bowl.with_name("my copy.sh"))
    assert load(BB_EXE=command).fun([0, 0]).f == 5


def test_literal_arguments_and_output_by_file(load, script):
    script('echo chatter; echo "$1 $2" > "$3.output"', "case/by_file.sh")
    outcome = load("BB_REDIRECTION no\nTMP_DIR .", BB_EXE="'by_file.sh $4 $-1'").fun([0, 0])
    assert (outcome.f, outcome.c) == (4, (-1,))


def test_the_surrogate_orders_points_or_is_optimised(load, script):
    script("echo 42 0", "case/cheap.sh")
    assert load("SGTE_EXE cheap.sh\nHAS_SGTE yes").surrogate([0, 0]).f == 42
    alone = load("SURROGATE_EXE cheap.sh\nEVAL_SURROGATE_OPTIMIZATION yes")
    assert (alone.fun([0, 0]).f, alone.surrogate) == (42, None)


def test_sampling_only(save):
    save(BOX + "LH_EVAL 7", X0=None)
    assert run().history.step == ("latin hypercube",) * 7


def test_blocks_keep_to_the_budget(save):
    save("BB_MAX_BLOCK_SIZE 4\nMAX_BB_EVAL 10")
    assert run().nfev == len(lines("calls.log")) == 10


def test_a_block_without_a_limit_takes_a_whole_poll(save, script):
    script('wc -l < "$1" >> case/sizes; case/bowl.sh "$1"', "case/count.sh")
    save("BB_MAX_BLOCK_SIZE INF\nDIRECTION_TYPE ORTHO 2N\nMAX_BB_EVAL 12", BB_EXE="count.sh")
    run()
    assert max(map(int, lines("sizes"))) == 4


@pytest.mark.parametrize("limit", ["MAX_EVAL", "MAX_BLOCK_EVAL", "LH_EVAL"])
def test_calls_that_are_not_charged_count_towards_some_limits(save, script, limit):
    script('echo $(case/bowl.sh "$1") 0', "case/free.sh")
    text = f"{BOX}{limit} 7\nMAX_BB_EVAL 3"
    save(text, BB_EXE="free.sh", BB_OUTPUT_TYPE="OBJ PB CNT_EVAL", X0=None)
    assert (run().nfev, len(lines("calls.log"))) == (0, 7)


def test_no_iteration_leaves_the_start(save):
    save("MAX_ITERATIONS 0")
    assert run().history.x.tolist() == [[0, 0]]


def test_every_name_of_nomad_is_known(load, capfd):
    with pytest.warns(UserWarning, match="ignored: ADS_OPTIMIZATION"):
        load("ADS_OPTIMIZATION yes")
    pytest.importorskip("PyNomad").help("all")
    listed = re.findall(r"^(\w+) \{", capfd.readouterr().out, re.MULTILINE)
    assert len(listed) > 200
    assert [name for name in listed if not names.is_known(name)] == []


@pytest.mark.parametrize(
    ("text", "count"),
    [("", 1), ("DISPLAY_INFEASIBLE no", 0), ("DISPLAY_UNSUCCESSFUL yes", 3)],
)
def test_the_statistics_show_infeasible_points_by_default(save, script, text, count):
    script("echo 1 1", "case/stuck.sh")
    save(f"STATS_FILE st.txt OBJ\nMAX_BB_EVAL 3\n{text}", BB_EXE="stuck.sh")
    run()
    assert lines("st.0.txt") == ["1"] * count


@pytest.mark.parametrize(
    ("text", "start", "said", "solution"),
    [
        ("", "( 0 0 )", "was written to", ["0 0 5 -2.5"]),
        ("", "( 2 2 )", "is empty, since no point was feasible:", []),
        ("SOLUTION_FILE_FEAS_ONLY no", "( 2 2 )", "was written to", ["2 2 1 1.5"]),
    ],
)
def test_the_command_says_where_the_solution_is(save, command, text, start, said, solution):
    save(f"SOLUTION_FILE s.txt\nMAX_BB_EVAL 1\n{text}", X0=start)
    code, shown = command("problem=nomad", "problem.file=case/param.txt")
    assert (code, lines("s.0.txt")) == (0, solution)
    assert f"SOLUTION_FILE {said} case/s.0.txt\n" in shown.out


def test_history_solution_and_stats_files(save):
    files = "HISTORY_FILE out/h.txt\nSOLUTION_FILE s.txt\nSTATS_FILE st.txt BBE ( %.1fSOL ) OBJ"
    save(f"MAX_BB_EVAL 15\nSEED 3\n{files}")
    result = run()
    history = result.history
    table = np.column_stack([history.x, history.f, history.c])
    np.testing.assert_array_equal(np.loadtxt("case/out/h.3.txt"), table)
    np.testing.assert_array_equal(np.loadtxt("case/s.3.txt"), [*result.x, result.fun, *result.c])
    assert lines("st.3.txt")[0] == "1 ( 0.0 0.0 ) 5"
    assert float(lines("st.3.txt")[-1].split()[-1]) == result.fun
    run(max_evals=2)
    assert (len(lines("out/h.3.txt")), len(lines("out/h.3.txt.old"))) == (2, 15)


def test_a_second_run_goes_on_from_the_cache(save):
    save("MAX_BB_EVAL 10\nCACHE_FILE cache.txt")
    first = run()
    save("MAX_BB_EVAL 10\nCACHE_FILE cache.txt\nFIXED_VARIABLE 0", X0=None)
    second = run()
    calls = lines("calls.log")
    assert len(calls) == len(set(calls)) == 20
    assert {float(call.split()[0]) for call in calls[10:]} == {first.x[0]}
    assert second.fun <= first.fun
    assert lines("cache.txt")[:3] == [
        "CACHE_HITS 0",
        "BB_OUTPUT_TYPE OBJ PB",
        "( 0 0 ) BB_EVAL_OK ( 5 -2.5 ) SURROGATE_EVAL_NOT_STARTED ( )",
    ]
    assert len(lines("cache.txt")) == 22


def test_failures_enter_the_cache_only_if_the_program_can_work(save, script):
    save(BOX + "MAX_BB_EVAL 3\nCACHE_FILE cache.txt", BB_EXE="flaky.sh")
    script("exit 1", "case/flaky.sh")
    run()
    assert len(lines("cache.txt")) == 2
    script("grep -qx '0 0' $1 || echo 1 0", "case/flaky.sh")
    run()
    assert [line.split()[4] for line in lines("cache.txt")[2:4]] == ["BB_EVAL_FAILED", "BB_EVAL_OK"]


def test_a_resumed_run_leaves_the_files_of_an_unbroken_one(save):
    save("CACHE_FILE cache.txt\nHISTORY_FILE h.txt")
    run(max_evals=12)
    unbroken = lines("cache.txt"), lines("h.0.txt")
    Path("case/cache.txt").unlink()
    run(max_evals=5, run_dir="run")
    run(max_evals=12, run_dir="run")
    assert (lines("cache.txt"), lines("h.0.txt")) == unbroken


def test_a_hand_made_cache_with_a_torn_end_is_mended(save, write):
    write("case/cache.txt", "( 0 0 ) EVAL_OK ( 5 -2.5 )\r\n( 1 1 ) EVAL".encode("utf-16"))
    save("MAX_BB_EVAL 2\nCACHE_FILE cache.txt")
    run()
    assert "0 0" not in lines("calls.log")
    assert len(registry.create("problem", SPEC).initial_data) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("BB_OUTPUT_TYPE PB OBJ\n", "those of the problem are OBJ PB"),
        ("( 1 2 3 ) EVAL_OK ( 1 1 )\n", "3 variables, not 2"),
        ("( 1 2 ) EVAL_OK ( 1 )\n", "line 1 has EVAL_OK, yet"),
        ("shopping list\n", "line 1: 'shopping list'"),
    ],
)
def test_the_cache_of_another_problem_is_refused_and_kept(save, write, content, message):
    cache = write("case/cache.txt", content)
    save("CACHE_FILE cache.txt")
    with pytest.raises(InputError, match=message):
        run()
    assert cache.read_text() == content


def test_a_maximised_run_starts_at_the_caches_highest_point_and_stops_if_feasible(save, write):
    write("case/cache.txt", "( 1 1 ) EVAL_OK ( 1 -0.5 )\n( 0 0 ) EVAL_OK ( 5 -2.5 )")
    save("CACHE_FILE cache.txt\nFIXED_VARIABLE 0", X0=None)
    assert run(maximize=True, max_evals=1).history.x[-1, 0] == 0
    save("STOP_IF_FEASIBLE yes", X0="( 2 2 )")
    for spec, keywords in ((SPEC, {"maximize": True}), (SPEC | {"maximize": True}, {})):
        result = madsfw.minimize(spec, search="none", max_evals=50, **keywords)
        assert result.status == "target"
        assert np.flatnonzero(result.history.maxcv == 0).tolist() == [result.nfev - 1]
