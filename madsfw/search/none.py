"""MADS with no search."""

from madsfw.base.checks import flag
from madsfw.mads.strategy import Search, State
from madsfw.registry import register
from madsfw.search.common.constants import PAPER_MESH


@register("search", "none")
class NoSearch(Search):
    """No search: the poll alone."""

    def __init__(self, fine_mesh: bool = False) -> None:
        """``fine_mesh`` gives the poll the mesh that it has under the paper's searches."""
        if flag("search.fine_mesh", fine_mesh):
            self.mesh_refinement = PAPER_MESH

    def propose(self, state: State, count: int) -> None:
        return None

    def rounds(self, state: State) -> int:
        return 0
