"""Runs the Python files of other people's collections of problems."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType


def run_file(file: Path, *imported: ModuleType) -> ModuleType:
    """The module in a file, which may import the given modules by their names while it runs."""
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    lent = {other.__name__: other for other in imported}
    hidden = {name: sys.modules[name] for name in lent if name in sys.modules}
    sys.modules.update(lent)
    try:
        spec.loader.exec_module(module)
    finally:
        for name in lent:
            del sys.modules[name]
        sys.modules.update(hidden)
    return module
