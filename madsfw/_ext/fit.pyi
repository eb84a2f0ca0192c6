import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.intc]

def radial(basis: str, shape: float, squares: _Floats, path: str | None = None) -> None: ...
def geometry(points: _Floats, path: str | None = None) -> tuple[_Floats, _Indices, int, float]: ...
def centres(squares: _Floats, best: int, count: int, path: str | None = None) -> _Indices: ...
def monomials(points: _Floats, parent: _Indices, factor: _Indices) -> _Floats: ...
def least_squares(
    basis: str,
    shape: float,
    squares: _Floats,
    sites: _Indices,
    polynomial: _Floats,
    site_ridge: float,
    polynomial_ridge: float,
    y: _Floats,
    path: str | None = None,
) -> tuple[_Floats, _Floats] | None: ...
def smoother_loo(
    shape: float, squares: _Floats, nearest: _Indices, y: _Floats, path: str | None = None
) -> _Floats: ...
def order_errors(
    loo: _Floats, y: _Floats, threshold: _Floats, path: str | None = None
) -> _Floats: ...
