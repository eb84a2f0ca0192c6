import subprocess
import sys

HEAVY = {"hydra", "omegaconf", "pyDOE2", "pyDOE3", "matplotlib", "sklearn", "pytest"}


def test_importing_madsfw_and_its_checks_loads_nothing_heavy():
    code = "import sys, madsfw, madsfw.testing; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "madsfw.optimizer" in loaded
    assert not HEAVY & loaded
