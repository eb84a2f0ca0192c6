"""Keeps alive the paths by which the pickles of release 0.1.0 name their classes."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

from madsfw.base import lazy

#: By old module, a class that a pickle can name before any ``Optimizer``, and where it is today.
_MOVED = {
    "evaluation.executable": ("Executable", "storage.old_pickles.OldExecutable"),
    "guard": ("Guard", "base.guard.Guard"),
    "loading": ("Named", "evaluation.loading.Named"),
    "mads.problem": ("Problem", "definition.problem.Problem"),
    "result": ("Evaluations", "mads.result.Evaluations"),
}


def keep_moved_classes() -> None:
    """Have each of these paths import its class when a pickle asks for it."""
    for path in _MOVED:
        vars(old_module(path))["__getattr__"] = partial(_moved_class, path)


def old_module(path: str) -> ModuleType:
    """Today's module at this path within madsfw or, if there is none, an empty one."""
    if parent := path.rpartition(".")[0]:
        old_module(parent)
    name = f"madsfw.{path}"
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        return sys.modules.setdefault(name, ModuleType(name))


def _moved_class(path: str, wanted: str) -> type:
    name, today = _MOVED[path]
    if wanted != name:
        raise AttributeError(f"module 'madsfw.{path}' has no attribute {wanted!r}")
    module, _, name = today.rpartition(".")
    return getattr(lazy.load(module), name)
