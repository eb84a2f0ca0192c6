"""Writes NOMAD's history, cache, solution and statistics files as a run goes."""

import logging
import math
import os
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from madsfw.base.numerals import format_number
from madsfw.definition.outcome import HUGE
from madsfw.errors import InputError
from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.evaluation.outputs.kinds import OutputKinds
from madsfw.formats.nomad.data import Data, is_torn
from madsfw.tables.text import read_text

if TYPE_CHECKING:  # Workers may import this module, and must not wait for SciPy.
    from scipy.optimize import OptimizeResult

#: Says at the end of a run which files were written.
FILES_LOGGER = "madsfw.files"


class _File(Observer):
    """A file that is whole after each evaluation, so that a killed run leaves it usable."""

    parameter: str

    def __init__(self, path: Path, outputs: OutputKinds) -> None:
        self._path, self._outputs = path, outputs
        self._failed = False

    def start(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._begin()
        except OSError as error:
            raise InputError(f"{self._path} cannot be written: {error.strerror}.") from None

    def finish(self, result: "OptimizeResult") -> None:
        if not self._failed:
            self._report("was written to")

    def _report(self, what: str) -> None:
        inside = self._path.is_relative_to(Path.cwd())
        path = self._path.relative_to(Path.cwd()) if inside else self._path
        logging.getLogger(FILES_LOGGER).info("%s %s %s", self.parameter, what, path)

    def _begin(self) -> None:
        self._path.write_bytes(b"")

    def _write(self, line: str, replace: bool = False) -> None:
        # The journal is the record of the run, so a fault here is no reason to stop it.
        try:
            if replace:
                _replace(self._path, f"{line}\n")
            else:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(f"{line}\n")
        except OSError as error:
            if not self._failed:
                warnings.warn(f"{self._path} cannot be written: {error.strerror}.", stacklevel=2)
            self._failed = True

    def _line(self, record: Record) -> str:
        return f"{self._coordinates(record)} {self._outputs.write(record.outcome)}".rstrip()

    def _as_record(self, estimate: Estimated) -> Record:
        record = estimate.record
        return replace(
            record, outcome=self._outputs.with_estimates(record.outcome, estimate.outcome)
        )

    def _coordinates(self, record: Record, style: Callable[[float], str] = format_number) -> str:
        """A choice has the value that the program got, and not its place in the list."""
        values: Any = record.x if self.variables is None else self.variables.written(record.x)
        return " ".join(style(v) if isinstance(v, (int, float)) else str(v) for v in values)


class HistoryFile(_File):
    """A line for each call: the point, then what the program printed."""

    parameter = "HISTORY_FILE"

    def _begin(self) -> None:
        # The history of an earlier run may be the only record of what it paid for.
        if self._path.is_file() and self._path.stat().st_size:
            self._path.replace(f"{self._path}.old")
        super()._begin()

    def update(self, record: Record, improved: bool) -> None:
        if record.call:
            self._write(self._line(record))


class CacheFile(_File):
    """The file as it was, with a line added for each new point."""

    parameter = "CACHE_FILE"

    def __init__(self, path: Path, outputs: OutputKinds, known: Data) -> None:
        super().__init__(path, outputs)
        self._known = {" ".join(map(format_number, x + 0.0)) for x, _ in known}
        self._waiting: list[str] = []
        self._has_worked = False

    def _begin(self) -> None:
        old = read_text(self._path, "cache file") if self._path.exists() else ""
        lines = old.rstrip().split("\n")
        if is_torn(lines[-1]):
            lines.pop()
        if "BB_OUTPUT_TYPE" not in old.upper():
            lines[:0] = ["CACHE_HITS 0"] * ("CACHE_HITS" not in old.upper())
            lines.insert(1, f"BB_OUTPUT_TYPE {' '.join(self._outputs.kinds)}")
        text = "\n".join(lines).rstrip() + "\n"
        # Other runs may be adding to it, so it is replaced only if lines cannot simply follow.
        if not old or self._path.read_bytes() != text.encode():
            _replace(self._path, text)
        self._path.open("a").close()

    def update(self, record: Record, improved: bool) -> None:
        if not record.call or (point := self._coordinates(record)) in self._known:
            return
        self._known.add(point)
        status = "BB_EVAL_FAILED" if record.outcome.error else "BB_EVAL_OK"
        values = re.sub(r"[()]", "", self._outputs.write(record.outcome))
        self._waiting.append(f"( {point} ) {status} ( {values} ) SURROGATE_EVAL_NOT_STARTED ( )")
        # Failures from a wrong set-up would bar their points, the start too, once it is mended.
        self._has_worked |= not record.outcome.error
        if self._has_worked:
            self._write("\n".join(self._waiting))
            self._waiting.clear()


class SolutionFile(_File):
    """The best point and its outputs."""

    parameter = "SOLUTION_FILE"

    def __init__(
        self, path: Path, outputs: OutputKinds, final_only: bool, feasible_only: bool
    ) -> None:
        super().__init__(path, outputs)
        self._final_only, self._feasible_only = final_only, feasible_only
        self._best: Record | None = None

    def update(self, record: Record, improved: bool) -> None:
        if improved:
            self._choose(record, _violation(record) == 0)

    def revise(self, estimate: Estimated) -> None:
        self._choose(self._as_record(estimate), estimate.maxcv == 0)

    def _choose(self, record: Record, feasible: bool) -> None:
        self._best = record
        if not self._final_only and (feasible or not self._feasible_only):
            self._write(self._content(record), replace=True)

    def _content(self, best: Record) -> str:
        return self._line(best)

    def finish(self, result: "OptimizeResult") -> None:
        # Only the result knows whether the equalities hold within their tolerance.
        if self._best is not None and (result.maxcv == 0 or not self._feasible_only):
            self._write(self._content(self._best), replace=True)
            super().finish(result)
        else:
            # Under noise, a point may have seemed feasible for a time.
            with suppress(OSError):
                self._begin()
            self._report("is empty, since no point was feasible:")


class FrontFile(SolutionFile):
    """A line for each point of the front, once there is one."""

    def __init__(
        self, path: Path, outputs: OutputKinds, final_only: bool, feasible_only: bool
    ) -> None:
        super().__init__(path, outputs, final_only, feasible_only)
        self._lines: dict[Record, str] = {}

    def _begin(self) -> None:
        self._lines = {}
        super()._begin()

    def update(self, record: Record, improved: bool) -> None:
        if not self._lines:
            super().update(record, improved)

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        self._lines = {record: self._lines.get(record) or self._line(record) for record in front}
        self._choose(balanced, feasible=True)

    def _content(self, best: Record) -> str:
        return "\n".join(self._lines.values()) or self._line(best)


class Shown(NamedTuple):
    """The evaluations that get a line in the statistics, beside the better feasible ones."""

    infeasible: bool
    unsuccessful: bool
    failed: bool


class StatsFile(_File):
    """Chosen columns, for each better point or for every evaluation."""

    parameter = "STATS_FILE"

    #: NOMAD's other columns describe its own workings, and are written as a dash.
    UNAVAILABLE = re.compile(
        r"BLK_SIZE|CACHE_\w+|DELTA_\w|DIRECTION|(FEAS|INF|SIM)_BBE|(FRAME|MESH|POLL)_\w+|H_MAX|LAP"
        r"|\w*MODEL_EVAL|\w+_SUCC|SGTE|STAT_\w+|SUCCESS_TYPE|SURROGATE_EVAL|THREAD_\w+|VAR\d*"
    )
    _COLUMN = re.compile(r"(%\d{0,2}(?:\.\d{1,2})?[eEfgGdi]?)?(.+)")

    def __init__(self, path: Path, outputs: OutputKinds, columns: list[str], shown: Shown) -> None:
        super().__init__(path, outputs)
        self._columns = [word for column in columns for word in re.findall(r"[()]|[^()]+", column)]
        self._shown = shown
        self._calls = self._counted = 0
        self._estimated_best: Record | None = None

    def _begin(self) -> None:
        self._calls = self._counted = 0
        super()._begin()

    def update(self, record: Record, improved: bool) -> None:
        if not record.call:
            return
        self._count(record)
        feasible = all(value <= 0 for value in record.outcome.c)
        shown = self._shown
        wanted = (improved or shown.unsuccessful) and (feasible or shown.infeasible)
        if shown.failed if record.outcome.failure else wanted:
            self._write(self._row(record))

    def revise(self, estimate: Estimated) -> None:
        moved, self._estimated_best = estimate.record is not self._estimated_best, estimate.record
        if (
            moved
            and not self._shown.unsuccessful
            and (self._shown.infeasible or not estimate.maxcv)
        ):
            self._write(self._row(self._as_record(estimate)))

    def _count(self, record: Record) -> None:
        self._calls += 1
        self._counted += record.outcome.counted

    def _row(self, record: Record) -> str:
        return " ".join(self._cell(column, record) for column in self._columns)

    def _cell(self, column: str, record: Record) -> str:
        match = self._COLUMN.fullmatch(column)
        assert match is not None
        name, style = match[2].upper(), _style(match[1])
        if name in ("BBO", "GEN_STEP"):
            return self._outputs.write(record.outcome) if name == "BBO" else record.step
        if name == "SOL":
            return self._coordinates(record, style)
        lacking = len(self._outputs.goals) - len(record.outcome.objectives)
        numbers: dict[str, list[float]] = {
            "BBE": [self._counted],
            "EVAL": [self._calls],
            "BLK_EVA": [record.call],
            "ITER_NUM": [record.origin.iteration],
            "TIME": [int(record.time)],
            "OBJ": [*record.outcome.objectives, *[math.nan] * lacking],
            "CONS_H": [_violation(record)],
        }
        if name in numbers:
            return " ".join(map(style, numbers[name]))
        return "-" if self.UNAVAILABLE.fullmatch(name) else column


class FrontStatsFile(StatsFile):
    """As NOMAD 3 has it for two objectives: the chosen columns for each point of the front."""

    def __init__(self, path: Path, outputs: OutputKinds, columns: list[str], shown: Shown) -> None:
        super().__init__(path, outputs, columns, shown)
        self._rows: dict[Record, str] = {}

    def update(self, record: Record, improved: bool) -> None:
        if record.call:
            self._count(record)

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        # A member keeps the counts that it had when it arrived.
        self._rows = {record: self._rows.get(record) or self._row(record) for record in front}
        self._write("\n".join(self._rows.values()), replace=True)


def _style(form: str | None) -> Callable[[float], str]:
    """A formatter from a C format such as %5.2f, whose letter may be missing."""
    if form is None:
        return format_number
    if form[-1] in "di":
        form = form[:-1].partition(".")[0] + ".0f"
    return (form if form[-1].isalpha() else f"{form}f").__mod__


def _violation(record: Record) -> float:
    outcome = record.outcome
    if outcome.error:
        return float("inf")
    excess = [value for value in outcome.c if value > 0] + list(map(abs, outcome.ceq))
    return sum(min(value, HUGE) ** 2 for value in excess)


def _replace(path: Path, text: str) -> None:
    target = path.resolve()
    draft = Path(f"{target}.{os.getpid()}.tmp")
    draft.write_text(text, encoding="utf-8")
    draft.replace(target)
