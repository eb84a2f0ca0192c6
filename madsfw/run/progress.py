"""Shows a run as it goes: a line per improvement, and a bar on a terminal."""

import logging
import sys
from collections.abc import Sequence

from scipy.optimize import OptimizeResult

from madsfw.evaluation.observer import Estimated, Observer, Record
from madsfw.formats.plus_minus import plus_minus
from madsfw.mads.front import Front
from madsfw.optimizer import Optimizer

logger = logging.getLogger("madsfw")


def progress_observers(optimizer: Optimizer, show: bool) -> list[Observer]:
    """Those that have somewhere to write."""
    terminal = show and sys.stdout.isatty()
    observers: list[Observer] = [Bar(optimizer)] if terminal else []
    if (show and not terminal) or logger.isEnabledFor(logging.INFO):
        observers.append(Improvements(optimizer, show and not terminal))
    return observers


class Improvements(Observer):
    """Logs each new best point, and prints it too if ``echo``."""

    def __init__(self, optimizer: Optimizer, echo: bool) -> None:
        self._optimizer, self._echo = optimizer, echo
        self._replayed = 0
        self._estimated_best: Record | None = None

    def update(self, record: Record, improved: bool) -> None:
        if record.replayed:
            self._replayed += 1
            return
        if self._replayed:
            self._write(f"resumed after {self._replayed} evaluations from the journal")
            self._replayed = 0
        if improved and (best := self._optimizer.best):
            text = _describe(self._optimizer, best, record)
            self._write(f"evaluation {best.nfev:>5}  {text}  ({record.step})")

    def revise(self, estimate: Estimated) -> None:
        record, earlier = estimate.record, self._estimated_best
        self._estimated_best = record
        if record is not earlier and not self._replayed:
            self._write(f"evaluation {estimate.nfev:>5}  {_estimated(estimate)}  ({record.step})")

    def _write(self, line: str) -> None:
        logger.info(line)
        if self._echo:
            print(line, flush=True)


class Bar(Observer):
    """Evaluations, and the best objective with its violation or the size of the front."""

    def __init__(self, optimizer: Optimizer) -> None:
        from rich import progress

        self._optimizer = optimizer
        self._bar = progress.Progress(
            progress.BarColumn(bar_width=None),
            progress.MofNCompleteColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeElapsedColumn(),
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("no value yet", total=optimizer.max_evals)

    def start(self) -> None:
        self._bar.start()

    def update(self, record: Record, improved: bool) -> None:
        best = self._optimizer.best if improved else None
        text = best and _describe(self._optimizer, best, record)
        self._bar.update(self._task, completed=self._optimizer.nfev, description=text)

    def redraw(self, front: Sequence[Record], balanced: Record) -> None:
        text = f"front of {len(front)}  balanced f = {_listed(balanced, 4)}"
        self._bar.update(self._task, description=text)

    def revise(self, estimate: Estimated) -> None:
        self._bar.update(self._task, description=_estimated(estimate))

    def finish(self, result: OptimizeResult) -> None:
        self._bar.stop()


def _describe(optimizer: Optimizer, best: OptimizeResult, record: Record) -> str:
    """Of a record that has improved the answer."""
    answer, violation = optimizer.state.history.answer, f"violation = {best.maxcv:<8.3g}"
    if not isinstance(answer, Front):
        return f"f = {best.fun:<16.10g}  {violation}"
    state = f"front of {len(answer.rows):<4}" if len(answer.rows) else violation
    return f"f = {_listed(record, 6):<{12 * len(best.fun)}}  {state}"


def _listed(record: Record, digits: int) -> str:
    return f"[{', '.join(f'{f:.{digits}g}' for f in record.outcome.objectives)}]"


def _estimated(estimate: Estimated) -> str:
    f = plus_minus(estimate.outcome.f, estimate.error)
    f += " (not run in all)" * bool(estimate.findings and not estimate.findings["verified"])
    return f"f = {f:<22}  violation = {estimate.maxcv:<8.3g}"
