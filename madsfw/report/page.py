"""Writes the report of a folder."""

from pathlib import Path

from madsfw.errors import InputError
from madsfw.report import run_page, sweep_page
from madsfw.report.run import load_run
from madsfw.report.sweep import load_sweep
from madsfw.storage.journal_format import FILE_NAME
from madsfw.tables.text import FilePath


def write_report(folder: FilePath) -> Path:
    """Write ``report.html`` into the folder of a run or of a sweep, and return its path."""
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise InputError(f"{root} is not a folder; give that of a run or of a sweep.")
    if (root / FILE_NAME).exists():
        page = run_page.render(load_run(root))
    else:
        page = sweep_page.render(load_sweep(root))
    path = root / "report.html"
    path.write_text(page, encoding="utf-8", errors="replace")
    return path
