"""What each value that a program prints stands for, and how to read a line of them."""

import math
from collections.abc import Mapping, Sequence

from madsfw.base.checks import MAX_OUTPUTS
from madsfw.base.numerals import format_number, parse_number
from madsfw.definition.outcome import HUGE, Outcome
from madsfw.errors import InputError

OutputSpec = str | Sequence[str] | Mapping[str, str]

KINDS = ("OBJ", "PB", "EB", "EQPB", "CNT_EVAL", "NOTHING")
_SYNONYMS = {
    **dict.fromkeys(("CSTR", "PEB", "F"), "PB"),
    **dict.fromkeys(("EXTRA_O", "-", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM"), "NOTHING"),
}
_QUOTED_CHARACTERS = 60


class OutputKinds:
    """The kinds of a program's outputs, in the order in which it prints them."""

    def __init__(self, spec: OutputSpec) -> None:
        words = spec.replace(",", " ").split() if isinstance(spec, str) else spec
        if not isinstance(words, (Mapping, Sequence)):
            raise InputError(f"outputs must list a kind for each value printed, not {spec!r}.")
        if len(words) > MAX_OUTPUTS:
            raise InputError(f"There are {len(words)} outputs; the limit is {MAX_OUTPUTS}.")
        self.kinds = tuple(map(_kind, words.values() if isinstance(words, Mapping) else words))
        objectives = self._places("OBJ")
        if len(objectives) > 1:
            raise InputError(
                f"Several objectives are not supported, and {len(objectives)} outputs are OBJ; "
                "keep one and declare the others NOTHING."
            )
        if not objectives:
            raise InputError("One of the outputs must be the objective, OBJ.")
        self._objective = objectives[0]
        self._inequalities = self._places("PB", "EB")
        self._equalities = self._places("EQPB")
        self._counters = self._places("CNT_EVAL")
        #: The indices into ``c`` of the constraints under the extreme barrier.
        self.unrelaxable = [j for j, i in enumerate(self._inequalities) if self.kinds[i] == "EB"]
        #: The inequalities, then the equalities, if the outputs have names.
        self.constraint_names: list[str] | None = None
        self.objective_name: str | None = None
        if isinstance(words, Mapping):
            names = list(map(str, words))
            self.constraint_names = [names[i] for i in self._inequalities + self._equalities]
            self.objective_name = names[self._objective]

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inequalities and of equalities."""
        return len(self._inequalities), len(self._equalities)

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
        f = numbers[self._objective]
        # As in NOMAD, an infinite constraint is a violation and not a failure.
        c = tuple(_finite(numbers[i]) for i in self._inequalities)
        ceq = tuple(_finite(numbers[i]) for i in self._equalities)
        error = "the program gave NaN" if any(map(math.isnan, (f, *c, *ceq))) else None
        return Outcome(f, c, ceq, error, counted, raw)

    def write(self, outcome: Outcome) -> str:
        """The line that stands for an outcome: as it was printed, if it came from a program."""
        if outcome.raw is not None:
            return outcome.raw
        values = {self._objective: outcome.f} | dict.fromkeys(self._counters, 1.0)
        values.update(zip(self._inequalities, outcome.c, strict=False))
        values.update(zip(self._equalities, outcome.ceq, strict=False))
        return " ".join(format_number(values.get(i, math.nan)) for i in range(len(self)))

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

    def _places(self, *kinds: str) -> list[int]:
        return [i for i, kind in enumerate(self.kinds) if kind in kinds]


def _kind(word: object) -> str:
    # The suffix marks an output that NOMAD's DiscoMADS watches; its kind is the same.
    name = str(word).upper().removesuffix("-R")
    kind = _SYNONYMS.get(name, name)
    if kind not in KINDS:
        raise InputError(f"Unknown kind of output {word!r}; choose from: {', '.join(KINDS)}.")
    return kind


def _finite(value: float) -> float:
    return math.copysign(HUGE, value) if math.isinf(value) else value
