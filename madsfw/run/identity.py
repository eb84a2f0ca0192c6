"""Tells whether a journal's values are those of the function, args and constraints at hand."""

import logging
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from madsfw.definition.constraints import Constraint
from madsfw.definition.formulas.conditions import read_conditions
from madsfw.definition.formulas.scope import signatures
from madsfw.definition.kinds import Choice
from madsfw.definition.outcome import Outcome
from madsfw.definition.problem import Problem
from madsfw.definition.translation import Translation
from madsfw.definition.variables import Variables
from madsfw.evaluation.constraints import constrain
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.observer import Record
from madsfw.run.fingerprint import CODE, DATA, KINDS, OR, WARN_ONLY, Digests, fingerprint
from madsfw.storage.journal import Journal, other_problem
from madsfw.storage.journal_format import from_row

logger = logging.getLogger("madsfw")

_SHOWN = 3
_INDEX = re.compile(r"\[[\d.]")


class Identity:
    """What gives the values at a point, as it stood before this segment's first call."""

    def __init__(
        self,
        problem: Problem,
        args: tuple[Any, ...],
        constraints: list[Constraint],
        translation: Translation,
        folder: Path,
    ) -> None:
        self._constraints, self._translation, self._folder = constraints, translation, folder
        fun = problem.fun
        data: dict[str, Any] = {"len(args)": len(args), "len(constraints)": len(constraints)}
        data |= {f"args[{i}]": item for i, item in enumerate(args)}
        self._warn_only = {"fun": fun, **_objects_among_labels(translation.variables)}
        for i, constraint in enumerate(constraints):
            name, linear = f"constraints[{i}]", constraint.matrix is not None
            sides = {"lb": constraint.lower, "ub": constraint.upper}
            parts: dict[str, Any] = {key: side.squeeze() for key, side in sides.items()}
            parts |= {"A": constraint.matrix, "len(args)": len(constraint.args)}
            parts |= {f"args[{j}]": item for j, item in enumerate(constraint.args)}
            data |= {f"{name}.{key}": part for key, part in parts.items()}
            self._warn_only[f"{name}.fun"] = None if linear else constraint.fun
        if problem.outputs:
            data["outputs"] = problem.outputs.signature
        data |= {f"data.{name}": values for name, values in (problem.data or {}).items()}
        data |= signatures(problem.formulas or {})
        # These are there even if empty, so that to add the first or drop the last is a change.
        data["known"] = "; ".join(sorted(each.signature for each in read_conditions(problem.known)))
        in_decks = fun.formulas_in_decks() if isinstance(fun, Executable) else []
        data |= {"the formulas in the decks": "; ".join(in_decks), "seeded": problem.seeded}
        self._data = data
        self._digests = self._take()

    @property
    def entry(self) -> dict[str, Any]:
        """What the journal keeps."""
        return {"python": sys.implementation.cache_tag, **self._digests}

    def mutable_state(self) -> list[str]:
        """The parts that calls have changed, such as a counter or a cache; they define nothing."""
        now = self._take()
        changes = (self._digests[kind].items() ^ now[kind].items() for kind in KINDS)
        names = {name for items in changes for name, _ in items}
        return sorted(name for name in names if names.isdisjoint(_lists_around(name)))

    def has_changed(self, past: Journal) -> bool:
        return any(self._since(past)[1].values())

    def check(self, past: Journal) -> None:
        """Refuse a journal of other data, and warn of one whose code may have been another."""
        old, changed = self._since(past)
        for name in changed[DATA]:
            raise other_problem(self._folder, _difference(name, old[DATA], self._digests[DATA]))
        names = list(dict.fromkeys(changed[CODE] + changed[WARN_ONLY]))
        if not names:
            return
        self._recompute_constraints(past.records)
        logger.warning(
            "The journal in %s was written before a change in %s%s. Its values are taken for those "
            "of the problem as it is now; if they no longer hold, choose another folder.",
            self._folder,
            ", ".join("the function" if name == "fun" else name for name in names[:_SHOWN]),
            f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else "",
        )

    def _since(self, past: Journal) -> tuple[Digests, dict[str, list[str]]]:
        """The digests at the journal's last calls and, by kind, the parts that differ from them."""
        starts = [part.start for part in past.segments if part.has_calls]
        old = next((start["identity"] for start in reversed(starts) if "identity" in start), None)
        if old is None:
            return {}, {kind: [] for kind in KINDS}
        changed = {kind: self._changed(old, kind, past.mutable_state) for kind in KINDS}
        return old, changed | ({} if old["python"] == sys.implementation.cache_tag else {CODE: []})

    def _take(self) -> Digests:
        digests: Digests = {kind: {} for kind in KINDS}
        for level, parts in ((DATA, self._data), (WARN_ONLY, self._warn_only)):
            for name, value in parts.items():
                for kind, found in fingerprint(name, value, level, self._folder).items():
                    digests[kind] |= found
        return digests

    def _changed(self, old: Digests, kind: str, mutable_state: set[str]) -> list[str]:
        return [
            name
            for name, digest in self._digests[kind].items()
            if set(digest.split(OR)).isdisjoint(old[kind].get(name, digest).split(OR))
            and mutable_state.isdisjoint([name, *_lists_around(name)])
        ]

    def _recompute_constraints(self, records: Sequence[Record]) -> None:
        """A constraint is a function apart, so a few points show whether an edit has changed it."""
        translation = self._translation
        sound = [r for r in records if r.call and not translation.outcome(r.outcome).failure]
        if not (sound and self._constraints):
            return
        for record in dict.fromkeys((sound[0], sound[len(sound) // 2], sound[-1])):
            old, new = record.outcome, constrain(Outcome(0.0), record.x, self._constraints)
            if new.failure or (_ends_with(old.c, new.c) and _ends_with(old.ceq, new.ceq)):
                continue
            # A noisy constraint differs from itself, too.
            if new == constrain(Outcome(0.0), record.x, self._constraints):
                x = from_row(record.x, translation.variables)
                raise other_problem(self._folder, f"its constraints have other values at x = {x}")


def _objects_among_labels(variables: Variables | None) -> dict[str, Any]:
    """The journal knows such a label by its text alone, under which another may now stand."""
    return {
        f"the label {kind.texts[i]} of {name}": label
        for name, kind in (variables or {}).items()
        if isinstance(kind, Choice)
        for i, label in enumerate(kind.options)
        if kind.written(i) is not label
    }


def _ends_with(recorded: tuple[float, ...], values: tuple[float, ...]) -> bool:
    tail = recorded[len(recorded) - len(values) :]
    return len(tail) == len(values) and np.allclose(tail, values, rtol=1e-9, atol=1e-12)


def _lists_around(name: str) -> list[str]:
    """In a list that calls change no place has a fixed meaning, while a dictionary's keys do."""
    return [name[: index.start()] for index in _INDEX.finditer(name)]


def _difference(name: str, old: dict[str, str], new: dict[str, str]) -> str:
    if " " in old[name] + new[name] or name.endswith("[...]"):
        return f"it has other values for {name.removesuffix('[...]')}"
    return f"it has {name} = {old[name]}, and this one {new[name]}"
