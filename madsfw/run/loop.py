"""The live run: points go to the workers, and outcomes to the journal and then the solver."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from time import perf_counter

import numpy as np

from madsfw.errors import InputError
from madsfw.evaluation.function import Function, read_value
from madsfw.evaluation.observer import Record
from madsfw.evaluation.pools.pool import Answer, Pool, Serial
from madsfw.mads.stopping import Status
from madsfw.run.exchange import AWAITED, Exchange
from madsfw.run.output_check import OutputCheck
from madsfw.run.signals import Signals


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
        self._running: dict[int, list[Record]] = {}
        unwatched = exchange.batch_size == 1 and not (save or exchange.observers)
        blackbox = pool.blackbox if unwatched and isinstance(pool, Serial) else None
        self._alone = blackbox if isinstance(blackbox, Function) else None

    def run(self, signals: Signals, deadline: float) -> None:
        """Evaluate until the solver stops; calls under way by then are paid for, so they count."""
        exchange, pool, running = self._exchange, self._pool, self._running
        optimizer = exchange.optimizer
        queue = [record for record in exchange.open if record.outcome is AWAITED]
        # After a replay that diverged, the open points may no longer fit in the budget.
        if optimizer.max_evals is not None:
            answered = len(exchange.open) - len(queue)
            del queue[max(optimizer.max_evals - optimizer.nfev - answered, 0) :]
        try:
            while True:
                signals.check()
                if perf_counter() >= deadline:
                    optimizer.stop(Status.MAX_TIME)
                queue += exchange.ask()
                while queue and len(running) < pool.size and optimizer.status == Status.RUNNING:
                    self._submit(queue[: self._block_size])
                    del queue[: self._block_size]
                if not running:
                    break
                signals.wait(pool.wait)
                if answer := pool.take():
                    self._receive(answer)
                    exchange.advance()
                if self._alone and self._check.settled and not exchange.open:
                    self._run_alone(self._alone, signals, deadline)
        except KeyboardInterrupt:
            optimizer.stop(Status.INTERRUPTED)
            self._salvage()
        except Exception:
            self._salvage()
            raise
        finally:
            exchange.tell_answered()

    def _run_alone(self, function: Function, signals: Signals, deadline: float) -> None:
        """The same steps when nobody needs a record, which costs more than a cheap function."""
        optimizer = self._exchange.optimizer
        while perf_counter() < deadline and not optimizer.done:
            x = optimizer.ask()
            value = signals.wait(function.call, x)
            parts = value if type(value) is tuple else (value,)
            if 1 <= len(parts) <= 3 and isinstance(parts[0], float):
                try:
                    optimizer.tell(x, *parts)
                    continue
                except InputError:
                    pass  # Nothing was recorded, and the check finds the cause.
            got = self._check.check(read_value(value))
            optimizer.tell(x, got.f, got.c, got.ceq, error=got.error, counted=got.counted)

    def _submit(self, block: list[Record]) -> None:
        self._call += 1
        self._running[self._call] = block
        points = block[0].x[None] if len(block) == 1 else np.array([r.x for r in block])
        self._pool.submit(points, self._call)

    def _receive(self, answer: Answer) -> None:
        call, outcomes, seconds = answer
        block = self._running.pop(call)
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
            with suppress(Exception, KeyboardInterrupt):
                answer = self._pool.take()
                if answer and not all(outcome.error for outcome in answer[1]):
                    self._receive(answer)
