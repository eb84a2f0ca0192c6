import os
import sys
import textwrap

import pytest

from madsfw.cli import main

collect_ignore_glob = ["*"] if os.name == "nt" else []


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name in the test's folder."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = textwrap.dedent(content).encode()
        path.write_bytes(content)
        return path

    return save


@pytest.fixture
def script(write):
    """Make a shell script, which starts far faster than Python."""

    def make(body, name="bb.sh"):
        path = write(name, f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        return path

    return make


@pytest.fixture
def bowl(script):
    """A program for (x - 1)² + (y - 2)² with x + y ≤ 2.5, which logs the points that it gets."""
    return script(
        """cat "$1" >> "$(dirname "$0")/calls.log"
awk '{ printf "%.17g %.17g\\n", ($1 - 1)^2 + ($2 - 2)^2, $1 + $2 - 2.5 }' "$1" """,
        "case/bowl.sh",
    )


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process, for its exit code and what it printed."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda *arguments: (main([*arguments, "search=none"]), capsys.readouterr())
