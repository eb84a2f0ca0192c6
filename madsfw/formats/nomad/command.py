"""Turns ``BB_EXE`` and ``SURROGATE_EXE`` into the words of a command."""

import os
import re

from madsfw.evaluation.executable.command import SHELL_WORDS
from madsfw.formats.nomad.parameters import Entry, Parameters
from madsfw.tables.numbers import is_number

_VARIABLE_AS_FOLDER = re.compile(r"\$(\w+)/")


def read_command(parameters: Parameters, entry: Entry) -> list[str]:
    """A word with ``$`` in front is passed as it is; any other is a path beside the file."""
    values = entry.words
    if entry.name == "SGTE_EXE" and len(values) == 2 and not values[1].startswith("$"):
        # NOMAD 3 names the blackbox first, then its surrogate.
        values = values[1:]
    if len(values) > 1 and not values[0].startswith("$") and not values[1].startswith("$"):
        raise entry.error("must be one command, in quotes if it has several words")
    text = " ".join(values).strip()
    program, *arguments = [text] if parameters.find(text).is_file() else text.split() or [""]
    for word in arguments:
        if word.removeprefix("$") in SHELL_WORDS:
            raise entry.error(f"uses {word}, but no shell is used; put the command in a script")
    if not program:
        raise entry.error("has no value")
    return [
        _program(parameters, program, bool(arguments)),
        *(_argument(parameters, word) for word in arguments),
    ]


def _program(parameters: Parameters, word: str, has_arguments: bool) -> str:
    if word.startswith("$"):
        name = _literal(word)
        # NOMAD would leave it to the shell: a name on PATH, or a path from the current folder.
        return name if os.sep not in name or os.path.exists(name) else str(parameters.find(name))
    path = parameters.find(word)
    interpreter = has_arguments and os.sep not in word and not path.exists()
    return word if interpreter else str(path)


def _argument(parameters: Parameters, word: str) -> str:
    if word.startswith("$"):
        return _literal(word)
    return word if word.startswith("-") or is_number(word) else str(parameters.find(word))


def _literal(word: str) -> str:
    """A word without its ``$``. Published files also write ``$HOME/bin/solver``, as in a shell."""
    folder = _VARIABLE_AS_FOLDER.match(word)
    literal = word if folder and folder[1] in os.environ else word[1:]
    return os.path.expanduser(os.path.expandvars(literal))
