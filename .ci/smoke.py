"""Takes each dependency through the path on which madsfw uses it. Writes in the current folder."""

import io
import json
import os
from contextlib import redirect_stdout
from pathlib import Path

import openpyxl

import madsfw
from madsfw.cli import main


class Terminal(io.StringIO):
    def isatty(self):
        return True


# Hydra, PyYAML, openpyxl, filelock, a Latin hypercube and the default search.
book = openpyxl.Workbook()
for row in (["x1", "x2", "f", "c1"], [4, 4, 32, -3]):
    book.active.append(row)
book.save("earlier.xlsx")
Path("bowl.py").write_text("def cost(x):\n    return x @ x, [1 - x[0]]\n")
Path("bowl.yaml").write_text("function: bowl.py:cost\nbounds: [[-5, 5], [-5, 5]]\n")
command = "problem=bowl.yaml initial_data=earlier.xlsx initial_samples=4 max_evals=60 run_dir=bowl"
assert main([*command.split(), "progress=false"]) == 0
result = json.loads(Path("bowl/result.json").read_text())
assert result["success"], result
assert result["fun"] < 1.01, result

# loky, cloudpickle, threadpoolctl, rich and the compiled models.
os.environ["TERM"] = "xterm"
with redirect_stdout(Terminal()) as terminal:
    result = madsfw.minimize(
        lambda x: x @ x, [3, 4], search="ensemble_sp3", workers=2, max_evals=30, progress=True
    )
assert result.fun < 25, result
assert "30/30" in terminal.getvalue()
