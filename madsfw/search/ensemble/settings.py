"""The options that the ensemble and kriging searches share."""

from dataclasses import dataclass
from typing import Any, Self

from madsfw.base.checks import flag, real_number, whole_number
from madsfw.errors import InputError

#: A single point has no spread by which to standardise.
LEAST_POINTS = 2
_DOMAINS = ("local", "whole")


@dataclass(frozen=True)
class Settings:
    """The keys of ``search``, with their defaults."""

    #: λ is multiplied by this after each search.
    lam_decay: float = 1.0
    #: The limit on the training set; by default it depends on the domain and the variables.
    training_size: int | None = None
    #: About how often each subproblem is evaluated.
    effort: int = 1000
    #: Where the models learn and the subproblem is solved: near the incumbents, or everywhere.
    domain: str = "local"
    #: Whether σ is scaled to the errors that the models make.
    calibrate: bool = False
    #: Whether the models order the poll, or the last success does.
    order_poll: bool = True
    #: Whether the search proposes points; if not, it only orders the poll.
    propose: bool = True

    @classmethod
    def checked(cls, **options: Any) -> Self:
        """The settings that a user gave, with the default for each ``None``."""
        given = cls(**{key: value for key, value in options.items() if value is not None})
        lam_decay = real_number("search.lam_decay", given.lam_decay, 0)
        if lam_decay > 1:
            raise InputError(f"search.lam_decay must lie between 0 and 1, not {given.lam_decay!r}.")
        if given.domain not in _DOMAINS:
            raise InputError(f"search.domain must be local or whole, not {given.domain!r}.")
        size = given.training_size
        settings = cls(
            lam_decay,
            None if size is None else whole_number("search.training_size", size, LEAST_POINTS),
            whole_number("search.effort", given.effort, 1),
            given.domain,
            flag("search.calibrate", given.calibrate),
            flag("search.order_poll", given.order_poll),
            flag("search.propose", given.propose),
        )
        if not (settings.propose or settings.order_poll):
            raise InputError(
                "With search.propose and search.order_poll both false the models have no use: "
                "choose search=none."
            )
        return settings
