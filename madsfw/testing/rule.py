"""What a rule is."""

from collections.abc import Callable

#: Takes a kind and a component, and raises if the sentence that is its docstring is untrue.
#: Those of a search or a poll also take the number of ``objectives``.
Rule = Callable[..., None]


class Broken(Exception):
    """A rule does not hold; the message says what was seen."""


def require(condition: object, seen: str) -> None:
    """Like ``assert``, which ``python -O`` would skip."""
    if not condition:
        raise Broken(seen)
