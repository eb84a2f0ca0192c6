"""Stored runs: a folder for each suite, a file for each solver, a line of JSON for each run."""

import hashlib
import json
import math
import re
from dataclasses import asdict
from pathlib import Path

from madsfw.errors import InputError
from madsfw.profiles.record import Improvement, Run

FORMAT = 2
#: What format 2 adds, for noisy instances. Other runs are still written in format 1.
NOISY_FIELDS = ("by_answer", "bias", "standard_error")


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
                steps = (Improvement(*step) for step in fields.pop("trace"))
                trace = [step._replace(f=math.inf) if step.f is None else step for step in steps]
                runs.append(Run(**fields, trace=trace))
            except (AttributeError, KeyError, TypeError) as error:
                raise InputError(f"Line {number} of {path} is not a stored run.") from error
        return runs

    def add(self, run: Run) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        fields = {"format": FORMAT if run.by_answer else 1, **asdict(run)}
        # JSON has no infinity.
        fields["trace"] = [(k, f if f < math.inf else None, time) for k, f, time in run.trace]
        if not run.by_answer:
            fields = {key: value for key, value in fields.items() if key not in NOISY_FIELDS}
        line = json.dumps(fields, separators=(",", ":"))
        # The line break comes first, to part this run from a torn one before it.
        with self._path(run.solver).open("ab", buffering=0) as file:
            file.write(f"\n{line}".encode())

    def _path(self, solver: str) -> Path:
        stem = re.sub(r"\W+", "_", solver)[:80]
        if stem != solver:
            stem += "-" + hashlib.sha256(solver.encode()).hexdigest()[:8]
        return self.folder / f"{stem}.jsonl"
