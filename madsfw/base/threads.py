"""How many threads the solver's own linear algebra uses."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def single_thread() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread in a ``with`` block; small matrices are slower on several."""
    return _blas().limit(limits=1)


@cache
def _blas() -> Any:
    # SciPy's copy of the library must be loaded before the controller looks for it.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
