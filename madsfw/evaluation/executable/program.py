"""A blackbox that is a program: it reads points from files, and writes or prints their values."""

import copy
import logging
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats
from madsfw.base.checks import flag, seconds, whole_number
from madsfw.base.versions import VERSION_KEY, check_version
from madsfw.definition.outcome import Outcome
from madsfw.definition.variables import Variables
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.executable.command import INPUT, Command, CommandSpec, named_in
from madsfw.evaluation.executable.folders import Contents, Paths, as_paths
from madsfw.evaluation.executable.inputs import Inputs, UnwritableError, variables_like
from madsfw.evaluation.executable.kept import hand_over
from madsfw.evaluation.executable.launcher import Launcher
from madsfw.evaluation.executable.reading import read_call, set_aside
from madsfw.evaluation.failures import FirstCalls
from madsfw.evaluation.outputs.kinds import OutputKinds, OutputSpec

logger = logging.getLogger("madsfw")

_PICKLE_VERSION = 2


class Executable(Blackbox):
    """A program as the function to minimise: one that NOMAD could call, or a simulator as it is.

    Parameters
    ----------
    command
        The program and its arguments, as text or a list of words; no shell is used. ``{input}``
        stands for the file of points, one a line, and is added at the end unless a template or
        the command has placeholders such as ``{{R1}}``. ``{id}`` is the number of the call, and
        ``{output}`` a file for the values in place of stdout.
    outputs
        The kind of each value on a line of output, or a mapping of names to kinds: ``OBJ`` (up to
        4), ``PB`` (≤ 0), ``EB`` (≤ 0, unrelaxable), ``EQPB`` (= 0), ``CNT_EVAL`` or ``NOTHING``;
        or, with no ``OBJ``, ``RES`` for a residual of a fit.
        In place of a kind may stand a mapping with a ``goal`` (``min`` or ``max``) or the limits
        ``at_most``, ``at_least`` and ``equal_to``, and with a ``pattern`` or a JSON ``key`` that
        finds the value in stdout or in a ``file``. For ``RES``, it finds every match or a list.
    templates
        Files that each call gets in its folder, with ``{{R1}}`` or ``{{R1:10.3e}}`` filled in
        from the ``variables`` of ``minimize``.
    files
        Files and folders that each call gets unchanged.
    own_folder
        Whether each call runs in a new folder; by default, if there are templates or files.
    timeout
        Seconds after which a call fails, and the program and its children are ended.
    block_size
        The most points in one file. The program answers with a line for each.
    output_file
        Whether the values are in a file named as the input, plus ``.output``.
    directory
        Where relative paths start, and the program runs unless it has its own folder; by default
        the current folder.
    tmp_dir
        Where the files of each call go; by default the system's temporary folder or, for a call
        with its own folder, the run's.
    patience
        Raise ``MadsfwError`` once this many first calls have all failed in the same way; 0 never.
    """

    external = True

    def __init__(
        self,
        command: CommandSpec,
        outputs: OutputSpec = "OBJ",
        *,
        templates: Paths | None = None,
        files: Paths | None = None,
        own_folder: bool | None = None,
        timeout: float | None = None,
        block_size: int = 1,
        output_file: bool = False,
        directory: str | os.PathLike[str] | None = None,
        tmp_dir: str | os.PathLike[str] | None = None,
        patience: int = 10,
    ) -> None:
        self.outputs = OutputKinds(outputs)
        self.unrelaxable = self.outputs.unrelaxable
        self.constraint_names = self.outputs.constraint_names
        self.block_size = whole_number("block_size", block_size, 1)
        self._timeout = _time_limit(timeout)
        self.patience = whole_number("patience", patience, 0)
        if not isinstance(output_file, bool):
            raise InputError(
                f"output_file must be true or false, not {output_file!r}; to tell the program "
                "where to write, put {output} in the command."
            )
        self._directory = _folder("directory", directory or ".", Path.cwd())
        self._tmp_dir = None if tmp_dir is None else _folder("tmp_dir", tmp_dir, self._directory)
        self._command = Command(command, self._directory)
        self._by_file = output_file or self._command.names_output
        templates, files = as_paths("templates", templates), as_paths("files", files)
        self.own_folder = _needs_folder(own_folder, bool(templates or files))
        #: Whether calls share a folder, and the user has not said that they may.
        self.shares_folder_by_default = own_folder is None and not self.own_folder
        written = [file for file in self.outputs.files if file]
        self._contents = Contents(
            self._command, self._directory, templates, files, written, self.own_folder
        )
        if self.block_size > 1 and self.outputs.located:
            raise InputError("A pattern or a key finds one value a call, so block_size must be 1.")
        #: ``None`` while templates wait for the variables.
        self._inputs = None if templates else Inputs(self._command, self._contents, None)
        #: Where the run takes over the folders of finished calls.
        self._calls: Path | None = None
        self._launcher = Launcher()
        #: Of the calls outside a run, which keeps its own count.
        self._first_calls = FirstCalls(str(self._command), self.patience)
        self._arguments: dict[str, Any] = {
            "command": self._command.words,
            "outputs": copy.deepcopy(outputs),
            "templates": templates,
            "files": files,
            "own_folder": own_folder,
            "timeout": timeout,
            "block_size": block_size,
            "output_file": output_file,
            "directory": str(self._directory),
            "tmp_dir": self._tmp_dir and str(self._tmp_dir),
            "patience": patience,
        }
        #: What ``for_run`` has added, in plain types.
        self._run: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {VERSION_KEY: _PICKLE_VERSION, "arguments": self._arguments, "run": self._run}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, _PICKLE_VERSION, "Executable")
        self._arguments, self._run = state["arguments"], state.get("run", {})
        self.block_size = int(self._arguments["block_size"])

    def __getattr__(self, name: str) -> Any:
        # A pickle must open where the program is missing, so it is looked for on first use.
        if name.startswith("__") or "_launcher" in vars(self) or "_arguments" not in vars(self):
            raise AttributeError(f"'Executable' object has no attribute {name!r}")
        vars(self).update(vars(Executable(**self._arguments).for_run(**self._run)))
        return getattr(self, name)

    def __repr__(self) -> str:
        return f"Executable({str(self._command)!r}, {' '.join(self.outputs.kinds)!r})"

    @property
    def name(self) -> str:
        """Tells this program from others, and stays the same when its folder moves."""
        words = [os.path.basename(word) for word in self._command.words if word != INPUT]
        return " ".join(words)

    @property
    def runs_a_script(self) -> bool:
        """Whether its command holds code, which makes a poor title."""
        return any(len(word.split()) > 1 for word in self._command.arguments)

    def formats(self) -> dict[str, str]:
        """By name, the format that rounds a variable on its way to the program."""
        return self._ready_inputs().formats

    def notices(self) -> list[str]:
        """What the user should hear about the decks before the first call."""
        return self._ready_inputs().notices

    def first_calls(self) -> FirstCalls:
        """A new watch on the set-up, for a run."""
        return FirstCalls(str(self._command), self.patience)

    def named_files(self) -> dict[str, Path]:
        """The program, the files that its command names, its templates and its files."""
        parts = (part for word in self._command.words for part in named_in(word))
        paths = (self._directory / part for part in parts)
        return {path.name: path for path in paths if os.path.isfile(path)} | self._contents.files()

    def for_run(self, variables: Any = None, calls: str | Path | None = None) -> Self:
        """A copy that knows a run's variables, and leaves the calls' own folders in ``calls``."""
        named = None if variables is None else Variables(variables)
        inputs = Inputs(self._command, self._contents, named) if named else self._inputs
        if inputs and inputs.by_name and self.block_size > 1:
            raise InputError("Placeholders take one point a call, so block_size must be 1.")
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._inputs = inputs
        twin._calls = Path(calls) if calls and self.own_folder else None
        for folder in filter(None, (twin._calls, self._tmp_dir)):
            self._contents.check_apart_from(folder)
        # Labels as they are written, since a worker need not be able to load the objects.
        known = inputs and inputs.variables and inputs.variables.describe()
        twin._run = {"variables": known, "calls": twin._calls and str(twin._calls)}
        return twin

    def __call__(self, x: ArrayLike | Mapping[str, Any]) -> Outcome:
        """Evaluate one point, given as its values or by name.

        Raises ``MadsfwError`` if the program seems to be set up wrongly.
        """
        variables = self._inputs.variables if self._inputs else None
        if isinstance(x, Mapping) and variables is None:
            ready = self.for_run(variables_like(x))
            for notice in ready.notices():
                logger.warning(notice)
            return ready(x)
        row: Any = variables.row(x) if variables and isinstance(x, Mapping) else x
        outcome = super().__call__(row)
        self._first_calls.note(outcome)
        if fault := self._first_calls.fault:
            self._first_calls.errors = []
            raise MadsfwError(fault)
        return outcome

    def evaluate(self, points: Floats, call_id: int) -> Sequence[Outcome]:
        """Call the program once."""
        try:
            return self._call(points, call_id)
        except OSError as error:
            raise MadsfwError(f"The files of a call cannot be written or read: {error}.") from None

    def cancel(self) -> None:
        """End the calls under way; each raises ``KeyboardInterrupt`` in its own thread."""
        self._launcher.cancel()

    def _call(self, points: Floats, call_id: int) -> list[Outcome]:
        inputs = self._ready_inputs()
        # A worker on another machine may not see the run's folder.
        calls = self._calls if self._calls and self._calls.is_dir() else None
        # A folder for each call also clears away what the program writes beside its input.
        with self._launcher.folder(self._tmp_dir or calls) as folder:
            home = folder if self.own_folder else self._directory
            self._contents.copy_to(folder)
            try:
                words, target = inputs.write(points, folder, call_id)
            except UnwritableError as error:
                return [Outcome(error=str(error))]
            for file in filter(None, self.outputs.files):
                set_aside(home / file)
            reads_stdout = None in self.outputs.files and not self._by_file
            finished = self._launcher.run(words, home, self._timeout, reads_stdout)
            main = target if self._by_file else None
            outcomes = read_call(self.outputs, len(points), finished, home, main)
            if calls:
                hand_over(folder, calls, call_id, finished)
            return outcomes

    def _ready_inputs(self) -> Inputs:
        if self._inputs is None:
            raise InputError(
                "Templates are filled in by name, so give variables, and a point as a mapping."
            )
        return self._inputs


def _time_limit(timeout: float | None) -> float | None:
    negative = isinstance(timeout, (int, float)) and timeout < 0
    limit = math.inf if timeout is None else 0 if negative else seconds("timeout", timeout)
    if limit <= 0:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    return limit if math.isfinite(limit) else None


def _folder(name: str, path: str | os.PathLike[str], base: Path) -> Path:
    folder = base / os.path.expanduser(str(path))
    if not os.path.isdir(folder):
        raise InputError(f"The folder {folder}, given as {name}, does not exist.")
    return folder


def _needs_folder(own_folder: bool | None, filled: bool) -> bool:
    wanted = filled if own_folder is None else flag("own_folder", own_folder)
    if filled and not wanted:
        raise InputError("templates and files go into a call's own folder; leave out own_folder.")
    return wanted
