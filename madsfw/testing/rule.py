"""What a rule is."""

from collections.abc import Callable
from typing import Any

#: Takes a kind and a component, and raises if the sentence that is its docstring is untrue.
Rule = Callable[[str, Any], None]


class Broken(Exception):
    """A rule does not hold; the message says what was seen."""


def require(condition: object, seen: str) -> None:
    """Like ``assert``, which ``python -O`` would skip."""
    if not condition:
        raise Broken(seen)
