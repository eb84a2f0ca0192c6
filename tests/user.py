"""Runs commands as a user would: in a shell, with this environment activated."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def shell(command, folder, *, check=True, **variables):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", command],
        cwd=folder,
        env=os.environ | {"PATH": path, **variables},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert not (check and done.returncode), f"{command}\n{done.stdout[-2000:]}\n{done.stderr}"
    return done


def copy_examples(folder):
    """Without the files that running them in the checkout may have left."""
    left = shutil.ignore_patterns("history*", "solution*", "cache*", "build", "*.egg-info")
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=left)


def install(folder, name, entry_points):
    """Make `folder`, once it is on the path, hold a distribution with these plugins."""
    record = folder / f"{name}-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = [f"{key} = {value}" for key, value in entry_points.items()]
    (record / "entry_points.txt").write_text("\n".join(["[madsfw.plugins]", *lines]))
