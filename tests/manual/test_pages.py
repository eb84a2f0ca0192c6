"""Runs the manual.

A page's `python` blocks run in order in one namespace, and its `bash` blocks between them, in a
folder with a copy of the examples. A block that begins with `# file: NAME` is saved, not run,
unless it quotes an example's file. Commands that cannot run here are fenced as `sh`.
"""

import re

import pytest
from user import ROOT, copy_examples, shell

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/README.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
HELPERS = """\
def _save(name, text):
    from pathlib import Path
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")

def _bash(commands):
    import subprocess
    subprocess.run(["bash", "-euo", "pipefail", "-c", commands], check=True)
"""


def read(page):
    return page.read_text(encoding="utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


def steps(page):
    for language, code in BLOCK.findall(read(page)):
        if file := re.match(r"# file: (\S+)", code):
            if not file[1].startswith("examples/"):
                yield f"_save({file[1]!r}, {code!r})"
        elif language == "python":
            yield code
        elif language == "bash":
            yield f"_bash({code!r})"


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=label)
def test_the_code_and_commands_run(page, tmp_path):
    copy_examples(tmp_path)
    (tmp_path / "page.py").write_text("\n".join([HELPERS, *steps(page)]), encoding="utf-8")
    assert "Warning" not in shell("python page.py", tmp_path).stderr


def test_a_quoted_example_is_the_file():
    blocks = [code for page in PAGES for _, code in BLOCK.findall(read(page))]
    quotes = [code.split("\n", 1) for code in blocks if code.startswith("# file: examples/")]
    assert quotes
    for heading, text in quotes:
        assert read(ROOT / heading.removeprefix("# file: ")) == text


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
    for image in re.findall(r'<img src="(.+?)"', read(page)):
        assert (page.parent / image).exists(), image
