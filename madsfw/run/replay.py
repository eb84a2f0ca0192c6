"""Brings a new solver to where an earlier run stopped, by answering it from the journal."""

import logging
from itertools import groupby

from madsfw.evaluation.observer import Record
from madsfw.mads.stopping import Status
from madsfw.run.exchange import AWAITED, Exchange
from madsfw.storage.journal import Journal

logger = logging.getLogger("madsfw")


def replay(journal: Journal, exchange: Exchange) -> None:
    """Repeat each segment with the batch size, the mode and the budget that it had."""
    for segment in journal.segments:
        exchange.batch_size = segment.start["batch_size"]
        exchange.asynchronous = segment.start["asynchronous"]
        exchange.solver.plan_for(segment.start["settings"])
        exchange.tell_data(segment.data)
        left = _follow(segment.evaluations, exchange)
        # A run that was killed before it could drop the failures of an outage goes on all the same.
        exchange.solver.mads.retry_after_outage()
        if left:
            if exchange.optimizer.status == Status.RUNNING:
                logger.warning(
                    "The solver no longer asks for the journal's points, so its settings, version "
                    "or machine differ; it goes on with the remaining %d as data.",
                    len(left),
                )
            exchange.tell_answered()
            exchange.tell_data(left)
    exchange.solver.plan_for(None)


def _follow(evaluations: list[Record], exchange: Exchange) -> list[Record]:
    """Answer the solver for as long as it asks for the recorded points; return the rest."""
    used = 0
    for _, block in groupby(evaluations, key=lambda record: record.call):
        exchange.ask()
        places = {r.x.tobytes(): i for i, r in enumerate(exchange.open) if r.outcome is AWAITED}
        for record in block:
            place = places.pop(record.x.tobytes(), None)
            if place is None:
                return evaluations[used:]
            exchange.open[place] = record
            used += 1
        exchange.advance()
    return []
