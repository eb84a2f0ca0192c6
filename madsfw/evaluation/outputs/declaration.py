"""One output as the user declares it: where it is found, and what is asked of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from madsfw import registry
from madsfw.base.checks import flag, from_text, real_number
from madsfw.base.numerals import format_number
from madsfw.definition.formulas.formula import Formula
from madsfw.errors import InputError
from madsfw.evaluation.outputs.locators import Locator, read_locator

KINDS = ("OBJ", "PB", "EB", "EQPB", "RES", "CNT_EVAL", "NOTHING")
_SYNONYMS = {
    **dict.fromkeys(("CSTR", "PEB", "F"), "PB"),
    **dict.fromkeys(("EXTRA_O", "-", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM"), "NOTHING"),
}
_LIMITS = ("at_least", "at_most", "equal_to")
_SOURCES = ("pattern", "all", "key", "column", "after", "block", "file", "formula")
_KEYS = (*_SOURCES, "goal", *_LIMITS, "matches", "sigma", "kind")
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
    #: ``None`` if it is a formula, or is known by its name or by its place on a line.
    locator: Locator | None = None
    file: Path | None = None
    #: Whether every match of its pattern counts, and not only the last.
    many: bool = False
    formula: Formula | None = None
    #: The measurements to which it is fitted, and their standard deviations.
    matches: Formula | None = None
    sigma: Formula | None = None

    @property
    def kind(self) -> str:
        return self.terms[0].kind

    @property
    def signature(self) -> list[str]:
        """All that decides its values. The kind of barrier changes the search, and not them."""
        words = [str(t) if t.relation else t.kind.replace("EB", "PB") for t in self.terms]
        words += map(str, filter(None, (self.locator, self.file)))
        words += ["all"] * (self.many and self.kind != "RES")
        formulas = {"=": self.formula, "matches": self.matches, "sigma": self.sigma}
        return words + [f"{key} {each.signature}" for key, each in formulas.items() if each]

    @property
    def notes(self) -> list[str]:
        """What a reader must know beside its value, such as its limits."""
        if self.matches:
            return [f"fitted to {self.matches.text[:80]}"]
        if self.kind == "RES" and self.locator:
            return ["root mean square"]
        return [str(term) for term in self.terms if term.relation]


def read_output(name: object, given: object) -> Output:
    """From a kind such as ``PB``, or from a mapping."""
    if not isinstance(given, Mapping):
        return Output((Term("NOTHING" if given is None else _kind(given)),))
    formulas = [
        None if given.get(key) is None else Formula(given[key], f"outputs.{name}.{key}")
        for key in ("formula", "matches", "sigma")
    ]
    try:
        for key in given:
            if key not in _KEYS:
                raise registry.unknown("key", key, _KEYS)
        goal = given.get("goal")
        if goal is not None and goal not in _GOALS:
            raise registry.unknown("goal", goal, _GOALS)
        terms, (locator, file) = _terms(given), read_locator(given)
        many = given.get("all") is not None and flag("all", given["all"])
        if many and locator is None:
            raise InputError("all takes every match of a pattern, so give one.")
        many |= terms[0].kind == "RES" and locator is not None
        return Output(terms, goal, locator, file, many, *formulas)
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
    if given.get("matches") is not None:
        if terms or limits or kind not in (None, "RES"):
            raise InputError("It is fitted, so give its goal or limits to a further output.")
        kind = "RES"
    elif given.get("sigma") is not None:
        raise InputError("sigma weighs the residuals of a fit, so say what the output matches.")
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
