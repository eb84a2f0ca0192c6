"""MADS with no search."""

from madsfw.mads.strategy import Search, State
from madsfw.registry import register


@register("search", "none")
class NoSearch(Search):
    """No search: the poll alone."""

    def propose(self, state: State, count: int) -> None:
        return None

    def rounds(self, state: State) -> int:
        return 0
