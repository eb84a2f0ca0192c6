"""The problems whose function is the user's own program."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from madsfw.definition.problem import Problem
from madsfw.evaluation.executable.command import CommandSpec
from madsfw.evaluation.executable.folders import Paths
from madsfw.evaluation.executable.program import Executable
from madsfw.evaluation.outputs.kinds import OutputSpec
from madsfw.formats.columns import as_names
from madsfw.formats.nomad.problem import read_problem
from madsfw.formats.points import read_starts
from madsfw.registry import register
from madsfw.tables.text import FilePath


@register("problem", "executable")
def executable(
    command: CommandSpec | None = None,
    outputs: OutputSpec | None = None,
    x0: ArrayLike | FilePath | None = None,
    bounds: Any = None,
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    variable_names: Sequence[str] | None = None,
    surrogate: CommandSpec | None = None,
    timeout: float | None = None,
    block_size: int | None = None,
    output_file: bool | None = None,
    directory: FilePath | None = None,
    tmp_dir: FilePath | None = None,
    patience: int | None = None,
    variables: Mapping[str, Any] | None = None,
    templates: Paths | None = None,
    files: Paths | None = None,
    own_folder: bool | None = None,
    title: str | None = None,
    steps: Sequence[CommandSpec] | None = None,
    stdin: FilePath | None = None,
    fail_if: Any = None,
    ok_status: int | Sequence[int] | None = None,
    formulas: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
) -> Problem:
    """Your own program or simulator, which reads a file of points or an input deck.

    ``title`` heads the report if the command is a script; by default it is the problem file's name.
    """
    options = _given(
        outputs=outputs,
        templates=templates,
        files=files,
        own_folder=own_folder,
        timeout=timeout,
        block_size=block_size,
        output_file=output_file,
        directory=directory,
        tmp_dir=tmp_dir,
        patience=patience,
        stdin=stdin,
        fail_if=fail_if,
        ok_status=ok_status,
        formulas=formulas,
        data=data,
    )
    blackbox = Executable(command, steps=steps, **options)
    variable_names = as_names("variable_names", variable_names)
    if isinstance(x0, (str, os.PathLike)):
        file = Path(directory or "", os.path.expanduser(x0))
        x0 = read_starts(file, bounds, variable_names, variables)
    return Problem(
        blackbox,
        x0,
        bounds=bounds,
        integrality=integrality,
        granularity=granularity,
        unrelaxable=blackbox.unrelaxable,
        surrogate=None if surrogate is None else Executable(surrogate, **options),
        name=blackbox.name,
        variable_names=variable_names,
        constraint_names=blackbox.constraint_names,
        variables=variables,
        title=title if blackbox.runs_a_script else None,
    )


@register("problem", "nomad")
def nomad(
    file: FilePath,
    command: CommandSpec | None = None,
    timeout: float | None = None,
    patience: int | None = None,
    seed: int | None = None,
    own_folder: bool | None = None,
    files: Paths | None = None,
    maximize: bool | Sequence[bool] = False,
) -> Problem:
    """The problem and settings of a NOMAD 3 or 4 parameter file."""
    options = _given(timeout=timeout, patience=patience, own_folder=own_folder, files=files)
    return read_problem(file, command, seed, maximize, **options)


def _given(**options: Any) -> dict[str, Any]:
    """Leave out what is not set, so that `Executable` stays the one home of the defaults."""
    return {key: value for key, value in options.items() if value is not None}
