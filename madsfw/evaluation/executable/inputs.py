"""How points reach a program: in templates, in the words of its command, or in a file."""

import json
import numbers
import re
import stat
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.base.numerals import format_number
from madsfw.definition.formulas.scope import SEED
from madsfw.definition.kinds import Choice, Integer, Kind, Real
from madsfw.definition.values import user_value
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable import shell
from madsfw.evaluation.executable.command import INPUT, Command, check_argument, fill_word
from madsfw.evaluation.executable.filling import UnwritableError, check_formula, computed, written
from madsfw.evaluation.executable.folders import Contents
from madsfw.evaluation.executable.rounding import check_widths, deciding_formats, label_value
from madsfw.evaluation.executable.template import (
    Parts,
    Placeholder,
    near_misses,
    placeholders,
    split,
)
from madsfw.evaluation.outputs.calculator import Calculator

_PLAIN_WORD = re.compile(r"""[^\s"']+""")


class Call(NamedTuple):
    commands: list[list[str]]
    stdin: Path | None
    #: The file for the values, if the program writes them there.
    output: Path


class Inputs:
    """Writes each value once, so that nothing in a label is taken for a placeholder."""

    def __init__(
        self,
        commands: Sequence[Command],
        contents: Contents,
        stdin: str | None,
        variables: Variables | None,
        calculator: Calculator,
    ) -> None:
        self.variables, self.calculator = variables, calculator
        self._contents, self._stdin = contents, stdin
        scope, parameters = calculator.scope, calculator.naming.parameters
        # An array of a case is written as a formula's is.
        arrays = {name for name, kind in parameters.items() if kind.has_arrays}
        names = dict.fromkeys(name for name in variables or () if name not in arrays)
        others = [name for name in (*scope.names, SEED) if name not in names]
        self._decks = {
            place: split(template.text, names, others, f"The template {template.path}")
            for place, template in contents.templates.items()
        }
        # Without named variables, double braces in a command are the program's own.
        self._arguments: list[list[Parts]] = [
            [split(word, names, others, "The command") if variables else [word] for word in words]
            for words in contents.arguments
        ]
        every = (*self._decks.values(), *chain.from_iterable(self._arguments))
        used = [placeholder for parts in every for placeholder in placeholders(parts)]
        #: Whether a call takes one point, by its placeholders.
        self.by_name = bool(self._decks or used)
        names_input = stdin == INPUT or any(command.names_input for command in commands)
        self._by_file = names_input or not self.by_name
        if self._by_file and not names_input:
            self._arguments[0].append([INPUT])
        formulas = [check_formula(each, scope) for each in dict.fromkeys(used) if each.formula]
        for name in sorted(arrays) if self._by_file else ():
            raise InputError(f"A file of points has no room for the array {name}; use a template.")
        #: Those of the placeholders, each once.
        self.formulas = sorted({formula.signature for formula in formulas})
        #: What the user should hear before the first call.
        self.notices: list[str] = []
        #: By name, the formats that round a variable.
        self.formats: dict[str, str] = {}
        #: For each placeholder that a shell reads, the quotes that it stands in.
        self._quotes: dict[Placeholder, set[str]] = defaultdict(set)
        if variables:
            self.formats = deciding_formats(variables, [each for each in used if not each.formula])
            self._check_all_used(variables, used)
            self._check_labels(commands)
            known = [*names, *(name for name in others if name not in ("x", SEED))]
            for place, template in contents.templates.items():
                self.notices += near_misses(template.text, known, f"The template {template.path}")
                plain = [each for each in placeholders(self._decks[place]) if not each.formula]
                self.notices += check_widths(variables, plain)
            words = " ".join(chain.from_iterable(contents.arguments))
            self.notices += near_misses(words, known, "The command")

    def write(self, points: Floats, folder: Path, call_id: int, seed: int) -> Call:
        """Put a call's input into its folder."""
        source = folder / f"x{call_id}.txt"
        target = Path(f"{source}.output")
        if self._by_file:
            source.write_text("".join(self._line(row) for row in points), encoding="utf-8")
        fill = self._filler(points[0], seed)
        for place, template in self._contents.templates.items():
            text = "".join(p if isinstance(p, str) else fill(p, True) for p in self._decks[place])
            path = folder / place
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                path.write_bytes(template.encode(text))
            except UnicodeError:
                raise UnwritableError(f"the encoding of {place} cannot hold a label") from None
            path.chmod(stat.S_IMODE(template.mode) | stat.S_IWUSR)
        own = {"input": source, "output": target, "id": call_id}

        def word(parts: Parts) -> str:
            return "".join(
                fill_word(p, own) if isinstance(p, str) else fill(p, False) for p in parts
            )

        steps = zip(self._contents.programs, self._arguments, strict=True)
        commands = [[str(folder / program), *map(word, words)] for program, words in steps]
        stdin = folder / self._contents.place_of(self._stdin) if self._stdin else None
        return Call(commands, source if self._stdin == INPUT else stdin, target)

    def _filler(self, row: Floats, seed: int) -> Callable[[Placeholder, bool], str]:
        plain = dict(zip(self.variables or (), self._values(row), strict=False))
        values = self.calculator.at(row, seed) if self.formulas else None

        @cache
        def fill(placeholder: Placeholder, in_field: bool) -> str:
            if not (placeholder.formula and values):
                return written(plain[placeholder.name], placeholder, in_field)
            return computed(values, placeholder, in_field, self._quotes.get(placeholder, ()))

        return fill

    def _values(self, row: Floats) -> list[Any]:
        if self.variables is None:
            return row.tolist()
        return [
            label_value(kind, int(number)) if isinstance(kind, Choice) else user_value(kind, number)
            for kind, number in zip(self.variables.values(), row.tolist(), strict=True)
        ]

    def _line(self, row: Floats) -> str:
        values = self._values(row)
        return " ".join(_word(v) if isinstance(v, str) else format_number(v) for v in values) + "\n"

    def _check_all_used(self, variables: Variables, used: Sequence[Placeholder]) -> None:
        outputs = self.calculator.outputs
        formulas = [each.formula for each in used]
        for each in outputs.declared.values() if outputs else ():
            formulas += [each.formula, each.matches, each.sigma]
        names = {each.name for each in used}.union(
            *map(self.calculator.scope.roots, filter(None, set(formulas)))
        )
        names |= {variables.names[condition.parent] for condition in variables.conditions}
        unused = [
            variables.names[i]
            for name, places in variables.places.items()
            for i in places
            if names.isdisjoint((name, variables.names[i]))
        ]
        if unused and not self._by_file:
            what = "parameter" if unused[0] in variables.parameters else "variable"
            raise InputError(
                f"Neither a template nor the command uses {', '.join(unused)[:300]}; write "
                f"{{{{{unused[0]}}}}} where the value belongs, or remove the {what}."
            )

    def _check_labels(self, commands: Sequence[Command]) -> None:
        for place, template in self._contents.templates.items():
            for label in self._labels(self._decks[place]):
                try:
                    template.encode(label)
                except UnicodeError:
                    raise InputError(
                        f"The encoding of the template {template.path} cannot hold the label "
                        f"{label}; save it as UTF-8."
                    ) from None
            fed = ["<", place.name] * (place == self._contents.place_of(self._stdin or "."))
            if any(shell.is_script(template, place, [*each.words, *fed]) for each in commands):
                for placeholder, quote in shell.quoted_placeholders(self._decks[place]):
                    self._quotes[placeholder].add(quote)
                    for label in self._labels([placeholder]):
                        if not shell.is_inert(label, quote):
                            raise InputError(
                                f"The shell would read the label {label[:80]!r} in {template.path} "
                                f"as code; pass {placeholder} as a word of the command, and use "
                                '"$1" in the script.'
                            )
        for command, arguments in zip(commands, self._arguments, strict=True):
            code = shell.code_words(command.words)
            for i, parts in enumerate(arguments, 1):
                for placeholder in placeholders(parts) if i in code else ():
                    self._quotes[placeholder].add("")
                for label in self._labels(parts):
                    check_argument(label, "The label")
                    if i in code and not shell.is_inert(label):
                        raise InputError(
                            f"The shell would read the label {label!r} as code; give its "
                            "placeholder as a word after the script, as in "
                            "[sh, -c, 'sim \"$1\"', sh, '{{name}}']."
                        )

    def _labels(self, parts: Parts) -> list[str]:
        assert self.variables is not None
        names = {each.name: None for each in placeholders(parts) if not each.formula}
        kinds = map(self.variables.__getitem__, names)
        return [text for kind in kinds if isinstance(kind, Choice) for text in kind.texts]


def variables_like(point: Mapping[str, Any]) -> Variables:
    """Variables that allow this point, for a call outside a run."""

    def kind(value: Any) -> Kind:
        if isinstance(value, np.ndarray) or (isinstance(value, list) and value):
            entries = np.ravel(value).tolist()
            if np.asarray(value).dtype.kind in "iuf":
                return replace(kind(entries[0] + 0 * sum(entries)), size=len(entries))
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return Choice([value])
        return Integer() if isinstance(value, numbers.Integral) else Real()

    return Variables({name: kind(value) for name, value in point.items()})


def _word(label: str) -> str:
    """A label as one word of a line."""
    return label if _PLAIN_WORD.fullmatch(label) else json.dumps(label, ensure_ascii=False)
