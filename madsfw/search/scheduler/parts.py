"""The tasks that the user's choice of ``search`` allows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from madsfw.mads.strategy import Proposal, Search
from madsfw.search.common.task import Task
from madsfw.search.exploration.models import Models

#: Makes a task for one local run.
Maker = Callable[..., Task]


class Share(NamedTuple):
    """A task that works beside the local run, with at most so many of the idle workers."""

    task: Task
    workers: int


#: Tasks to ask for points and commands to MADS, in order of precedence.
Choices = Iterator[Task | Share | Proposal]


@dataclass(frozen=True)
class Parts:
    #: The tasks that take turns within a local run, in this order.
    local: tuple[Maker, ...] = ()
    #: The trust regions among them, and the searches that came whole, such as plugins.
    trust_regions: tuple[Maker, ...] = ()
    searches: tuple[Search, ...] = ()
    #: The poll that suits the first of them.
    poll: str | None = None
    #: Whether labels and the neighbours of integers are polled.
    discrete: bool = False
    #: The least number of real variables for the quasi-Newton method.
    quasi_newton: int | None = None
    #: The models for the acquisition task beside a local run, and for the search over basins.
    explore: Models | None = None
    multistart: Models | None = None
    #: With several objectives: whether there are trust-region steps, and the models for samples.
    front_steps: bool = False
    front_samples: Models | None = None

    @property
    def for_front(self) -> bool:
        return self.front_steps or self.front_samples is not None

    @property
    def takes_steps(self) -> bool:
        """Whether some task of ours chooses its own step lengths, and so needs a fine mesh."""
        ours = len(self.local) > len(self.searches)
        return bool(ours or self.quasi_newton or self.explore or self.for_front)

    def __or__(self, other: Self) -> Self:
        """Both together. Where only one choice is possible, the first stands."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(a + b if isinstance(a, tuple) else a or b for a, b in pairs))
