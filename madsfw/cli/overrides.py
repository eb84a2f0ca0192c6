"""Checks the ``key=value`` arguments, and rewrites those that Hydra would not take as typed."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import OverrideParseException

from madsfw import registry
from madsfw.cli.keys import BY_NAME, GROUPS, KEYS, OF_PROGRAMS, check_interpolations
from madsfw.cli.resume import check_run_folder
from madsfw.cli.sources import Choices
from madsfw.errors import InputError
from madsfw.evaluation.loading import load_module
from madsfw.formats.yaml_file import CURLY, MAX_DEPTH, TEXT_KEYS, TEXT_LIST_KEYS
from madsfw.storage.journal_format import FILE_NAME
from madsfw.tables.labels import typed_label, typed_labels

#: For a group that takes a list: the choice that does so, and its option.
LISTS = {"models": ("custom", "members"), "search": ("combined", "parts")}

_OF_PROGRAMS = re.compile(rf"^\+*(?=(?:{'|'.join(OF_PROGRAMS)})[.=]|case(?:s|_weights)\.)")
_QUOTED = "|".join(rf"{quote}(?:\\.|[^{quote}\\])*{quote}" for quote in "'\"")
_ITEM = re.compile(rf"{_QUOTED}|(?<=[\[,])\s*([^\s,\[\]'\"][^,\[\]]*?)\s*(?=[,\]])")
#: What Hydra would turn into a number or a truth value.
_NOT_TEXT = re.compile(r"[-+]?(?:[\d._]+(?:e[-+]?\d+)?|inf|nan)|true|false", re.IGNORECASE)
#: The list of a choice's labels, and a value in a mapping.
_LABELS = re.compile(rf"{_QUOTED}|(?:^|\bchoices\s*:\s*|(?<=\],))(\[(?:{_QUOTED}|[^][])*\])")
_VALUE = re.compile(rf"{_QUOTED}|(?<=:)\s*([\w.+-]+)\s*(?=[,}}])")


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
    multirun |= "hydra.mode=multirun" in (text.lstrip("+").lower() for text in arguments)
    overrides = (_parse(_OF_PROGRAMS.sub("problem.", text)) for text in arguments)
    return [new for override in overrides for new in _translate(override, choices, multirun)]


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
    if key not in KEYS and root not in GROUPS + BY_NAME:
        raise registry.unknown("key", key, KEYS)
    if not override.is_sweep_override():
        check_interpolations(override.value(), key, "The command")
    if override.is_sweep_override() and not multirun:
        raise InputError(
            f"{key}={text} has several values; add -m to run each, write [{text}] for a list, or "
            f"\"{key}='{text}'\" for text."
        )
    if key == "run_dir":
        if override.is_sweep_override():
            raise InputError("run_dir takes one folder; a sweep numbers its runs inside it.")
        yield from _output_to(Path(text.strip("'\"")).expanduser())
    elif key == "resume":
        folders = [check_run_folder(value) for value in _values(override)]
        yield f"resume={','.join(_quoted(str(folder)) for folder in folders)}"
        if not multirun:
            yield from _output_to(folders[0])
    elif key in GROUPS:
        yield from _choose(override, choices)
    else:
        # An option needs no "+", even one that the group's file does not list.
        yield f"++{key}={text}" if root in GROUPS + BY_NAME else f"{key}={text}"


def _output_to(folder: Path) -> Iterator[str]:
    # Both, since a config file may turn the run into a sweep.
    yield from (f"hydra.{mode}.dir={_quoted(str(folder))}" for mode in ("run", "sweep"))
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
    if CURLY.search(text):
        raise InputError(
            f"{argument} has curly quotes, which are not quotes here; type ' for them."
        )
    steps = (1 if sign in "[{(" else -1 for sign in re.findall(r"[][{}()]", text))
    if max(itertools.accumulate(steps), default=0) > MAX_DEPTH:
        raise InputError(f"{key} is nested over {MAX_DEPTH} deep, which is the limit.")
    parser = OverridesParser.create()
    try:
        return parser.parse_overrides([f"{key}{equals}{_as_typed(key, text)}"])[0]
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


def _as_typed(key: str, text: str) -> str:
    """Quote the words of a command, a path or a name, so that 1.10 does not become 1.1."""
    name = key.lstrip("+").removeprefix("problem.")
    if text.startswith("[") and name in TEXT_LIST_KEYS:
        return _ITEM.sub(_quoted_item, text)
    values, path = text.split(","), name.split(".")
    if path[0] == "variables":
        # Elsewhere a bare list is a pair of bounds.
        listed = path[2:] == ["choices"]
        return _LABELS.sub(lambda m: _quoted_labels(m) if listed or m[0][0] == "c" else m[0], text)
    if name == "x0":
        return _VALUE.sub(lambda match: _quoted_label(match[1] or match[0]), text)
    if path[0] == "x0" and not path[1].isdecimal():
        return ",".join(map(_quoted_label, values)) if "(" not in text else text
    name = path[-1] if path[0] == "outputs" and len(path) == 3 else name
    if name in (*TEXT_KEYS, "resume") and not re.search(r"""[][{}()'"\\]""", text):
        return ",".join(_quoted(value) if _NOT_TEXT.fullmatch(value) else value for value in values)
    return text


def _quoted_label(word: str) -> str:
    converted = _NOT_TEXT.fullmatch(word) and isinstance(typed_label(word), str)
    return _quoted(word) if converted else word


def _quoted_labels(match: re.Match[str]) -> str:
    words = [item[1] or item[0] for item in _ITEM.finditer(match[0])]
    if not any(isinstance(label, str) for label in typed_labels(words)):
        return match[0]
    return _ITEM.sub(lambda item: _quoted_label(item[1] or item[0]), match[0])


def _quoted_item(match: re.Match[str]) -> str:
    # A backslash, and a resolver's arguments, mean something to Hydra's own parser.
    word = match[1]
    plain = word and "\\" not in word and word.count("{") == word.count("}")
    return _quoted(word) if plain else match[0]


def _values(override: Override) -> list[Any]:
    if not override.is_sweep_override():
        return [override.value()]
    parser = OverridesParser.create()
    return [parser.parse_override(f"x={text}").value() for text in override.sweep_string_iterator()]


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
