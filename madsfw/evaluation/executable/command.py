"""A program and its arguments. No shell is involved, so every word stays text."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from madsfw.errors import InputError

CommandSpec = str | os.PathLike[str] | Sequence[str | float | os.PathLike[str]]

_PLACEHOLDER = re.compile(r"\{(input|output|id)\}")
SHELL_WORDS = {"<", ">", ">>", "|", "&&", "||", "2>", "2>&1"}


class Command:
    """A command whose program is known to exist, with a place for the input file."""

    def __init__(self, spec: CommandSpec, directory: Path) -> None:
        program, *arguments = _words(spec, directory)
        placeholders = {name for word in arguments for name in _PLACEHOLDER.findall(word)}
        if "input" not in placeholders:
            arguments.append("{input}")
        self.words = [_locate(program, directory), *arguments]
        self.names_output = "output" in placeholders

    def __str__(self) -> str:
        return " ".join(w if _PLACEHOLDER.fullmatch(w) else shlex.quote(w) for w in self.words)

    def fill(self, values: Mapping[str, object]) -> list[str]:
        """The words of one call."""
        program, *arguments = self.words
        return [program, *(_PLACEHOLDER.sub(lambda m: str(values[m[1]]), a) for a in arguments)]


def _words(spec: CommandSpec, directory: Path) -> list[str]:
    if isinstance(spec, os.PathLike):
        words = [os.fspath(spec)]
    elif isinstance(spec, str):
        # A path with spaces or quotes needs no quoting when it is the whole command.
        words = [spec] if os.path.isfile(directory / spec) else _split(spec)
    elif isinstance(spec, Sequence):
        words = [_word(item) for item in spec]
    else:
        raise InputError(f"The command must be text or a list of words, not {spec!r}.")
    if not words or not words[0]:
        raise InputError("The command is empty; it must name a program.")
    return words


def _word(item: object) -> str:
    # YAML reads an unquoted {input} as a mapping with one empty key.
    if isinstance(item, Mapping) and list(item.values()) == [None]:
        return f"{{{next(iter(item))}}}"
    if isinstance(item, bool) or not isinstance(item, (str, int, float, os.PathLike)):
        raise InputError(f"Each word of the command must be text, not {item!r}; put it in quotes.")
    return str(item)


def _split(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""
    try:
        words = list(lexer)
    except ValueError:
        raise InputError(
            f"The command {text!r} has an unclosed quote; close it, or give a list of words."
        ) from None
    for word in SHELL_WORDS.intersection(words):
        raise InputError(
            f"The command runs without a shell, so {word!r} has no effect; put it in a script, "
            "or give a list of words to pass it as an argument."
        )
    return words


def _locate(program: str, directory: Path) -> str:
    """The absolute path of a program; a bare name is sought on PATH first."""
    program = os.path.expanduser(program)
    path = directory / program
    bare = not os.path.dirname(program)
    found = (shutil.which(program) if bare else None) or shutil.which(path)
    if found:
        return str(Path(found).absolute())
    if os.path.isfile(path):
        raise InputError(
            f"The program {path} is not executable; allow it with chmod +x, or name its "
            "interpreter first in the command."
        )
    if os.path.isdir(path):
        raise InputError(f"The program {path} is a folder.")
    if bare:
        raise InputError(f"The program {program} is neither on PATH nor in {directory}.")
    raise InputError(f"The program {path} does not exist.")
