"""The kinds of failed call: the point's fault, a mistake in the code, or an interruption."""

import inspect
import re
import signal
import traceback
from itertools import pairwise
from types import FrameType, ModuleType

import numpy as np

from madsfw.base.decoding import printable
from madsfw.definition.outcome import Outcome
from madsfw.errors import MadsfwError

_MAX_MESSAGE = 2_000
#: First calls that fail in different ways get this many times the patience.
_MIXED_FAILURES = 5


def _signals(names: str) -> frozenset[int]:
    return frozenset(getattr(signal, name) for name in names.split() if hasattr(signal, name))


#: What users and schedulers send to every process of a job, in no fixed order.
_JOB_SIGNALS = _signals("SIGINT SIGTERM SIGHUP SIGUSR1 SIGUSR2")
#: Those that ask the run itself to end. SIGALRM is none: functions set their time limits with it.
INTERRUPTING_SIGNALS = _JOB_SIGNALS | _signals("SIGQUIT SIGXCPU SIGURG SIGBREAK")

_BAD_CALL = re.compile(
    r"unexpected keyword argument|required (positional|keyword-only) argument"
    r"|positional arguments? but|multiple values for argument|(?<!NoneType)' object is not callable"
)


class Unreadable(Outcome):
    """A call that returned something other than values, which hints at a mistake in the code."""


class Mistake(Outcome):
    """A call that raised an error which no point can excuse, such as that of a misspelt name."""


class CutShort(Outcome):
    """A call that a signal from outside may have ended, which would say nothing of its point."""


class FirstCalls:
    """Notices that a program's first calls have all failed, which points to its set-up."""

    def __init__(self, command: str, patience: int) -> None:
        self._command, self._patience = command, patience
        #: Of each call so far; ``None`` once one has worked.
        self.errors: list[str] | None = [] if patience else None

    def note(self, outcome: Outcome) -> None:
        if self.errors is not None:
            self.errors = [*self.errors, outcome.error] if outcome.error else None

    @property
    def fault(self) -> str | None:
        errors = self.errors or []
        alike = len({error.partition("\n")[0] for error in errors}) == 1
        if not errors or len(errors) < self._patience * (1 if alike else _MIXED_FAILURES):
            return None
        return (
            f"The first {len(errors)} calls of {self._command} all failed, so check its "
            "set-up (or set patience=0 if so many failures are normal). "
            f"{'Each time' if alike else 'The first time'}, {errors[0]}"
        )


def ended_from_outside(status: object) -> bool:
    """Whether an exit status is that of a job's signal, as Python or as a shell reports it."""
    return isinstance(status, int) and (-status in _JOB_SIGNALS or status - 128 in _JOB_SIGNALS)


def ends_the_run(error: BaseException) -> bool:
    """Whether an exception from the user's code is meant for the run, and not for one point."""
    number = _handled_signal(error)
    if isinstance(error, SystemExit):
        return error.code in (None, 0) or number is not None
    return isinstance(error, MadsfwError) or number in INTERRUPTING_SIGNALS


def failure(error: BaseException, dimension: int) -> Outcome:
    """The outcome of a call that raised: the exception, then where it came from."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")[:_MAX_MESSAGE]
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    # Otherwise the call itself failed, as with a wrong number of arguments.
    if not frame.f_globals.get("__name__", "").startswith(
        ("madsfw.evaluation", "madsfw.definition")
    ):
        text += f"\nraised at {frame.f_code.co_filename}:{line}"
    text = printable(text)
    statuses = [getattr(link, "returncode", None) for link in (error, error.__context__)]
    if isinstance(error, SystemExit):
        statuses.append(error.code)
    if any(map(ended_from_outside, statuses)):
        return CutShort(error=text)
    return Mistake(error=text) if _is_mistake(error, dimension) else Outcome(error=text)


def _is_mistake(error: BaseException, dimension: int) -> bool:
    """False where a simulation that gave nothing could be the cause, as of ``None.mass``."""
    if isinstance(error, AttributeError):
        return isinstance(error.obj, (ModuleType, type, np.ndarray))
    if isinstance(error, TypeError):
        return _BAD_CALL.search(str(error)) is not None
    if isinstance(error, IndexError):
        return str(error).endswith(f"is out of bounds for axis 0 with size {dimension}")
    return type(error) is NameError or isinstance(error, ImportError)


def _handled_signal(error: BaseException) -> int | None:
    """The signal whose handler raised the exception, if one did.

    A handler is known by its arguments: a number, then the frame that it has interrupted. This
    finds those that a library sets during the call, of which the run knows nothing.
    """
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    for caller, frame in pairwise(frames):
        for number, interrupted in pairwise(_arguments(frame)):
            if interrupted is caller and isinstance(number, int):
                return number
    return None


def _arguments(frame: FrameType) -> list[object]:
    names, rest_name, _, values = inspect.getargvalues(frame)
    rest = values.get(rest_name or "")
    return [*map(values.get, names), *(rest if isinstance(rest, tuple) else ())]
