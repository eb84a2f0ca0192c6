import csv
import errno
import json
import math
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import madsfw
from madsfw import InputError, MadsfwError, Problem
from madsfw.definition.outcome import Outcome
from madsfw.run import loop, solve
from madsfw.storage.journal import read_journal

SAMPLE = Path(__file__).parents[1] / "data" / "run_format_1"


class Counted:
    def __init__(self):
        self.points = []

    def __call__(self, x):
        self.points.append(tuple(x))
        if x[1] > 2:
            raise ValueError("too high")
        return ((x - 0.37) ** 2).sum(), [0.5 - x[0], -math.inf]


def run(folder, fun=None, bounds=((-4, 4),) * 3, **keywords):
    keywords = {"search": "none", "max_evals": 40, **keywords}
    return madsfw.minimize(fun or Counted(), [2.1, 1.9, 0], bounds, run_dir=folder, **keywords)


def lines(folder):
    return (folder / "journal.jsonl").read_bytes().splitlines(keepends=True)


def write(folder, content):
    folder.mkdir(exist_ok=True)
    (folder / "journal.jsonl").write_bytes(content)


def assert_same(one, other):
    np.testing.assert_array_equal(one.history.x, other.history.x)
    np.testing.assert_array_equal(one.history.f, other.history.f)
    assert (one.history.step, one.nfev, one.nit) == (other.history.step, other.nfev, other.nit)


@pytest.mark.parametrize("keywords", [{}, {"batch_size": 4}, {"search": "auto"}], ids=str)
def test_a_journal_cut_at_any_byte_resumes_to_the_same_run(tmp_path, keywords):
    whole = run(tmp_path / "whole", **keywords)
    content = b"".join(lines(tmp_path / "whole"))
    at_break = content.index(b"\n", len(content) // 2)
    cuts = np.random.default_rng(0).integers(len(content), size=4)
    for cut in [0, 9, 60, at_break, at_break + 1, *cuts]:
        folder, fun = tmp_path / str(cut), Counted()
        write(folder, content[:cut])
        kept = len(read_journal(folder).records)
        assert kept >= content[:cut].count(b"\n") - 2
        assert_same(run(folder, fun, **keywords), whole)
        assert len(fun.points) == 40 - kept
        assert len(read_journal(folder).records) == 40


def test_each_evaluation_is_on_disk_before_the_solver_uses_it(tmp_path):
    counts = []
    run(tmp_path, callback=lambda x: counts.append(len(read_journal(tmp_path).records)))
    assert counts == list(range(1, 41))


@pytest.mark.parametrize("batch_size", [1, 3])
def test_a_resume_can_raise_the_budget(tmp_path, batch_size):
    fun = Counted()
    for budget in (11, 11, 24, 40):
        result = run(tmp_path, fun, max_evals=budget, batch_size=batch_size)
    assert_same(result, run(None, batch_size=batch_size))
    assert len(fun.points) == 40
    assert [record.call for record in read_journal(tmp_path).records] == list(range(1, 41))


def test_other_workers_or_another_mode_keep_the_progress(tmp_path, caplog):
    fun = Counted()
    with ThreadPoolExecutor(3) as executor:
        run(tmp_path, fun, max_evals=20, executor=executor, asynchronous=True)
        run(tmp_path, fun, max_evals=31, executor=executor)
        run(tmp_path, fun, max_evals=50, executor=executor, asynchronous=True)
    result = run(tmp_path, fun, max_evals=60)
    assert result.nfev == len(fun.points) == len(set(fun.points)) == 60
    assert "given" not in result.history.step
    assert not caplog.messages


@pytest.mark.parametrize("budget", [10, 40, 41, 60])
def test_other_settings_keep_all_the_data(tmp_path, caplog, budget):
    fun = Counted()
    first = run(tmp_path, fun, batch_size=4)
    result = run(tmp_path, fun, seed=5, max_evals=budget, batch_size=4)
    assert result.nfev == len(fun.points) == len(set(fun.points)) == max(budget, 40)
    assert result.fun <= first.fun
    assert "as data" in caplog.text


def test_initial_data_is_kept_in_the_journal(tmp_path):
    data = run(None, seed=9).history
    run(tmp_path, initial_data=data, max_evals=20)
    run(tmp_path, initial_data=data, max_evals=25)
    assert_same(run(tmp_path), run(None, initial_data=data))
    assert len(read_journal(tmp_path).records) == 80


def test_counted_and_raw_are_kept(tmp_path):
    result = run(tmp_path, lambda x: Outcome(x @ x, counted=bool(x[0] < 2), raw="é\n"), max_evals=5)
    outcomes = [record.outcome for record in read_journal(tmp_path).records]
    assert sum(outcome.counted for outcome in outcomes) == 5 < len(outcomes)
    assert outcomes[0].raw == "é\n"
    assert_same(run(tmp_path, lambda x: 1 / 0, max_evals=5), result)


def altered(rows):
    return [*rows[:9], rows[9].replace(b'"x":[', b'"x":[1'), *rows[10:]]


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (list, {"bounds": [(-4, 5)] * 3}, "different problem: it has the upper bounds"),
        (list, {"fun": Problem(Counted(), name="other")}, "different problem: it has the name"),
        (altered, {}, "damaged at line 10"),
        (lambda rows: [*rows[:5], rows[5][:30], *rows[6:]], {}, "damaged at line 6"),
        (lambda rows: [rows[0].replace(b'n":2', b'n":3'), *rows[1:]], {}, "version 3.*upgrade"),
        (lambda rows: [b"my notes"], {}, "not a journal"),
    ],
)
def test_a_refused_journal_stays_as_it_is(tmp_path, change, keywords, message):
    run(tmp_path, max_evals=12)
    write(tmp_path, b"".join(change(lines(tmp_path))))
    before = {file: file.read_bytes() for file in tmp_path.glob("[!.]*")}
    with pytest.raises(InputError, match=message):
        run(tmp_path, **keywords)
    assert before == {file: file.read_bytes() for file in tmp_path.glob("[!.]*")}


def test_a_function_of_another_name_gets_a_warning(tmp_path, caplog):
    run(tmp_path, sum, max_evals=3)
    run(tmp_path, max, max_evals=3)
    assert "function sum, which are taken for those of max" in caplog.text


def test_a_function_with_other_outputs_is_refused(tmp_path):
    run(tmp_path, max_evals=12)
    with pytest.raises(InputError, match="earlier evaluations have 2 and 0"):
        run(tmp_path, lambda x: x @ x)
    assert_same(run(tmp_path), run(None))


def test_deleting_a_damaged_line_or_changing_line_ends_is_harmless(tmp_path):
    run(tmp_path, max_evals=12)
    rows, fun = lines(tmp_path), Counted()
    write(tmp_path, b"".join(rows[:6] + rows[7:]).replace(b"\n", b"\r\n"))
    assert run(tmp_path, fun).nfev == len(read_journal(tmp_path).records) == 40
    assert len(fun.points) == 29


def test_a_second_run_in_the_folder_is_refused(tmp_path):
    def intruder(x):
        with pytest.raises(MadsfwError, match="Another run is using"):
            run(tmp_path)

    assert run(tmp_path, callback=intruder, max_evals=2).nfev == 2


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(tmp_path, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    def intruder(x):
        with pytest.raises(MadsfwError, match="Another run is using"):
            run(tmp_path)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    assert run(tmp_path, callback=intruder, max_evals=2).nfev == 2
    marker = tmp_path / ".running"
    marker.write_text("1\nanother-node\n")
    with pytest.raises(MadsfwError, match=re.escape(f"remove {marker}")):
        run(tmp_path)
    marker.unlink()
    assert run(tmp_path).nfev == 40


def test_a_torn_line_gets_one_notice(tmp_path, caplog):
    run(tmp_path, max_evals=5)
    write(tmp_path, b"".join(lines(tmp_path)[:-1])[:-20])
    last = len(lines(tmp_path))
    run(tmp_path, max_evals=6)
    run(tmp_path, max_evals=7)
    (notice,) = caplog.messages
    assert f"line {last}, is incomplete" in notice


def test_a_full_disk(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_up(x):
        size = os.path.getsize(tmp_path / "journal.jsonl")
        if size > 4000:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size + 50, limits[1]))

    try:
        with pytest.raises(MadsfwError, match=r"cannot be written.*Not saved: x = \["):
            run(tmp_path, callback=fill_up)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert lines(tmp_path)[-1].endswith(b"}\n")
    assert_same(run(tmp_path), run(None))


def test_an_error_leaves_the_result_files(tmp_path):
    inner = Counted()

    def mortal(x):
        if len(inner.points) == 8:
            raise MadsfwError("the licence has expired")
        return inner(x)

    with pytest.raises(MadsfwError, match="licence"):
        run(tmp_path, mortal)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["nfev"], saved["success"], saved["status"]) == (8, False, "interrupted")
    assert "licence" in saved["message"]


def test_result_json_is_strict_even_if_everything_failed(tmp_path):
    run(tmp_path, lambda x: math.nan, max_evals=3)
    saved = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (saved["fun"], saved["success"], saved["version"]) == (None, False, 2)


def test_history_csv_keeps_names_as_text_and_reads_back(tmp_path):
    def fun(x):
        if x[1] > 2:
            return Outcome(error='=HYPERLINK("a"), b\nmore')
        return x @ x, [x[0]], [x[2]]

    names = {"variable_names": ["=1+1", "épaisseur", "1-2"], "constraint_names": ["@c", "mass"]}
    problem = Problem(fun, **names)
    first = run(tmp_path, problem).history
    with (tmp_path / "history.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header[2:8] == ["'=1+1", "épaisseur", "'1-2", "f", "'@c", "mass = 0"]
    assert {row[-1] for row in rows} == {"", '\'=HYPERLINK("a"), b'}
    again = run(None, problem, initial_data=tmp_path / "history.csv", max_evals=1).history
    for name in ("x", "f", "c", "ceq"):
        np.testing.assert_array_equal(getattr(again, name)[:40], getattr(first, name))


def test_a_folder_of_format_1_still_resumes(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    old = json.loads((folder / "result.json").read_text())
    fun = Counted()
    result = run(folder, fun, max_evals=old["nfev"] + 3)
    assert len(fun.points) == 3
    assert result.fun <= old["fun"]
    assert old.keys() <= json.loads((folder / "result.json").read_text()).keys()
    data = run(None, initial_data=SAMPLE / "history.csv", max_evals=1).history
    np.testing.assert_array_equal(data.f[:-1], result.history.f[:-3])


@pytest.mark.parametrize("accident", ["removed", "folder removed", "replaced"])
def test_a_journal_that_goes_in_mid_run_is_written_anew(tmp_path, accident, caplog):
    folder = tmp_path / "run"
    path = folder / "journal.jsonl"

    def meddle(intermediate_result):
        if intermediate_result.nfev in (4, 30):
            old = path.read_bytes()
            shutil.rmtree(folder) if accident == "folder removed" else path.unlink()
            if accident == "replaced":
                path.write_bytes(old)

    result = run(folder, max_evals=30, callback=meddle)
    assert [r.x.tolist() for r in read_journal(folder).records] == result.history.x.tolist()
    assert (folder / "history.csv").exists()
    assert "written anew" in caplog.text
    assert_same(run(folder), run(None))


def test_a_journal_that_is_overwritten_in_mid_run_is_an_error_at_once(tmp_path):
    def meddle(intermediate_result):
        if intermediate_result.nfev == 4:
            write(tmp_path, b"".join(lines(tmp_path)[:3]))

    with pytest.raises(madsfw.MadsfwError, match=r"changed the journal.*history\.csv.*Not saved"):
        run(tmp_path, callback=meddle)
    assert len((tmp_path / "history.csv").read_text().splitlines()) == 1 + 5


def test_the_evaluations_outlive_a_damaged_start_line(tmp_path):
    run(tmp_path, max_evals=12)
    header, start, *rest = lines(tmp_path)
    write(tmp_path, b"".join([header, start.replace(b"date", b"dote"), *rest]))
    with pytest.raises(InputError, match=r"line 2 .*delete that line"):
        run(tmp_path)
    write(tmp_path, b"".join([header, *rest]))
    assert_same(run(tmp_path, max_evals=15), run(None, max_evals=15))
    assert len(read_journal(tmp_path).records) == 15


def test_the_evaluations_outlive_a_damaged_first_line(tmp_path):
    old = run(tmp_path, max_evals=12)
    write(tmp_path, b"".join(lines(tmp_path)).replace(b"problem", b"prxblem", 1))
    with pytest.raises(InputError, match="as initial_data"):
        run(tmp_path)
    again = run(None, initial_data=tmp_path / "journal.jsonl", max_evals=0)
    assert (again.history.x.tolist(), again.fun) == (old.history.x.tolist(), old.fun)


def test_a_run_advances_although_its_replay_outlasts_max_time(tmp_path, monkeypatch):
    run(tmp_path, max_evals=12)
    clock, replay = SimpleNamespace(now=0.0), solve.replay
    monkeypatch.setattr(solve, "replay", lambda *a: (replay(*a), setattr(clock, "now", 1000.0)))
    for module in (solve, loop):
        monkeypatch.setattr(module, "perf_counter", lambda: clock.now)
    assert run(tmp_path, max_evals=15, max_time=100).nfev == 15
