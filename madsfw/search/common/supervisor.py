"""A search that watches over the others."""

from abc import abstractmethod

from madsfw.mads.strategy import Proposal, Search, State


class Supervisor(Search):
    """In a list of searches it is asked before each of the others, whoever's turn it is."""

    @abstractmethod
    def supervise(self, state: State, count: int, critical: bool) -> Proposal | None:
        """Points, or ``None`` to let the others go on.

        ``critical`` says that a local search's models show nothing left to gain at the incumbent.
        """

    def propose(self, state: State, count: int) -> Proposal | None:
        return self.supervise(state, count, False)
