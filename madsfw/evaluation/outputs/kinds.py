"""What each value that a program gives stands for, and how to read them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from madsfw.base.checks import MAX_OUTPUTS
from madsfw.base.numerals import format_number, parse_number
from madsfw.definition.outcome import HUGE, Outcome, sum_of_squares
from madsfw.errors import InputError
from madsfw.evaluation.outputs.declaration import Output, Term, read_output

OutputSpec = str | Sequence[str] | Mapping[str, str | Mapping[str, Any]]

_QUOTED_CHARACTERS = 60
#: More than any float has, even with all its digits before the point.
_LONGEST_WORD = 600


class OutputKinds:
    """A program's outputs in their order. A *line* has a word for each, in its own unit."""

    def __init__(self, spec: OutputSpec) -> None:
        words = spec.replace(",", " ").split() if isinstance(spec, str) else spec
        if not isinstance(words, (Mapping, Sequence)):
            raise InputError(f"outputs must list a kind for each value printed, not {spec!r}.")
        if len(words) > MAX_OUTPUTS:
            raise InputError(f"There are {len(words)} outputs; the limit is {MAX_OUTPUTS}.")
        named = isinstance(words, Mapping)
        given = list(words.items() if isinstance(words, Mapping) else enumerate(words, 1))
        #: Whether any output is more than a kind, and so has a unit of its own.
        self.in_own_units = any(isinstance(item, Mapping) for _, item in given)
        if self.in_own_units and not named:
            raise InputError("outputs with a goal, a limit or a pattern must be given by name.")
        self.names = [str(name) for name, _ in given]
        self._outputs = [read_output(name, item) for name, item in given]
        self.kinds = tuple(output.kind for output in self._outputs)
        #: The places of the residuals, whose squares add up to the objective if there are any.
        self.residuals = [i for i, _ in self._terms("RES")]
        self._objectives = self._find_objectives()
        self._inequalities, self._equalities = self._terms("PB", "EB"), self._terms("EQPB")
        self._counters = [i for i, _ in self._terms("CNT_EVAL")]
        #: For each objective "min" or "max", if it says so. A fit has one, which does not.
        self.goals = [self._outputs[i].goal for i in self._objectives] or [None]
        #: The indices into ``c`` of the constraints under the extreme barrier.
        self.unrelaxable = [j for j, (_, t) in enumerate(self._inequalities) if t.kind == "EB"]
        #: The inequalities, then the equalities, if the outputs have names.
        self.constraint_names: list[str] | None = None
        self.objective_names: list[str] | None = None
        if named:
            self.constraint_names = [
                f"{self.names[i]} {term}" if term.relation else self.names[i]
                for i, term in self._inequalities + self._equalities
            ]
            self.objective_names = [self.names[i] for i in self._objectives] or None
        #: Whether they are found by patterns and keys, and not by their places on a line.
        self.located = self._all_or_none_located()
        #: The files in which they are found; ``None`` is the program's main output.
        self.files = list(dict.fromkeys(output.file for output in self._outputs))

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inequalities and of equalities."""
        return len(self._inequalities), len(self._equalities)

    @property
    def signature(self) -> str:
        """All that decides the values. The kind of barrier changes the search, and not them."""
        words = []
        for output in self._outputs:
            words += [str(t) if t.relation else t.kind.replace("EB", "PB") for t in output.terms]
            words += map(str, filter(None, (output.locator, output.file)))
        return " ".join(words)

    @property
    def needed(self) -> list[str]:
        """The names of the outputs from which the objectives and the constraints follow.

        Residuals are not among them, since their sum of squares will do.
        """
        places = [*self._objectives, *(i for i, _ in self._inequalities + self._equalities)]
        return [self.names[i] for i in dict.fromkeys(places)]

    def read(self, line: str) -> Outcome:
        """The outcome that one line of output stands for."""
        words = line.split()
        raw = " ".join(words)
        values = [parse_number(word) for word in words]
        # A program may waive the charge for a point that it then declines to evaluate.
        counted = all(values[i] != 0 for i in self._counters if i < len(values))
        error = self._fault(values, raw)
        if error is not None:
            return Outcome(error=error, counted=counted, raw=raw)
        numbers = [math.nan if value is None else value for value in values]
        residuals = tuple(numbers[i] for i in self.residuals)
        F = [numbers[i] for i in self._objectives] or [sum_of_squares(residuals)]
        # As in NOMAD, an infinite constraint is a violation and not a failure.
        c = tuple(_finite(term.of(numbers[i])) for i, term in self._inequalities)
        ceq = tuple(_finite(term.of(numbers[i])) for i, term in self._equalities)
        error = "the program gave NaN" if any(map(math.isnan, (*F, *c, *ceq))) else None
        return Outcome(F[0], c, ceq, error, counted, raw, residuals, tuple(F[1:]))

    def find(self, texts: Mapping[Path | None, str], main: str) -> Outcome:
        """The outcome in the texts of ``files``. ``main`` names the main output in errors."""
        words, errors, residuals, notices = [], [], list[float](), list[str]()
        for name, output in zip(self.names, self._outputs, strict=True):
            assert output.locator is not None
            found = _found(output, texts[output.file], residuals, notices)
            words.append("_".join((found or "").split())[:_LONGEST_WORD] or "nan")
            if found is None:
                reason = output.locator.why_not(texts[output.file])
                errors.append(f"{name} was not found in {output.file or main} ({reason})")
            elif output.kind != "NOTHING" and parse_number(found.strip()) is None:
                errors.append(f"{name} is {found[:_QUOTED_CHARACTERS]!r}, {_why_no_number(found)}")
        outcome = replace(self.read(" ".join(words)), notices=tuple(notices))
        if errors:
            return Outcome(error=errors[0], counted=outcome.counted, raw=outcome.raw)
        if not residuals:
            return outcome
        return replace(outcome, f=sum_of_squares(tuple(residuals)), residuals=tuple(residuals))

    def from_needed(self, row: Outcome, recorded: Mapping[str, float | str]) -> Outcome:
        """The outcome for a row of a table, whose values are those of the ``needed`` outputs.

        In a fit they follow the sum of squares. Any others are SciPy's constraints.
        """
        told = (*row.objectives, *row.c)[bool(self.residuals) :]
        values = {**recorded, **dict(zip(self.needed, told, strict=False))}
        words = (values.get(name, math.nan) for name in self.names)
        line = ("_".join(w.split()) if isinstance(w, str) else format_number(w) for w in words)
        outcome = self.read(" ".join(line))
        c, ceq = outcome.c + told[len(self.needed) :], outcome.ceq + row.ceq
        return replace(outcome, f=row.f, c=c, ceq=ceq, error=row.error, residuals=())

    def write(self, outcome: Outcome) -> str:
        """The line that stands for an outcome: as it was printed, if it came from a program."""
        if outcome.raw is not None:
            return outcome.raw
        values = dict.fromkeys(self._counters, 1.0)
        for terms, told in ((self._inequalities, outcome.c), (self._equalities, outcome.ceq)):
            values |= {i: term.output(v) for (i, term), v in zip(terms, told, strict=False)}
        if self._objectives:
            values |= zip(self._objectives, outcome.objectives, strict=False)
        elif not self.located:
            values |= zip(self.residuals, outcome.residuals, strict=False)
        return " ".join(format_number(values.get(i, math.nan)) for i in range(len(self)))

    def with_estimates(self, printed: Outcome, estimates: Outcome) -> Outcome:
        """The estimates, with a line that has them beside the other outputs of one call."""
        pairs = zip(self.write(printed).split(), self.write(estimates).split(), strict=True)
        needed = set(self.needed)
        words = (pair[name in needed] for name, pair in zip(self.names, pairs, strict=True))
        return replace(estimates, raw=" ".join(words))

    def by_name(self, outcome: Outcome) -> dict[str, float | str]:
        """Each output in its own unit; NaN for one that a failed call did not give."""
        words = self.write(outcome).split()
        if len(words) != len(self):
            return dict.fromkeys(self.names, math.nan)
        values: dict[str, float | str] = {}
        for name, kind, word in zip(self.names, self.kinds, words, strict=True):
            number = parse_number(word)
            values[name] = number if number is not None else word if kind == "NOTHING" else math.nan
        return values

    def notes(self, name: str) -> list[str]:
        """What a reader must know beside an output's value, such as its limits."""
        output = self._outputs[self.names.index(name)]
        if output.kind == "RES" and self.located:
            return ["root mean square"]
        return [str(term) for term in output.terms if term.relation]

    def describe_limits(self) -> list[dict[str, Any]]:
        """For each constraint, the output and the limit from which it follows."""
        return [
            {"output": self.names[i], **asdict(term)}
            for i, term in self._inequalities + self._equalities
        ]

    def _fault(self, values: list[float | None], raw: str) -> str | None:
        if not values:
            return "the program gave no output"
        fits = len(values) == len(self)
        needed = [v for v, kind in zip(values, self.kinds, strict=False) if kind != "NOTHING"]
        if None in (needed if fits else values):
            return f"the program gave {raw[:_QUOTED_CHARACTERS]!r} in place of numbers"
        if not fits:
            return f"the program gave {len(values)} values for {len(self)} declared outputs"
        return None

    def _terms(self, *kinds: str) -> list[tuple[int, Term]]:
        """Each with the place of its output."""
        places = enumerate(self._outputs)
        return [(i, term) for i, output in places for term in output.terms if term.kind in kinds]

    def _find_objectives(self) -> list[int]:
        objectives = [i for i, _ in self._terms("OBJ")]
        if self.residuals and objectives:
            raise InputError(
                "With outputs of the kind RES the objective is their sum of squares, so no output "
                "may be OBJ or have a goal."
            )
        if not (objectives or self.residuals):
            how = "with goal: min or goal: max" if self.in_own_units else "OBJ"
            raise InputError(f"One of the outputs must be the objective, {how}.")
        return objectives

    def _all_or_none_located(self) -> bool:
        pairs = zip(self.names, self._outputs, strict=True)
        lacking = [name for name, output in pairs if output.locator is None]
        if 0 < len(lacking) < len(self):
            raise InputError(
                f"Output {lacking[0]}: Give a pattern or a key, as the other outputs have."
            )
        return not lacking


def _found(output: Output, text: str, residuals: list[float], notices: list[str]) -> str | None:
    """An output's word. Residuals go to the list, and their word is their root mean square."""
    assert output.locator is not None
    if output.kind != "RES":
        return output.locator.find(text, notices)
    words, values = output.locator.find_all(text), []
    for word in words:
        if (value := parse_number(word.strip())) is None:
            return word
        values.append(value)
    residuals += values
    return format_number(math.sqrt(sum_of_squares(tuple(values)) / len(values))) if values else None


def _finite(value: float) -> float:
    return math.copysign(HUGE, value) if math.isinf(value) else value


def _why_no_number(word: str) -> str:
    if re.match(r"[-+]?[\d.]+[\s,'’]\d", word):
        return "which may be one number or two; if two, end the pattern with what follows the first"
    return "which is no number"
