"""Compares solvers on suites of problems; ``python -m madsfw.bench`` is its command line."""

from madsfw.bench.instance import Instance
from madsfw.bench.suites import instances

__all__ = ["Instance", "instances"]
