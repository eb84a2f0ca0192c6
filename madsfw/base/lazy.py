"""Imports the parts of madsfw that wait for their first use."""

from importlib import import_module
from threading import RLock
from types import ModuleType

#: NumPy and SciPy fail if two threads begin to import them by different submodules.
_lock = RLock()
#: A thread that is itself inside an import may hold what the lock's owner waits for.
_PATIENCE_SECONDS = 30


def load(path: str) -> ModuleType:
    """The module at this path within madsfw, imported by one thread at a time."""
    locked = _lock.acquire(timeout=_PATIENCE_SECONDS)
    try:
        return import_module(f"madsfw.{path}")
    finally:
        if locked:
            _lock.release()
