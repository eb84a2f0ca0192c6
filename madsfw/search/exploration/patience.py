"""How long a turn of sampling goes on without a win."""

#: The factors after a turn with a win, and after one without.
_MORE, _LESS = 1.5, 0.7


def renewed_patience(patience: float, won: bool, least: float, most: float) -> float:
    """The next turn's patience, in groups."""
    return min(max(patience * (_MORE if won else _LESS), least), most)
