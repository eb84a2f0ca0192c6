"""Stored runs: a folder for each suite, a file for each solver, a line of JSON for each run."""

import hashlib
import json
import re
from dataclasses import asdict
from pathlib import Path

from madsfw.errors import InputError
from madsfw.profiles.record import Improvement, Run

FORMAT = 1


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, solver: str) -> list[Run]:
        """The runs of a solver, oldest first, without any that an interruption cut short."""
        path = self._path(solver)
        lines = path.read_text("utf-8-sig", "replace").splitlines() if path.exists() else []
        runs = []
        for number, line in enumerate(lines, 1):
            try:
                fields = json.loads(line)
            except json.JSONDecodeError:
                continue
            try:
                if fields.pop("format") > FORMAT:
                    raise InputError(f"{path} was written by a newer madsfw; please upgrade.")
                trace = [Improvement(*step) for step in fields.pop("trace")]
                runs.append(Run(**fields, trace=trace))
            except (AttributeError, KeyError, TypeError) as error:
                raise InputError(f"Line {number} of {path} is not a stored run.") from error
        return runs

    def add(self, run: Run) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        line = json.dumps({"format": FORMAT, **asdict(run)}, separators=(",", ":"))
        # The line break comes first, to part this run from a torn one before it.
        with self._path(run.solver).open("ab", buffering=0) as file:
            file.write(f"\n{line}".encode())

    def _path(self, solver: str) -> Path:
        stem = re.sub(r"\W+", "_", solver)[:80]
        if stem != solver:
            stem += "-" + hashlib.sha256(solver.encode()).hexdigest()[:8]
        return self.folder / f"{stem}.jsonl"
