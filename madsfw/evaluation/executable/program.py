"""A blackbox that is a program: points go to it in a file, and it prints their values."""

import codecs
import copy
import dataclasses
import math
import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from madsfw.base.arrays import Floats
from madsfw.base.checks import real_number, whole_number
from madsfw.base.numerals import format_number, parse_number
from madsfw.base.versions import VERSION_KEY, check_version
from madsfw.definition.outcome import Outcome
from madsfw.errors import InputError, MadsfwError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.executable.command import Command, CommandSpec
from madsfw.evaluation.executable.launcher import (
    MAX_OUTPUT_BYTES,
    TAIL_BYTES,
    TOO_MUCH_OUTPUT,
    Finished,
    Launcher,
)
from madsfw.evaluation.executable.outputs import OutputKinds, OutputSpec
from madsfw.evaluation.failures import CutShort

#: First calls that fail in different ways get this many times the patience.
_MIXED_FAILURES = 5
_PICKLE_VERSION = 1
_WORD_BREAKS = re.compile(r"""[\s=;'"<]+""")


class Executable(Blackbox):
    """A program as the function to minimise, called as NOMAD calls it.

    Parameters
    ----------
    command
        The program and its arguments, as text or a list of words; no shell is used. ``{input}``
        stands for the file of points, one a line, and is added at the end if absent. ``{id}`` is
        the number of the call, and ``{output}`` a file for the values in place of stdout.
    outputs
        The kind of each value on a line of output, or a mapping of names to kinds: ``OBJ``,
        ``PB`` (≤ 0), ``EB`` (≤ 0, unrelaxable), ``EQPB`` (= 0), ``CNT_EVAL`` or ``NOTHING``.
    timeout
        Seconds after which a call fails, and the program and its children are ended.
    block_size
        The most points in one file. The program answers with a line for each.
    output_file
        Whether the values are in a file named as the input, plus ``.output``.
    directory
        Where the program runs and relative paths start; by default the current folder.
    tmp_dir
        Where the files of each call go; by default the system's temporary folder.
    patience
        Raise ``MadsfwError`` once this many first calls have all failed in the same way; 0 never.
    """

    external = True

    def __init__(
        self,
        command: CommandSpec,
        outputs: OutputSpec = "OBJ",
        *,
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
        self._patience = whole_number("patience", patience, 0)
        if not isinstance(output_file, bool):
            raise InputError(
                f"output_file must be true or false, not {output_file!r}; to tell the program "
                "where to write, put {output} in the command."
            )
        self._directory = _folder("directory", directory or ".", Path.cwd())
        self._tmp_dir = None if tmp_dir is None else _folder("tmp_dir", tmp_dir, self._directory)
        self._command = Command(command, self._directory)
        self._by_file = output_file or self._command.names_output
        self._launcher = Launcher()
        #: The error of each call so far; ``None`` once a call has worked.
        self._first_errors: list[str] | None = []
        self._arguments: dict[str, Any] = {
            "command": self._command.words,
            "outputs": copy.deepcopy(outputs),
            "timeout": timeout,
            "block_size": block_size,
            "output_file": output_file,
            "directory": str(self._directory),
            "tmp_dir": self._tmp_dir and str(self._tmp_dir),
            "patience": patience,
        }

    def __getstate__(self) -> dict[str, Any]:
        return {VERSION_KEY: _PICKLE_VERSION, "arguments": self._arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, _PICKLE_VERSION, "Executable")
        self._arguments = state["arguments"]
        self.block_size = int(self._arguments["block_size"])

    def __getattr__(self, name: str) -> Any:
        # A pickle must open where the program is missing, so it is looked for on first use.
        if name.startswith("__") or "_launcher" in vars(self) or "_arguments" not in vars(self):
            raise AttributeError(f"'Executable' object has no attribute {name!r}")
        vars(self).update(vars(Executable(**self._arguments)))
        return getattr(self, name)

    def __repr__(self) -> str:
        return f"Executable({str(self._command)!r}, {' '.join(self.outputs.kinds)!r})"

    @property
    def name(self) -> str:
        """Tells this program from others, and stays the same when its folder moves."""
        words = [os.path.basename(word) for word in self._command.words if word != "{input}"]
        return " ".join(words)

    def named_files(self) -> list[Path]:
        """The program and the files that its command names, also inside a word as after sh -c."""
        words = self._command.words
        parts = (part for word in words for part in (word, *_WORD_BREAKS.split(word)))
        paths = dict.fromkeys(self._directory / part for part in parts)
        return [path for path in paths if os.path.isfile(path)]

    def evaluate(self, points: Floats, call_id: int) -> Sequence[Outcome]:
        """Call the program once. Raises ``MadsfwError`` if it seems to be set up wrongly."""
        try:
            finished, answer = self._call(points, call_id)
        except OSError as error:
            raise MadsfwError(f"The files of a call cannot be written or read: {error}.") from None
        cause = finished.cause
        if len(answer or b"") > MAX_OUTPUT_BYTES:
            cause = TOO_MUCH_OUTPUT
        elif answer is None:
            cause = cause or "the program wrote no output file"
        text = "" if cause == TOO_MUCH_OUTPUT else _decode(answer or b"")
        outcomes = [self.outputs.read(line) for line in self._lines(text, len(points))]
        if cause is not None:
            kind = CutShort if finished.cut_short else Outcome
            outcomes = [kind(error=cause, counted=o.counted, raw="") for o in outcomes]
        streams = {"stdout": finished.stdout, "stderr": finished.stderr}
        if self._by_file:
            streams["output file"] = answer or b""
        outcomes = [_with_output(o, streams) if o.error else o for o in outcomes]
        self._check_set_up(outcomes)
        return outcomes

    def cancel(self) -> None:
        """End the calls under way; each raises ``KeyboardInterrupt`` in its own thread."""
        self._launcher.cancel()

    def _call(self, points: Floats, call_id: int) -> tuple[Finished, bytes | None]:
        # A folder for each call also clears away what the program writes beside its input.
        with tempfile.TemporaryDirectory(
            prefix="madsfw-", dir=self._tmp_dir, ignore_cleanup_errors=True
        ) as folder:
            source = Path(folder, f"x{call_id}.txt")
            target = Path(f"{source}.output")
            source.write_text("".join(" ".join(map(format_number, x)) + "\n" for x in points))
            words = self._command.fill({"input": source, "output": target, "id": call_id})
            finished = self._launcher.run(words, self._directory, self._timeout, not self._by_file)
            if not self._by_file:
                return finished, finished.stdout
            if not target.is_file():
                return finished, None
            with target.open("rb") as file:
                return finished, file.read(MAX_OUTPUT_BYTES + 1)

    def _lines(self, text: str, count: int) -> list[str]:
        """The line of each point; an empty one where the program gave none."""
        words = text.split(maxsplit=len(self.outputs))
        if count == 1 and len(words) == len(self.outputs) and None not in map(parse_number, words):
            # Fortran's list output wraps a long line.
            return [text]
        lines = text.splitlines()
        filled = [line for line in lines if line.strip()]
        # Unless every point has a line of its own, a blank one may be a point's answer.
        return ((filled if len(filled) >= count else lines) + [""] * count)[:count]

    def _check_set_up(self, outcomes: list[Outcome]) -> None:
        errors = self._first_errors
        if errors is None or not self._patience:
            return
        if not all(outcome.error for outcome in outcomes):
            self._first_errors = None
            return
        errors.append(str(outcomes[0].error))
        alike = len({error.partition("\n")[0] for error in errors}) == 1
        if len(errors) >= self._patience * (1 if alike else _MIXED_FAILURES):
            self._first_errors = []
            raise MadsfwError(
                f"The first {len(errors)} calls of {self._command} all failed, so check its "
                "set-up (or set patience=0 if so many failures are normal). "
                f"{'Each time' if alike else 'The first time'}, {errors[0]}"
            )


def _time_limit(timeout: float | None) -> float | None:
    seconds = math.inf if timeout is None else real_number("timeout", timeout)
    if seconds <= 0:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    return seconds if math.isfinite(seconds) else None


def _folder(name: str, path: str | os.PathLike[str], base: Path) -> Path:
    folder = base / os.path.expanduser(str(path))
    if not os.path.isdir(folder):
        raise InputError(f"The folder {folder}, given as {name}, does not exist.")
    return folder


def _decode(output: bytes) -> str:
    # PowerShell's redirection writes UTF-16.
    wide = output.startswith(codecs.BOM_UTF16_LE)
    return output.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _with_output(outcome: Outcome, streams: dict[str, bytes]) -> Outcome:
    """A failure with the end of each stream under its cause."""
    ends = {name: _decode(data[-TAIL_BYTES:]).strip() for name, data in streams.items()}
    details = "".join(f"\n{name}: {end}" for name, end in ends.items() if end)
    raw = (outcome.raw or "") if outcome.c or outcome.ceq else (outcome.raw or "")[:TAIL_BYTES]
    return dataclasses.replace(outcome, error=f"{outcome.error}{details}", raw=raw)
