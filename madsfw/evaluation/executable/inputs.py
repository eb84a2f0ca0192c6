"""How points reach a program: in templates, in the words of its command, or in a file."""

import json
import numbers
import re
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from madsfw.base.arrays import Floats
from madsfw.base.fields import width_of
from madsfw.base.numerals import format_number
from madsfw.definition.kinds import Choice, Integer, Kind, Real
from madsfw.definition.variables import Variables
from madsfw.errors import InputError
from madsfw.evaluation.executable import shell
from madsfw.evaluation.executable.command import INPUT, Command, check_argument, fill_word
from madsfw.evaluation.executable.folders import Contents
from madsfw.evaluation.executable.rounding import check_widths, deciding_formats, label_value
from madsfw.evaluation.executable.template import (
    Parts,
    Placeholder,
    near_misses,
    placeholders,
    split,
)

_PLAIN_WORD = re.compile(r"""[^\s"']+""")


class UnwritableError(Exception):
    """A point cannot be put into the deck, so its call fails."""


class Inputs:
    """Writes each value once, so that nothing in a label is taken for a placeholder."""

    def __init__(self, command: Command, contents: Contents, variables: Variables | None) -> None:
        self.variables, self._contents = variables, contents
        self._decks = {
            place: split(template.text, variables or (), f"The template {template.path}")
            for place, template in contents.templates.items()
        }
        # Without named variables, double braces in a command are the program's own.
        self._arguments: list[Parts] = [
            split(word, variables, "The command") if variables else [word]
            for word in contents.arguments
        ]
        every = (*self._decks.values(), *self._arguments)
        used = [placeholder for parts in every for placeholder in placeholders(parts)]
        #: Whether a call takes one point, by its placeholders.
        self.by_name = bool(self._decks or used)
        self._by_file = command.names_input or not self.by_name
        if self._by_file and not command.names_input:
            self._arguments.append([INPUT])
        #: What the user should hear before the first call.
        self.notices: list[str] = []
        #: By name, the formats that round a variable.
        self.formats = deciding_formats(variables, used) if variables else {}
        if variables:
            self._check_all_used(variables, {placeholder.name for placeholder in used})
            self._check_labels(command)
            for place, template in contents.templates.items():
                self.notices += near_misses(
                    template.text, variables, f"The template {template.path}"
                )
                self.notices += check_widths(variables, placeholders(self._decks[place]))
            self.notices += near_misses(" ".join(contents.arguments), variables, "The command")

    def write(self, points: Floats, folder: Path, call_id: int) -> tuple[list[str], Path]:
        """Put a call's input into its folder; return its words, and the path of its output file."""
        source = folder / f"x{call_id}.txt"
        target = Path(f"{source}.output")
        if self._by_file:
            source.write_text("".join(self._line(row) for row in points), encoding="utf-8")
        values = self._values(points[0]) if self.by_name else {}
        for place, template in self._contents.templates.items():
            parts = self._decks[place]
            text = "".join(p if isinstance(p, str) else _in_field(p, values) for p in parts)
            path = folder / place
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(template.encode(text))
            path.chmod(stat.S_IMODE(template.mode) | stat.S_IWUSR)
        own = {"input": source, "output": target, "id": call_id}
        arguments = [
            "".join(fill_word(p, own) if isinstance(p, str) else p.fill(values) for p in parts)
            for parts in self._arguments
        ]
        return [str(folder / self._contents.program), *arguments], target

    def _values(self, row: Floats) -> dict[str, Any]:
        assert self.variables is not None
        values = self.variables.point(row)
        for (name, kind), number in zip(self.variables.items(), row, strict=True):
            if isinstance(kind, Choice):
                values[name] = label_value(kind, int(number))
        return values

    def _line(self, row: Floats) -> str:
        values = self._values(row).values() if self.variables else row
        return " ".join(_word(v) if isinstance(v, str) else format_number(v) for v in values) + "\n"

    def _check_all_used(self, variables: Variables, used: set[str]) -> None:
        unused = [name for name in variables if name not in used]
        if unused and not self._by_file:
            raise InputError(
                f"Neither a template nor the command uses {', '.join(unused)}; write "
                f"{{{{{unused[0]}}}}} where the value belongs, or remove the variable."
            )

    def _check_labels(self, command: Command) -> None:
        for place, template in self._contents.templates.items():
            for label in self._labels(self._decks[place]):
                try:
                    template.encode(label)
                except UnicodeError:
                    raise InputError(
                        f"The encoding of the template {template.path} cannot hold the label "
                        f"{label}; save it as UTF-8."
                    ) from None
            if shell.is_script(template, place, command.words):
                for placeholder, quote in shell.quoted_placeholders(self._decks[place]):
                    for label in self._labels([placeholder]):
                        if not shell.is_inert(label, quote):
                            raise InputError(
                                f"The shell would read the label {label[:80]!r} in {template.path} "
                                f"as code; pass {placeholder} as a word of the command, and use "
                                '"$1" in the script.'
                            )
        code = shell.code_words(command.words)
        for i, parts in enumerate(self._arguments, 1):
            for label in self._labels(parts):
                check_argument(label, "The label")
                if i in code and not shell.is_inert(label):
                    raise InputError(
                        f"The shell would read the label {label!r} as code; give its placeholder "
                        "as a word after the script, as in [sh, -c, 'sim \"$1\"', sh, '{{name}}']."
                    )

    def _labels(self, parts: Parts) -> list[str]:
        assert self.variables is not None
        kinds = [self.variables[name] for name in {p.name: None for p in placeholders(parts)}]
        return [text for kind in kinds if isinstance(kind, Choice) for text in kind.texts]


def variables_like(point: Mapping[str, Any]) -> Variables:
    """Variables that allow this point, for a call outside a run."""

    def kind(value: Any) -> Kind:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return Choice([value])
        return Integer() if isinstance(value, numbers.Integral) else Real()

    return Variables({name: kind(value) for name, value in point.items()})


def _in_field(placeholder: Placeholder, values: Mapping[str, Any]) -> str:
    text = placeholder.fill(values)
    if 0 < width_of(placeholder.spec, values[placeholder.name]) < len(text):
        raise UnwritableError(f"a value is too long for {placeholder}\nIt is {text}.")
    return text


def _word(label: str) -> str:
    """A label as one word of a line."""
    return label if _PLAIN_WORD.fullmatch(label) else json.dumps(label, ensure_ascii=False)
