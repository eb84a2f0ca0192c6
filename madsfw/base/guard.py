"""What follows when a plugin fails: one warning, and the run goes on without it."""

import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from madsfw.errors import PluginWarning

T = TypeVar("T")

_PACKAGE = __name__.partition(".")[0]


class Guard:
    """Watches the calls to one plugin. ``notice`` says which, and what follows from a failure."""

    def __init__(self, notice: str) -> None:
        self._notice = notice
        self.failed = False

    def call(self, attempt: Callable[[], T], fallback: Callable[[], T]) -> T:
        """What ``attempt`` gives or, from its first failure on, what ``fallback`` gives."""
        if not self.failed:
            try:
                return attempt()
            except Exception as error:
                self.report(error)
        return fallback()

    def report(self, error: BaseException) -> None:
        """Warn of the first failure."""
        if isinstance(error, PluginWarning):
            # Warnings are errors, and a plugin inside this one has failed.
            raise error
        if not self.failed:
            self.failed = True
            warnings.warn(f"{self._notice} {describe(error)}", PluginWarning, stacklevel=2)


def is_plugin(component: object) -> bool:
    """Whether an object's class was written outside madsfw."""
    return is_foreign(type(component).__module__)


def describe(error: BaseException) -> str:
    """An exception on one line, with the place in the plugin's own code from which it came."""
    cause = " ".join(f"{type(error).__name__}: {error}".removesuffix(": ").split())
    frames = [
        (frame.f_code.co_filename, line, frame.f_globals.get("__name__", ""))
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    # The first code that is not ours is the plugin's; libraries that it calls come after.
    own = [(file, line) for file, line, module in frames if is_foreign(module)]
    lines = [line for file, line in own if file == own[0][0]]
    return f"{cause} ({Path(own[0][0]).name}, line {lines[-1]})" if own else cause


def is_foreign(module: str) -> bool:
    """Whether a module is neither madsfw's nor one through which madsfw calls plugins."""
    return module.partition(".")[0] not in (_PACKAGE, "functools", "importlib", "pkgutil")
