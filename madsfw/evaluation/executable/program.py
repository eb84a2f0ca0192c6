"""A blackbox that is a program: it reads points from files, and writes or prints their values."""

import copy
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from madsfw.base.arrays import Floats
from madsfw.base.checks import flag, whole_number
from madsfw.base.versions import VERSION_KEY, check_version
from madsfw.definition.formulas.naming import Naming
from madsfw.definition.outcome import Outcome
from madsfw.definition.variables import Variables
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.executable.command import INPUT, CommandSpec, named_in, read_commands
from madsfw.evaluation.executable.filling import UnwritableError
from madsfw.evaluation.executable.folders import Contents, Paths, as_paths
from madsfw.evaluation.executable.inputs import Inputs, variables_like
from madsfw.evaluation.executable.kept import hand_over
from madsfw.evaluation.executable.reading import read_call, set_aside
from madsfw.evaluation.executable.steps import Steps
from madsfw.evaluation.executable.template import Template
from madsfw.evaluation.failures import FirstCalls
from madsfw.evaluation.outputs.calculator import Calculator, call_seed, named_formulas
from madsfw.evaluation.outputs.kinds import OutputKinds, OutputSpec
from madsfw.tables.measured import load_data

logger = logging.getLogger("madsfw")

_PICKLE_VERSION = 3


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
        ``at_most``, ``at_least`` and ``equal_to``, or with the data that it ``matches``. A
        ``pattern``, a JSON ``key`` or a table's ``column`` finds it in stdout or in a ``file``, or
        a ``formula`` computes it. A limit on an array holds for each entry.
    steps
        In place of the command, several that run in order in the call's own folder.
    stdin
        A template or a file that each step gets as its standard input, or ``{input}``.
    fail_if, ok_status
        Texts or patterns that fail a call if it prints them, or mappings with a ``pattern`` and a
        ``file``; and the exit statuses that are no failure.
    formulas, data
        By name, formulas and measured data for the decks and the outputs, as in ``minimize``.
    templates
        Files that each call gets in its folder, with ``{{R1}}``, ``{{R1:10.3e}}`` or
        ``{{= 2 * R1}}`` filled in from the ``variables`` of ``minimize``.
    files
        Files and folders that each call gets unchanged.
    own_folder
        Whether each call runs in a new folder; by default, if there are steps, templates or files.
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
        command: CommandSpec | None = None,
        outputs: OutputSpec = "OBJ",
        *,
        steps: Sequence[CommandSpec] | None = None,
        stdin: str | os.PathLike[str] | None = None,
        fail_if: Any = None,
        ok_status: int | Sequence[int] = 0,
        formulas: Mapping[str, Any] | None = None,
        data: Mapping[str, Any] | None = None,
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
        self.patience = whole_number("patience", patience, 0)
        if not isinstance(output_file, bool):
            raise InputError(
                f"output_file must be true or false, not {output_file!r}; to tell the program "
                "where to write, put {output} in the command."
            )
        self._directory = _folder("directory", directory or ".", Path.cwd())
        self._tmp_dir = None if tmp_dir is None else _folder("tmp_dir", tmp_dir, self._directory)
        self._commands = read_commands(command, steps, self._directory)
        self._by_file = output_file or any(each.names_output for each in self._commands)
        self._steps = Steps(self.outputs, self._by_file, timeout, fail_if, ok_status)
        self.formulas, self.data = named_formulas(formulas), load_data(data, self._directory)
        templates, files = as_paths("templates", templates), as_paths("files", files)
        self._stdin = next(iter(as_paths("stdin", stdin)), None)
        decks = [*templates, *self._stdin_as_template()]
        self.own_folder = _needs_folder(own_folder, bool(decks or files), steps is not None)
        #: Whether calls share a folder, and the user has not said that they may.
        self.shares_folder_by_default = own_folder is None and not self.own_folder
        #: The files that a call writes and that are read afterwards.
        self.written = [file for file in (*self.outputs.files, *self._steps.files) if file]
        self._contents = Contents(
            self._commands, self._directory, decks, files, self.written, self.own_folder
        )
        _check_locators(self.outputs, self.block_size)
        #: ``None`` while templates or formulas wait for the variables.
        waits = decks or any(
            each.formula or each.matches for each in self.outputs.declared.values()
        )
        self._inputs = None if waits or formulas or data else self._new_inputs(None)
        #: Where the run takes over the folders of finished calls.
        self._calls: Path | None = None
        #: Of the calls outside a run, which keeps its own count.
        self._first_calls = self.first_calls()
        self._arguments: dict[str, Any] = {
            "command": None if steps else self._commands[0].words,
            "steps": steps and [each.words for each in self._commands],
            "stdin": self._stdin,
            "fail_if": copy.deepcopy(fail_if),
            "ok_status": ok_status,
            "formulas": self.formulas,
            "data": self.data,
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
        if name.startswith("__") or "_steps" in vars(self) or "_arguments" not in vars(self):
            raise AttributeError(f"'Executable' object has no attribute {name!r}")
        vars(self).update(vars(Executable(**self._arguments).for_run(**self._run)))
        return getattr(self, name)

    def __repr__(self) -> str:
        return f"Executable({self._text!r}, {' '.join(self.outputs.kinds)!r})"

    @property
    def name(self) -> str:
        """Tells this program from others, and stays the same when its folder moves."""
        steps = ([os.path.basename(w) for w in each.words if w != INPUT] for each in self._commands)
        return "; ".join(map(" ".join, steps))

    @property
    def runs_a_script(self) -> bool:
        """Whether its command holds code, which makes a poor title."""
        return len(self._commands) > 1 or any(
            len(w.split()) > 1 for w in self._commands[0].arguments
        )

    @property
    def _text(self) -> str:
        return "; ".join(map(str, self._commands))

    def amended(self, **changes: Any) -> "Executable":
        """A new one with other arguments."""
        return Executable(**self._arguments | changes)

    def formulas_in_decks(self) -> list[str]:
        return self._ready_inputs().formulas

    def formats(self) -> dict[str, str]:
        """By name, the format that rounds a variable on its way to the program."""
        return self._ready_inputs().formats

    def notices(self) -> list[str]:
        """What the user should hear about the decks before the first call."""
        return self._ready_inputs().notices

    def first_calls(self) -> FirstCalls:
        """A new watch on the set-up, for a run."""
        return FirstCalls(self._text, self.patience)

    def named_files(self) -> dict[str, Path]:
        """The program, the files that its command names, its templates and its files."""
        words = [*(word for each in self._commands for word in each.words), self._stdin or ""]
        parts = (part for word in words for part in named_in(word))
        paths = (self._directory / part for part in parts)
        return {path.name: path for path in paths if os.path.isfile(path)} | self._contents.files()

    def for_run(
        self, variables: Any = None, calls: str | Path | None = None, seed: int = 0
    ) -> Self:
        """A copy that knows a run's variables, and leaves the calls' own folders in ``calls``."""
        named = None if variables is None else Variables(variables)
        inputs = self._inputs
        if named or not (inputs or self._contents.templates):
            inputs = self._new_inputs(named)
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
        twin._run = {"variables": known, "calls": twin._calls and str(twin._calls), "seed": seed}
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
        if self._inputs is None and not self._contents.templates:
            return self.for_run()(x)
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
        self._steps.launcher.cancel()

    def _call(self, points: Floats, call_id: int) -> list[Outcome]:
        inputs, seed = self._ready_inputs(), call_seed(self._run.get("seed", 0), call_id)
        # A worker on another machine may not see the run's folder.
        calls = self._calls if self._calls and self._calls.is_dir() else None
        # A folder for each call also clears away what the program writes beside its input.
        with self._steps.launcher.folder(self._tmp_dir or calls) as folder:
            home = folder if self.own_folder else self._directory
            self._contents.copy_to(folder)
            try:
                call = inputs.write(points, folder, call_id, seed)
            except UnwritableError as error:
                return [Outcome(error=str(error))]
            for file in self.written:
                set_aside(home / file)
            finished = self._steps.run(call.commands, home, call.stdin)
            main = call.output if self._by_file else None
            outcomes = read_call(inputs.calculator, points, seed, finished, home, main)
            if calls:
                hand_over(folder, calls, call_id, finished)
            return outcomes

    def _new_inputs(self, variables: Variables | None) -> Inputs:
        calculator = Calculator(Naming(variables), self.outputs, self.formulas, self.data)
        return Inputs(self._commands, self._contents, self._stdin, variables, calculator)

    def _stdin_as_template(self) -> list[str]:
        if self._stdin in (None, INPUT):
            return []
        path = self._directory / os.path.expanduser(str(self._stdin))
        if not os.path.isfile(path):
            raise InputError(f"{path}, given as stdin, does not exist or is no file.")
        return [str(self._stdin)] * ("{{" in Template.read(path).text)

    def _ready_inputs(self) -> Inputs:
        if self._inputs is None:
            raise InputError(
                "Templates are filled in by name, so give variables, and a point as a mapping."
            )
        return self._inputs


def _check_locators(outputs: OutputKinds, block_size: int) -> None:
    if not outputs.located:
        return
    for name in (name for name, output in outputs.measured.items() if not output.locator):
        raise InputError(f"Output {name}: Give a pattern or a key, as the other outputs have.")
    if block_size > 1:
        raise InputError("A pattern or a key finds one value a call, so block_size must be 1.")


def _folder(name: str, path: str | os.PathLike[str], base: Path) -> Path:
    folder = base / os.path.expanduser(str(path))
    if not os.path.isdir(folder):
        raise InputError(f"The folder {folder}, given as {name}, does not exist.")
    return folder


def _needs_folder(own_folder: bool | None, filled: bool, has_steps: bool) -> bool:
    wanted = filled or has_steps if own_folder is None else flag("own_folder", own_folder)
    if filled and not wanted:
        raise InputError("templates and files go into a call's own folder; leave out own_folder.")
    return wanted
