"""What each output of a call stands for: an objective, a limit, a residual, or a record."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from madsfw.base.checks import MAX_OUTPUTS
from madsfw.base.numerals import parse_number
from madsfw.definition.outcome import HUGE, Outcome, sum_of_squares
from madsfw.errors import InputError
from madsfw.evaluation.outputs.declaration import Term, read_output
from madsfw.evaluation.outputs.measuring import QUOTED_CHARACTERS, Measured, UnusableError
from madsfw.evaluation.outputs.words import Value, as_word, from_word

OutputSpec = str | Sequence[str] | Mapping[str, str | Mapping[str, Any] | None]
#: In the error of a call whose goal is an array, which no other point would mend.
NO_GOAL = "but a goal needs one number; give it to a formula such as"


class Limit(NamedTuple):
    """One of the solver's constraints. An array has one for each ``entry``."""

    output: str
    term: Term
    entry: int | None = None

    @property
    def subject(self) -> str:
        return self.output if self.entry is None else f"{self.output}[{self.entry}]"

    def __str__(self) -> str:
        return f"{self.subject} {self.term}" if self.term.relation else self.subject


def expanded(limits: Sequence[Limit], values: Mapping[str, Value]) -> list[Limit]:
    """With the entries that the outputs have at some call."""
    sizes = {name: value.size for name, value in values.items() if isinstance(value, np.ndarray)}
    return [
        limit._replace(entry=entry)
        for limit in limits
        for entry in (range(sizes[limit.output]) if limit.output in sizes else [None])
    ]


class OutputKinds:
    """The outputs in their order. A *line* has a word for each, in its own unit."""

    def __init__(self, spec: OutputSpec) -> None:
        words = spec.replace(",", " ").split() if isinstance(spec, str) else spec
        if not isinstance(words, (Mapping, Sequence)):
            raise InputError(f"outputs must list a kind for each value printed, not {spec!r}.")
        if len(words) > MAX_OUTPUTS:
            raise InputError(f"There are {len(words)} outputs; the limit is {MAX_OUTPUTS}.")
        self.spec, self.named = copy.deepcopy(spec), isinstance(words, Mapping)
        given = list(words.items() if isinstance(words, Mapping) else enumerate(words, 1))
        #: Whether any output is more than a kind, and so has a unit of its own.
        self.in_own_units = any(isinstance(item, Mapping) for _, item in given)
        if self.in_own_units and not self.named:
            raise InputError("outputs with a goal, a limit or a pattern must be given by name.")
        self.declared = {str(name): read_output(name, item) for name, item in given}
        self.names = list(self.declared)
        #: Those that a call gives, and no formula.
        self.measured = {name: each for name, each in self.declared.items() if not each.formula}
        self.kinds = tuple(output.kind for output in self.declared.values())
        #: The names of the residuals, whose squares add up to the objective if there are any.
        self.residuals = [limit.output for limit in self._terms("RES")]
        self._objectives = self._find_objectives()
        self._inequalities, self._equalities = self._terms("PB", "EB"), self._terms("EQPB")
        #: For each objective "min" or "max", if it says so. A fit has one, which does not.
        self.goals = [self.declared[name].goal for name in self._objectives] or [None]
        #: The indices into ``c`` of those under the extreme barrier, if no output is an array.
        self.unrelaxable = [
            j for j, each in enumerate(self._inequalities) if each.term.kind == "EB"
        ]
        #: The inequalities, then the equalities, if the outputs have names.
        self.constraint_names = list(map(str, self.limits())) if self.named else None
        self.objective_names = (self._objectives or None) if self.named else None
        #: Whether they are found by patterns, keys and columns, and not by their places on a line.
        self.located = any(output.locator for output in self.measured.values())
        #: The files in which they are found; ``None`` is the program's main output.
        self.files = list(dict.fromkeys(output.file for output in self.measured.values()))
        #: Those from which objectives and constraints follow. For residuals, their sum will do.
        self.needed = list(dict.fromkeys([*self._objectives, *(e.output for e in self.limits())]))

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inequalities and of equalities, if no output is an array."""
        return len(self._inequalities), len(self._equalities)

    @property
    def signature(self) -> str:
        """All that decides the values."""
        return " ".join(word for output in self.declared.values() for word in output.signature)

    def limits(self, like: Mapping[str, Value] | None = None) -> list[Limit]:
        """The inequalities and then the equalities, for outputs of the same sizes as ``like``."""
        return expanded(self._inequalities + self._equalities, like or {})

    def describe(self) -> dict[str, Any]:
        """For the journal: what each constraint follows from, and what to say beside each name."""
        limits = [{"output": each.output, **asdict(each.term)} for each in self.limits()]
        notes = {name: output.notes for name, output in self.declared.items()}
        return {"limits": limits, **({"outputs": notes} if self.named else {})}

    def line(self, values: Mapping[str, Value]) -> str:
        needed = set(self.needed)
        return " ".join(as_word(values.get(name, math.nan), name in needed) for name in self.names)

    def on_line(self, line: str) -> Measured:
        """The measured outputs, from a line that has those alone."""
        words = line.split()
        if fault := _fault(words, [output.kind for output in self.measured.values()]):
            raise UnusableError(fault, {})
        return dict(zip(self.measured, words, strict=True))

    def read(self, line: str) -> Outcome:
        """The outcome that one line stands for."""
        words = line.split()
        raw = " ".join(words)
        # A program may waive the charge for a point that it then declines to evaluate.
        pairs = zip(self.kinds, words, strict=False)
        counted = all(parse_number(word) != 0 for kind, word in pairs if kind == "CNT_EVAL")
        kinds = ["NOTHING" if each.matches else each.kind for each in self.declared.values()]
        if fault := _fault(words, kinds, arrays=self.named):
            return Outcome(error=fault, counted=counted, raw=raw)
        values: dict[str, Any] = dict(zip(self.names, map(from_word, words), strict=True))
        for name in (name for name in self._objectives if np.ndim(values[name])):
            fault = f"{name} has {values[name].size} values, {NO_GOAL} max({name})"
            return Outcome(error=fault, counted=counted, raw=raw)
        residuals = tuple(v for name in self.residuals if isinstance(v := values[name], float))
        F = [values[name] for name in self._objectives] or [sum_of_squares(residuals)]
        c, ceq = (_constraints(part, values) for part in (self._inequalities, self._equalities))
        error = "the program gave NaN" if any(map(math.isnan, (*F, *c, *ceq))) else None
        if error and self.in_own_units:
            gaps = (n for n in (*self.needed, *self.residuals) if np.isnan(values[n]).any())
            error += f" for {next(gaps)}"
        return Outcome(F[0], c, ceq, error, counted, raw, residuals, tuple(F[1:]))

    def from_values(self, values: Mapping[str, Value], told: Outcome) -> Outcome:
        """For earlier data, whose limits may have changed since.

        Of ``told`` count the error, a fit's sum of squares, and the constraints, which are SciPy's.
        """
        outcome = self.read(self.line(values))
        f = told.f if self.residuals else outcome.f
        c, ceq = outcome.c + told.c, outcome.ceq + told.ceq
        return replace(outcome, f=f, c=c, ceq=ceq, error=told.error, residuals=told.residuals)

    def write(self, outcome: Outcome, like: Mapping[str, Value] | None = None) -> str:
        """The line that stands for an outcome: as it was printed, if it came from a call."""
        if outcome.raw is not None:
            return outcome.raw
        values: dict[str, Any] = {each.output: 1.0 for each in self._terms("CNT_EVAL")}
        for part, told in ((self._inequalities, outcome.c), (self._equalities, outcome.ceq)):
            for (name, term, entry), value in zip(expanded(part, like or {}), told, strict=False):
                earlier = values[name] if entry else ()
                own = term.output(value)
                values[name] = own if entry is None else np.append(earlier, own)
        if self._objectives:
            values |= zip(self._objectives, outcome.objectives, strict=False)
        elif not (self.located or self.in_own_units):
            values |= zip(self.residuals, outcome.residuals, strict=False)
        return self.line(values)

    def with_estimates(self, printed: Outcome, estimates: Outcome) -> Outcome:
        """The estimates, with a line that has them beside the other outputs of one call."""
        lines = self.write(printed), self.write(estimates, self.by_name(printed))
        pairs, needed = zip(*map(str.split, lines), strict=True), set(self.needed)
        words = (pair[name in needed] for name, pair in zip(self.names, pairs, strict=True))
        return replace(estimates, raw=" ".join(words))

    def by_name(self, outcome: Outcome, like: Mapping[str, Value] | None = None) -> Measured:
        """Each output in its own unit; NaN for one that a failed call did not give."""
        words = self.write(outcome, like).split()
        if len(words) != len(self):
            return dict.fromkeys(self.names, math.nan)
        values = zip(self.names, self.kinds, map(from_word, words), strict=True)
        return {
            name: math.nan if isinstance(value, str) and kind not in ("NOTHING", "RES") else value
            for name, kind, value in values
        }

    def _terms(self, *kinds: str) -> list[Limit]:
        outputs = self.declared.items()
        return [Limit(name, t) for name, output in outputs for t in output.terms if t.kind in kinds]

    def _find_objectives(self) -> list[str]:
        objectives = [each.output for each in self._terms("OBJ")]
        if self.residuals and objectives:
            raise InputError(
                "With outputs that are fitted or of the kind RES, the objective is their sum of "
                "squares, so no output may be OBJ or have a goal."
            )
        if not (objectives or self.residuals):
            how = "with goal: min or goal: max" if self.in_own_units else "OBJ"
            raise InputError(f"One of the outputs must be the objective, {how}.")
        return objectives


def as_outputs(given: OutputSpec | OutputKinds) -> OutputKinds:
    return given if isinstance(given, OutputKinds) else OutputKinds(given)


def _fault(words: list[str], kinds: Sequence[str], arrays: bool = False) -> str | None:
    """Why the words of a line are not the outputs."""
    if kinds and not words:
        return "the program gave no output"
    fits = len(words) == len(kinds)
    needed = [word for word, kind in zip(words, kinds, strict=False) if kind != "NOTHING"]
    values = map(from_word if arrays else parse_number, needed if fits else words)
    if any(value is None or isinstance(value, str) for value in values):
        return f"the program gave {' '.join(words)[:QUOTED_CHARACTERS]!r} in place of numbers"
    if not fits:
        return f"the program gave {len(words)} values for {len(kinds)} declared outputs"
    return None


def _constraints(limits: Sequence[Limit], values: Mapping[str, Any]) -> tuple[float, ...]:
    """As in NOMAD, an infinite constraint is a violation and not a failure."""
    found = (v for each in limits for v in np.ravel(each.term.of(values[each.output])).tolist())
    return tuple(math.copysign(HUGE, value) if math.isinf(value) else value for value in found)
