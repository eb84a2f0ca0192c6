"""Compiled kernels. Private: their signatures may change in any release."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.simd") is None:
    raise ImportError(
        f"The compiled kernels of madsfw are not built for this Python in {Path(__file__).parent}; "
        "run `pip install -e .` in the checkout, or leave the checkout to use an installed madsfw."
    )
