"""The options of the benchmark's command line."""

import os
import re
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

from madsfw import registry
from madsfw.bench.peers import PEERS
from madsfw.bench.suites import NAMES, PATHS
from madsfw.errors import InputError


def _words(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    words = re.findall(r"(?:\[.*?\]|\{.*?\}|[^,])+", text)
    if not words:
        raise ValueError("a list of names")
    return list(dict.fromkeys(word.strip() for word in words))


def _seeds(text: str) -> list[int]:
    if not re.fullmatch(r"\d+(,\d+)*", text):
        raise ValueError("a list of whole numbers")
    return list(dict.fromkeys(map(int, text.split(","))))


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ValueError("a positive whole number")
    return int(text)


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("true or false")
    return text.lower() == "true"


class Option(NamedTuple):
    read: Callable[[str], Any]
    default: str | None
    meaning: str


CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
OPTIONS = {
    "suite": Option(_words, "paper", f"any of {', '.join(NAMES)}"),
    "solvers": Option(
        _words,
        "auto,peers",
        "searches of madsfw, as NAME or NAME:KEY=VALUE:...; peers, for the suite's own; and any of "
        + ", ".join(PEERS),
    ),
    "instances": Option(_words, "*", "only the instances whose names match, such as hs83/*"),
    "seeds": Option(_seeds, "1,2,3", "the seeds of madsfw; each peer has a fixed number"),
    "budget": Option(_count, None, "another budget, in groups of n + 1 evaluations"),
    "early_end": Option(_flag, "false", "end a run once it has met the tightest tolerance"),
    "workers": Option(_count, str(CORES), "runs at a time"),
    "store": Option(str, "outputs/bench", "the folder of stored runs, tables and plots"),
    "label": Option(str, None, "store madsfw's runs under this name, not its code's fingerprint"),
    "run": Option(_flag, "true", "false only shows the runs that are stored"),
    "retry": Option(
        _flag, "false", "repeat the runs that crashed or, unless early_end, ended early"
    ),
    "details": Option(_flag, "false", "also print the tables by tolerance, instance and problem"),
    "plots": Option(_flag, "true", "draw the data profiles"),
    **{key: Option(str, None, meaning) for key, meaning in PATHS.items()},
}


def parse(arguments: Sequence[str]) -> SimpleNamespace:
    """Read ``key=value`` arguments."""
    texts = {key: option.default for key, option in OPTIONS.items()}
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key not in OPTIONS:
            raise registry.unknown("option", key, OPTIONS)
        if not value:
            raise InputError(f"The option {key} needs a value, as in {key}=VALUE.")
        texts[key] = value
    options = {}
    for key, text in texts.items():
        try:
            options[key] = None if text is None else OPTIONS[key].read(text)
        except ValueError as error:
            raise InputError(f"The option {key} must be {error}, not {text!r}.") from None
    return SimpleNamespace(**options)


def usage() -> str:
    lines = ["Compare solvers: python -m madsfw.bench KEY=VALUE ...", ""]
    for key, option in OPTIONS.items():
        default = f" (default: {option.default})" if option.default else ""
        lines.append(f"  {key:<16}{option.meaning}{default}")
    return "\n".join(lines)
