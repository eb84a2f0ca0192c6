"""What the worker processes that madsfw starts have in common, be they loky's or Dask's."""

import functools
import os

from loky import cpu_count

from madsfw.evaluation.reaper import Reaper

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def thread_limits(workers: int) -> dict[str, str]:
    """The variables that give each worker its share of the cores, less those the user has set."""
    # The BLAS libraries fall back on this one, so to set theirs would overrule it.
    if "OMP_NUM_THREADS" in os.environ:
        return {}
    share = str(max(cpu_count() // workers, 1))
    return {name: share for name in _THREAD_VARIABLES if name not in os.environ}


@functools.cache
def tie_to_run(run: int) -> None:
    """In a worker: have it, and all that the function starts, end when it or the run does."""
    if os.name != "posix":
        return
    os.setsid()
    reaper = Reaper(os.getpid(), run)
    reaper.watch(os.getpid())
    reaper.defer_to_exit()
