"""A program and its arguments. No shell is involved, so every word stays text."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from madsfw.errors import InputError

CommandSpec = str | os.PathLike[str] | Sequence[str | float | os.PathLike[str]]

INPUT = "{input}"
_PLACEHOLDER = re.compile(r"\{(input|output|id)\}")
SHELL_WORDS = {"<", ">", ">>", "|", "&&", "||", "2>", "2>&1"}
#: Linux allows this many bytes in one argument.
_LONGEST_ARGUMENT = 131_072
_WORD_BREAKS = re.compile(r"""[\s=;'"<]+""")


class Command:
    """A command whose program is known to exist, unless an earlier step may build it."""

    def __init__(self, spec: CommandSpec, directory: Path, follows_a_step: bool = False) -> None:
        program, *self.arguments = _words(spec, directory)
        built = follows_a_step and program.startswith("./") and not (directory / program).exists()
        self.program = program if built else _locate(program, directory)
        self.words = [self.program, *self.arguments]
        placeholders = {name for word in self.arguments for name in _PLACEHOLDER.findall(word)}
        self.names_input, self.names_output = "input" in placeholders, "output" in placeholders

    def __str__(self) -> str:
        return " ".join(w if _PLACEHOLDER.fullmatch(w) else shlex.quote(w) for w in self.words)


def read_commands(command: CommandSpec | None, steps: Any, directory: Path) -> list[Command]:
    if (command is None) == (steps is None):
        raise InputError(f"Give a command or steps{', not both' * (steps is not None)}.")
    if command is not None:
        return [Command(command, directory)]
    if not (isinstance(steps, (list, tuple)) and steps):
        raise InputError(f"steps must be a list of commands, not {steps!r:.80}.")
    commands = []
    for i, step in enumerate(steps):
        try:
            commands.append(Command(step, directory, i > 0))
        except InputError as error:
            raise InputError(f"Step {i + 1}: {error}") from None
    return commands


def fill_word(word: str, values: Mapping[str, object]) -> str:
    """With the values of {input}, {output} and {id}."""
    return _PLACEHOLDER.sub(lambda match: str(values[match[1]]), word)


def check_argument(text: str, what: str) -> None:
    """Refuse what the system cannot pass to a program."""
    if "\0" in text or len(text.encode(errors="replace")) >= _LONGEST_ARGUMENT:
        fault = "has a NUL" if "\0" in text else f"has over {_LONGEST_ARGUMENT:,} bytes"
        raise InputError(
            f"{what} {text[:40]!r} {fault}, so it cannot be an argument; put it in a template."
        )


def named_in(word: str) -> list[str]:
    """What in a word may be a file's name: itself, and its parts, as after sh -c."""
    return [word, *_WORD_BREAKS.split(word)]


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
    for word in words:
        check_argument(word, "The command's word")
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
