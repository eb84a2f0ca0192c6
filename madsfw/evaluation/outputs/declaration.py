"""One output as the user declares it: where it is found, and what is asked of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from madsfw import registry
from madsfw.base.checks import from_text, real_number
from madsfw.base.numerals import format_number
from madsfw.errors import InputError
from madsfw.evaluation.outputs.locators import Key, read_locator
from madsfw.evaluation.outputs.patterns import Pattern

KINDS = ("OBJ", "PB", "EB", "EQPB", "RES", "CNT_EVAL", "NOTHING")
_SYNONYMS = {
    **dict.fromkeys(("CSTR", "PEB", "F"), "PB"),
    **dict.fromkeys(("EXTRA_O", "-", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM"), "NOTHING"),
}
_LIMITS = ("at_least", "at_most", "equal_to")
_KEYS = ("pattern", "key", "file", "goal", *_LIMITS, "kind")
_GOALS = ("min", "max")


@dataclass(frozen=True)
class Term:
    """One of the solver's values: ±(output − limit) / |limit|, and for a limit of 0, ±output.

    So constraints weigh alike and tolerances mean the same, be the unit farads or hertz.
    """

    kind: str
    #: One of at_least, at_most and equal_to; empty if the output is taken as it is.
    relation: str = ""
    limit: float = 0.0

    def __str__(self) -> str:
        return f"{self.relation.replace('_', ' ')} {format_number(self.limit)}"

    def of(self, output: float) -> float:
        return (output - self.limit) / self._unit + 0.0 if self.relation else output

    def output(self, value: float) -> float:
        """The reverse of ``of``, less the noise of rounding."""
        return float(f"{self.limit + value * self._unit:.15g}") if self.relation else value

    @property
    def _unit(self) -> float:
        return (abs(self.limit) or 1.0) * (-1 if self.relation == "at_least" else 1)


@dataclass(frozen=True)
class Output:
    """It has a term for its goal and for each limit, or one for its kind."""

    terms: tuple[Term, ...]
    #: "min" or "max", if it says so.
    goal: str | None = None
    #: ``None`` if it is known by its place on a line.
    locator: Pattern | Key | None = None
    file: Path | None = None

    @property
    def kind(self) -> str:
        return self.terms[0].kind


def read_output(name: object, given: object) -> Output:
    """From a kind such as ``PB``, or from a mapping."""
    if not isinstance(given, Mapping):
        return Output((Term(_kind(given)),))
    try:
        for key in given:
            if key not in _KEYS:
                raise registry.unknown("key", key, _KEYS)
        goal = given.get("goal")
        if goal is not None and goal not in _GOALS:
            raise registry.unknown("goal", goal, _GOALS)
        return Output(_terms(given), goal, *read_locator(given))
    except InputError as error:
        raise InputError(f"Output {name}: {error}") from None


def _terms(given: Mapping[str, Any]) -> tuple[Term, ...]:
    limits = {
        key: real_number(key, from_text(given[key]))
        for key in _LIMITS
        if given.get(key) is not None
    }
    if not all(map(math.isfinite, limits.values())):
        raise InputError("A limit must be finite; leave out one that is not.")
    if "equal_to" in limits and len(limits) > 1:
        raise InputError("Give equal_to or other limits, not both.")
    if limits.get("at_least", -math.inf) > limits.get("at_most", math.inf):
        raise InputError("No value meets its limits, since at_least is above at_most.")
    kind = None if given.get("kind") is None else _kind(given["kind"])
    terms = [Term("OBJ")] if given.get("goal") else []
    for relation, limit in limits.items():
        barrier = "EQPB" if relation == "equal_to" else "EB" if kind == "EB" else "PB"
        terms.append(Term(barrier, relation, limit))
    if terms and kind and all(term.kind != kind for term in terms):
        raise InputError(f"The kind {kind} does not fit its goal or limits.")
    return tuple(terms) or (Term(kind or "NOTHING"),)


def _kind(word: object) -> str:
    # The suffix marks an output that NOMAD's DiscoMADS watches; its kind is the same.
    name = str(word).upper().removesuffix("-R")
    kind = _SYNONYMS.get(name, name)
    if kind not in KINDS:
        raise InputError(f"Unknown kind of output {word!r}; choose from: {', '.join(KINDS)}.")
    return kind
