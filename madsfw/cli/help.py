"""The text of ``--help``."""

import textwrap
from contextlib import suppress
from pathlib import Path

from madsfw import registry
from madsfw.cli.keys import GROUPS, KEYS
from madsfw.cli.sources import Choices
from madsfw.errors import InputError
from madsfw.tables.text import read_text

_INTRODUCTION = """\
Blackbox optimization by MADS, with a search guided by an ensemble of surrogates.

usage: madsfw [-m] [--config-dir DIR] [key=value ...]

  madsfw search=ensemble_sp3 uncertainty=smooth
  madsfw problem=aircraft_range search=ensemble_sp5 formulation.lam=0.01 max_evals=2000 seed=1
  madsfw problem=python problem.function=model.py:cost 'problem.x0=[1,2]'
  madsfw problem=my_problem.yaml workers=4 x0.material=oak variables.width.upper=80
  madsfw problem=nomad problem.file=param.txt
  madsfw resume=outputs/2026-01-01/10-00-00 max_evals=5000
  madsfw -m problem=hs83,mad6 search=none,quad seed=1,2,3

  -m, --multirun      run every combination of the values between commas
  --config-dir DIR    add your own files, such as DIR/problem/mine.yaml for problem=mine
  --cfg job           show the settings and do not run
  --version           show the version
  --hydra-help        show Hydra's other options

Settings
  max_evals, max_time, max_iterations, max_stall, target    when to stop
  workers, executor, asynchronous                           parallel evaluation
  run_dir, resume                                           where the files go; a run to continue
  initial_data                                              a table of earlier evaluations
  plugins                                                   modules or files to import first"""


def help_text(choices: Choices) -> str:
    """The usage, the keys, and every choice of every group with its options."""
    shown = {*GROUPS, *_INTRODUCTION.replace(",", " ").split()}
    others = [key for key in KEYS if key not in shown]
    lines = [_INTRODUCTION, _wrap(f"also: {', '.join(others)}", 2)]
    for kind in registry.KINDS:
        use = f"{kind}=NAME {kind}.OPTION=VALUE" if kind in GROUPS else "models=[NAME,NAME,...]"
        lines += ["", use]
        for name in registry.names(kind):
            lines.append(f"  {name:<17} {registry.summary(kind, name)}")
            if options := [key for key in registry.parameters(kind, name) if key not in GROUPS]:
                lines.append(_wrap(f"options: {', '.join(options)}", 22))
        lines += [f"  {name:<17} {_about(file)}" for name, file in choices.own(kind).items()]
    return "\n".join(lines)


def _about(file: Path) -> str:
    """The comment at the top of a user's config file, and where the file is."""
    with suppress(InputError):
        first = read_text(file, "config file").lstrip().partition("\n")[0]
        if first.startswith("#") and "@package" not in first:
            return f"{first.lstrip('# ').strip()} ({file})"
    return str(file)


def _wrap(text: str, indent: int) -> str:
    return textwrap.indent(textwrap.fill(text, 100 - indent), " " * indent)
