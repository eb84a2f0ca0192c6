import base64
import math
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

import madsfw
from madsfw import report
from madsfw.report.__main__ import main

HOSTILE = "<script>document.title='x'</script><img src=x> $\\frac$ 翼 &amp;"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.images, self.rows, self.text = set(), [], [], ""
        self.in_cell = False
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.in_cell = tag in ("td", "th")
        if tag == "img":
            self.images.append(dict(attributes)["src"])
        elif tag == "tr":
            self.rows.append([])
        elif self.in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data


def page_of(folder):
    return Page(report.write_report(folder).read_text("utf-8"))


def fragile(x):
    if x[1] < -1:
        raise ValueError(f"{HOSTILE}\nsecond line")
    return (math.nan if x[1] > 1.5 else x[0] + x[1] ** 2), [0.25 - x[1], -9]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    problem = madsfw.Problem(
        fragile,
        [[0.5, 0], [0.5, 2], [0.5, -2]],
        [(0, 1), (-2, 2)],
        name=HOSTILE,
        variable_names=[HOSTILE, "_y"],
        constraint_names=["floor", HOSTILE],
    )
    return folder, madsfw.minimize(problem, search="ensemble_sp3", max_evals=80, run_dir=folder)


def test_the_browser_shows_a_run_with_the_users_text_as_text(solved, browse):
    folder, result = solved
    page = Page(browse(report.write_report(folder)))
    assert "script" not in page.tags
    assert f"Run: {HOSTILE}" in page.text
    assert f"× ValueError: {HOSTILE}" in page.text
    assert result.message in page.text
    assert [HOSTILE, "0", "0", "1", "at lower bound"] in page.rows
    assert ["floor", f"{result.c[0]:.6g}", "≤ 0", "active"] in page.rows
    assert [HOSTILE, "-9", "≤ 0", "satisfied"] in page.rows
    assert len(page.images) == 6
    for source in page.images:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"


def test_the_plots_show_the_runs_values(solved):
    folder, result = solved
    run, history = report.load_run(folder), result.history
    best = np.minimum.accumulate(np.where(history.maxcv == 0, history.f, np.inf))
    evaluations, f = report.plot_convergence(run).axes[0].lines[0].get_data()
    assert list(f) == list(best[np.array(evaluations, dtype=int) - 1])
    assert f[-1] == result.fun
    failures = report.plot_failures(folder).axes[0].lines
    assert sum(line.get_ydata()[-1] for line in failures) == np.isnan(history.f).sum()
    labels = [label.get_text() for label in report.plot_steps(run).axes[0].get_yticklabels()]
    assert labels[0] == "start (1 of 3)"
    weights = report.plot_weights(run).axes[0].collections[0].get_array()
    assert weights.sum(axis=0).compressed() == pytest.approx(1, abs=1e-4)


def test_a_running_run_is_shown_as_far_as_it_has_got(solved, tmp_path):
    lines = (solved[0] / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_bytes(b"".join(lines[:2]))
    assert "has not ended" in page_of(tmp_path).text
    (tmp_path / "journal.jsonl").write_bytes(b"".join(lines[:23])[:-20])
    assert report.load_run(tmp_path).evaluations == 20


@pytest.mark.parametrize(
    ("fun", "expected"),
    [
        (lambda x: (x[0], [1 + x[0] ** 2], [x[0]]), "VIOLATED"),
        (lambda x: math.nan, "× the objective is NaN"),
    ],
)
def test_a_run_without_a_feasible_point_has_a_page(fun, expected, tmp_path):
    madsfw.minimize(fun, [1.0], search="none", max_evals=5, run_dir=tmp_path)
    assert expected in page_of(tmp_path).text


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    for start in (0, 3):
        for poll in ("coordinate", "ortho_2n"):
            for seed in (1, 2):
                problem, run_dir = {"name": "hs83", "start": start}, folder / f"{start}{poll}{seed}"
                madsfw.minimize(
                    problem, search="none", poll=poll, seed=seed, max_evals=40, run_dir=run_dir
                )
    return folder


def test_runs_from_python_are_grouped_by_the_settings_that_differ(sweep):
    pairs = [(run.solver, run.instance) for run in report.load_sweep(sweep).runs]
    polls, starts = ("poll=coordinate", "poll=ortho_2n"), ("hs83/0", "hs83/1")
    assert sorted(pairs) == [(poll, start) for poll in polls for start in starts for _ in "12"]


def test_the_browser_shows_a_multirun_with_a_job_that_never_began(sweep, tmp_path, browse):
    folder = tmp_path / "multirun"
    for job, lam in enumerate(["0.1", "<b>", "1"]):
        (folder / str(job) / ".hydra").mkdir(parents=True)
        overrides = f"- problem=hs83\n- ++formulation.lam={lam}\n- seed={job}\n"
        (folder / str(job) / ".hydra" / "overrides.yaml").write_text(overrides)
        if job < 2:
            shutil.copy(sweep / f"3ortho_2n{job + 1}" / "journal.jsonl", folder / str(job))
    page = Page(browse(report.write_report(folder)))
    assert {row[0] for row in page.rows[1:3]} == {"formulation.lam=0.1", "formulation.lam=<b>"}
    assert page.rows[-1][::6] == ["2", "It has no journal."]
    assert "incomplete" in page.text
    assert len(page.images) == 2


def test_a_folder_without_a_run_gets_one_line(tmp_path, capsys):
    assert main([str(tmp_path)]) == main([str(tmp_path / "absent")]) == 2
    empty, absent = capsys.readouterr().err.splitlines()
    assert "no readable journal.jsonl" in empty
    assert "not a folder" in absent


def test_the_uncertainty_figure_shows_the_surrogates_sigma():
    X = np.random.default_rng(1).uniform(-1, 1, (9, 2))
    z = X[:, 0] ** 2 - X[:, 1] ** 3 - 0.3
    panels = report.plot_uncertainty(X, z, bounds=[(-1, 1)] * 2).axes
    corner = [axes.collections[0].get_array()[0, 0] for axes in panels[:8]]
    nonsmooth = madsfw.Ensemble(uncertainty="nonsmooth").fit(X, np.c_[z, z]).predict([[-1, -1]])
    assert [corner[2], corner[6]] == pytest.approx(nonsmooth.sigma[0])
    assert corner[7] == pytest.approx(madsfw.Kriging().fit(X, z).predict([[-1, -1]]).sigma[0, 0])
    with pytest.raises(madsfw.InputError, match="two columns"):
        report.plot_uncertainty(X[:, :1], z)
