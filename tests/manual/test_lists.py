"""What the product can be asked for, or can answer, is named on the page that lists its kind."""

import inspect
import re

import pytest
from user import ROOT

import madsfw
from madsfw import report
from madsfw.mads.steps import Step
from madsfw.mads.stopping import Status


def choices(group):
    # A list of searches is how the manual writes `combined`, and it gives the presets as a range.
    names = {path.stem for path in (ROOT / "conf" / group).glob("*.yaml")} - {"combined"}
    return {re.sub(r"_sp\d", "_sp1", name) for name in names}


LISTS = {
    "keywords": ("python-api", inspect.signature(madsfw.minimize).parameters),
    "statuses": ("python-api", Status),
    "public names": ("python-api", madsfw.__all__),
    "steps": ("method", Step),
    "searches": ("method", choices("search")),
    "problems": ("cli", choices("problem") - {"nomad"}),
    "plots": ("reports", report.__all__),
}


@pytest.mark.parametrize(("page", "names"), LISTS.values(), ids=LISTS)
def test_the_page_names_them_all(page, names):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(f"`{name}[`(]", text)] == []


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []
