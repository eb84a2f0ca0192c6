"""Checks the ``key=value`` arguments, and rewrites those that Hydra would not take as typed."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import OverrideParseException

from madsfw import registry
from madsfw.cli.resume import check_run_folder
from madsfw.cli.sources import GROUPS, Choices
from madsfw.errors import InputError
from madsfw.evaluation.loading import load_module
from madsfw.run.settings import RUN_KEYS, SOLVER_KEYS
from madsfw.storage.journal_format import FILE_NAME

_PYTHON_ONLY = {"callback", "constraints", "surrogate"}
KEYS = sorted({*GROUPS, *SOLVER_KEYS, *RUN_KEYS, "plugins", "resume"} - _PYTHON_ONLY)
#: For a group that takes a list: the choice that does so, and its option.
LISTS = {"models": ("custom", "members"), "search": ("combined", "parts")}


def load_named_plugins(arguments: Sequence[str]) -> None:
    """Import what ``plugins=`` names, so that its components are known to the other arguments."""
    for argument in arguments:
        if argument.lstrip("+").startswith("plugins="):
            for value in _values(_parse(argument)):
                load_plugins(value)


def load_plugins(sources: Any) -> None:
    """Import a module or a file, or a list of them."""
    for source in sources if isinstance(sources, list) else [sources]:
        if source is not None:
            load_module(str(source), Path.cwd())


def translate(arguments: Sequence[str], choices: Choices, multirun: bool) -> list[str]:
    """The arguments as Hydra needs them."""
    return [new for text in arguments for new in _translate(_parse(text), choices, multirun)]


def _translate(override: Override, choices: Choices, multirun: bool) -> Iterator[str]:
    key, line = override.key_or_group, str(override.input_line)
    root, text = key.partition(".")[0], line.partition("=")[2]
    # A user's own group, such as +experiment=small, is Hydra's to find.
    if (
        override.is_hydra_override()
        or override.is_delete()
        or (choices.own(key) and key not in KEYS)
    ):
        yield line
        return
    if key not in KEYS and root not in GROUPS:
        raise registry.unknown("key", key, KEYS)
    if override.is_sweep_override() and not multirun:
        raise InputError(
            f"{key}={text} has several values; add -m to run each, write [{text}] for a list, or "
            f"\"{key}='{text}'\" for text."
        )
    if key == "run_dir":
        if override.is_sweep_override():
            raise InputError("run_dir takes one folder; a sweep numbers its runs inside it.")
        yield from _output_to(Path(text.strip("'\"")).expanduser(), multirun)
    elif key == "resume":
        folders = [check_run_folder(value) for value in _values(override)]
        yield f"resume={','.join(_quoted(str(folder)) for folder in folders)}"
        if not multirun:
            yield from _output_to(folders[0], multirun)
    elif key in GROUPS:
        yield from _choose(override, choices)
    else:
        # An option needs no "+", even one that the group's file does not list.
        yield f"++{key}={text}" if root in GROUPS else f"{key}={text}"


def _output_to(folder: Path, multirun: bool) -> Iterator[str]:
    yield f"hydra.{'sweep' if multirun else 'run'}.dir={_quoted(str(folder))}"
    # Hydra would write over the record of the first command before the journal is even checked.
    if (folder / FILE_NAME).exists():
        yield "hydra.output_subdir=null"


def _choose(override: Override, choices: Choices) -> Iterator[str]:
    kind, text = override.key_or_group, str(override.input_line).partition("=")[2]
    if (override.is_sweep_override() and not override.is_discrete_sweep()) or text.startswith(
        "glob("
    ):
        yield f"{kind}={text}"
        return
    values = _values(override)
    if kind in LISTS and all(isinstance(value, list) for value in values):
        name, option = LISTS[kind]
        yield from (f"{kind}={choices.offer(kind, name)}", f"++{kind}.{option}={text}")
    elif any(isinstance(value, (list, dict)) for value in values):
        raise InputError(
            f"{kind}={text} must be a name or, with -m, several without brackets; "
            f"an option is set as {kind}.OPTION=VALUE."
        )
    else:
        names = [choices.offer(kind, "null" if value is None else str(value)) for value in values]
        yield f"{kind}={','.join(names)}"


def _parse(argument: str) -> Override:
    key, equals, text = argument.partition("=")
    if not equals and not argument.startswith("~"):
        raise InputError(
            f"{argument!r} is not of the form key=value, with no spaces; --help has examples."
        )
    parser = OverridesParser.create()
    try:
        return parser.parse_overrides([argument])[0]
    except OverrideParseException:
        if not text.startswith(("[", "{", "'", '"')):
            # A path with accents or a command with braces is plain text to the user.
            try:
                return parser.parse_overrides([f"{key}={_quoted(text)}"])[0]
            except OverrideParseException:
                raise registry.unknown("key", key, KEYS) from None
    raise InputError(
        f"{argument!r} cannot be read; write lists in square brackets, close every bracket and "
        "quote, and put an argument that has spaces in quotes."
    )


def _values(override: Override) -> list[Any]:
    if not override.is_sweep_override():
        return [override.value()]
    parser = OverridesParser.create()
    return [parser.parse_override(f"x={text}").value() for text in override.sweep_string_iterator()]


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
