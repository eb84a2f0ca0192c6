"""How many threads the solver's own linear algebra uses."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep BLAS on one thread in a ``with`` block; small matrices are slower on several."""
    # The controller's own ``limit`` describes every library anew, at each of many calls.
    before = [(library, library.get_num_threads()) for library in _blas()]
    changed = [(library, count) for library, count in before if count != 1]
    try:
        for library, _ in changed:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in changed:
            library.set_num_threads(count)


@cache
def _blas() -> list[Any]:
    # SciPy's copy of the library must be loaded before the controller looks for it.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
