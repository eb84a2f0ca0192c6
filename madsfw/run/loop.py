"""The live run: points go to the workers, and outcomes to the journal and then the solver."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import perf_counter

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.definition.outcome import as_outcome
from madsfw.errors import InputError
from madsfw.evaluation.failures import CutShort
from madsfw.evaluation.function import Function
from madsfw.evaluation.observer import Record
from madsfw.evaluation.pools.pool import Answer, Pool, Serial
from madsfw.mads.steps import Origin, Step
from madsfw.mads.stopping import Status
from madsfw.run.data_check import Evaluate
from madsfw.run.exchange import AWAITED, Exchange
from madsfw.run.output_check import OutputCheck
from madsfw.run.signals import Signals

logger = logging.getLogger("madsfw")


class Loop:
    """Runs an exchange to its end. Call numbers and the clock go on from those of ``past``."""

    def __init__(
        self,
        exchange: Exchange,
        pool: Pool,
        block_size: int,
        check: OutputCheck,
        save: Callable[[Sequence[Record]], None] | None,
        past: Sequence[Record],
    ) -> None:
        self._exchange, self._pool, self._block_size = exchange, pool, block_size
        self._check, self._save = check, save
        self._call = max((record.call for record in past), default=0)
        self._epoch = perf_counter() - max((record.time for record in past), default=0.0)
        #: For each call under way, its points and the count of signals when it began.
        self._running: dict[int, tuple[list[Record], int]] = {}
        self._repeated: set[Record] = set()
        unwatched = exchange.batch_size == 1 and not (
            save or exchange.observers or exchange.estimates
        )
        blackbox = pool.blackbox if unwatched and isinstance(pool, Serial) else None
        self._alone = blackbox if isinstance(blackbox, Function) and blackbox.is_bare else None

    def run(self, signals: Signals, deadline: float, begin: Callable[[Evaluate], None]) -> None:
        """Evaluate until the solver stops; calls under way by then are paid for, so they count.

        ``begin`` comes first, and may make calls of its own.
        """
        exchange, pool, running = self._exchange, self._pool, self._running
        optimizer = exchange.optimizer
        try:
            if perf_counter() >= deadline:
                optimizer.stop(Status.MAX_TIME)
            begin(partial(self._check_point, signals))
            queue = [record for record in exchange.open if record.outcome is AWAITED]
            # After a replay that diverged, the open points may no longer fit in the budget.
            if optimizer.max_evals is not None:
                answered = len(exchange.open) - len(queue)
                del queue[max(optimizer.max_evals - optimizer.nfev - answered, 0) :]
            # A replay asks once for each answer, so a wait that brings none must not ask.
            answered_since_ask = True
            while True:
                signals.check()
                if perf_counter() >= deadline:
                    optimizer.stop(Status.MAX_TIME)
                if answered_since_ask:
                    queue += exchange.ask()
                    answered_since_ask = False
                while queue and len(running) < pool.size and optimizer.status == Status.RUNNING:
                    self._submit(queue[: self._block_size], signals)
                    del queue[: self._block_size]
                if optimizer.status != Status.RUNNING:
                    for call in signals.wait(pool.withdraw):
                        del running[call]
                if not running:
                    break
                signals.wait(pool.wait)
                if (answer := pool.take()) is None:
                    continue
                if self._deserves_another_try(answer, signals):
                    queue[:0] = running.pop(answer[0])[0]
                    continue
                self._receive(answer)
                exchange.advance()
                answered_since_ask = True
                if self._check.hopeless:
                    optimizer.stop(Status.ALL_FAILED)
                if self._alone and self._check.settled and not exchange.open:
                    self._run_alone(self._alone, signals, deadline)
        except KeyboardInterrupt:
            optimizer.stop(Status.INTERRUPTED)
            self._salvage()
        except BaseException:
            self._salvage()
            raise
        finally:
            exchange.tell_answered()

    def _check_point(self, signals: Signals, x: Floats) -> Record:
        """Evaluate a point that the solver has not asked for."""
        record = Record(x, AWAITED, Origin(Step.CHECK))
        while record.outcome is AWAITED:
            if not self._running:
                self._submit([record], signals)
            signals.wait(self._pool.wait)
            if (answer := self._pool.take()) and self._deserves_another_try(answer, signals):
                self._running.clear()
            elif answer:
                self._receive(answer)
        self._exchange.tell_data([record])
        return record

    def _run_alone(self, function: Function, signals: Signals, deadline: float) -> None:
        """The same steps when nobody needs a record, which costs more than a cheap function."""
        solver = self._exchange.solver
        while perf_counter() < deadline and not solver.done:
            x = solver.ask(1)[0]
            value = signals.wait(function.call, x)
            parts = value if type(value) is tuple else (value,)
            if 1 <= len(parts) <= 3 and isinstance(parts[0], float) and function.scalar:
                try:
                    solver.tell(x, as_outcome(parts))
                    self._check.count()
                    continue
                except InputError:
                    pass  # Nothing was recorded, and the check finds the cause.
            if isinstance(value, CutShort):
                _note_repeat(value.error)
                value = signals.wait(function.call, x)
            solver.tell(x, self._check.check(function.read(value)))

    def _submit(self, block: list[Record], signals: Signals) -> None:
        self._call += 1
        self._running[self._call] = block, signals.count
        points = block[0].x[None] if len(block) == 1 else np.array([r.x for r in block])
        self._pool.submit(points, self._call)

    def _deserves_another_try(self, answer: Answer, signals: Signals) -> bool:
        """Whether a signal to the whole job may be why a call failed, and not its points.

        The run's own copy of the signal may come later, or be ignored, as submitit ignores SIGTERM.
        A point that fails in this way twice is taken to cause it.
        """
        call, outcomes, _ = answer
        block, count = self._running[call]
        signalled = signals.count != count and all(map(self._check.failure, outcomes))
        if not (signalled or isinstance(outcomes[0], CutShort)) or self._repeated.issuperset(block):
            return False
        self._repeated.update(block)
        _note_repeat(self._check.failure(outcomes[0]))
        return True

    def _receive(self, answer: Answer) -> None:
        call, outcomes, seconds = answer
        block, _ = self._running.pop(call)
        now = perf_counter() - self._epoch
        for record, outcome in zip(block, outcomes):  # noqa: B905 - the pool has checked
            record.outcome = self._check.check(outcome)
            record.call, record.time, record.seconds = call, now, seconds / len(block)
        if self._save:
            self._save(block)

    def _salvage(self) -> None:
        """Keep the workers' answers that were ready when the run was cut short."""
        for _ in range(0 if isinstance(self._pool, Serial) else len(self._running)):
            # Whatever ended the run may have hit the workers too; that says nothing of the point.
            with suppress(BaseException):
                answer = self._pool.take()
                if answer and not all(map(self._check.failure, answer[1])):
                    self._receive(answer)


def _note_repeat(failure: str | None) -> None:
    cause = str(failure).partition("\n")[0]
    logger.info("A signal may have cut a call short (%s), so it is made once more.", cause)
