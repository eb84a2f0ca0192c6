"""The keys of the command line, and the check that a ``${…}`` refers to one of them."""

import re
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import GrammarParseError

from madsfw import registry
from madsfw.errors import InputError
from madsfw.run.settings import KEYWORDS

#: A single model is named inside the list of the group ``models``.
GROUPS = tuple(kind for kind in registry.KINDS if kind != "model")
#: Keys that map the names of variables, so that ``x0.NAME`` is a key too.
BY_NAME = ("x0", "variables", "initial_frame", "min_frame", "min_mesh")
#: Options of a program's file, which need no ``problem.`` in front.
OF_PROGRAMS = (
    *("outputs", "formulas", "data", "command", "steps", "stdin", "fail_if", "ok_status"),
    *("timeout", "templates", "files", "own_folder", "patience"),
)
_PYTHON_ONLY = {"callback", "constraints", "surrogate"}
KEYS = sorted({*GROUPS, *KEYWORDS, "plugins", "resume"} - _PYTHON_ONLY)

#: Behind an even number of backslashes: the first name, and what follows it.
_INTERPOLATION = re.compile(r"(?<!\\)(?:\\\\)*\$\{(?=\s*(\w*)([^}]*))")
#: After a name, OmegaConf's call of a resolver, which the shell's ${NAME:-default} is not.
_RESOLVER = re.compile(r"(?:\.\w+)*\s*:(?![-=?+])")


def check_interpolations(value: Any, key: str, subject: str) -> None:
    """Refuse a ``${…}`` that was meant for a shell, while it is still known where it stands."""
    if isinstance(value, dict):
        for name, item in value.items():
            check_interpolations(item, f"{key}.{name}".removeprefix("."), subject)
    elif isinstance(value, list):
        for item in value:
            check_interpolations(item, key, subject)
    elif isinstance(value, str) and "${" in value:
        found = _INTERPOLATION.findall(value)
        unknown = [parts for parts in found if not _is_known(*parts)]
        for name, rest in unknown or ([] if _is_well_formed(value) else found):
            remedies = [f"${{oc.env:{name}}} for the environment's variable"] * name.isidentifier()
            remedies += [f"${{.{name}}} for a key beside it"] * (name.islower() and not rest)
            remedies.append(f"\\${{{name}{rest}}} to pass it on as it is")
            raise InputError(
                f"{subject} has ${{{name}{rest}}} in {key}, which names no setting; write "
                f"{', or '.join(remedies)}."
            )


def _is_known(name: str, rest: str) -> bool:
    if not name:
        return rest.startswith((".", "[", "$"))
    # Resolvers of the user's own may be registered later, but not under a name such as PATH.
    return name in (*KEYS, "hydra") or (not name.isupper() and bool(_RESOLVER.match(rest)))


def _is_well_formed(text: str) -> bool:
    try:
        OmegaConf.create([text])
    except GrammarParseError:
        return False
    return True
