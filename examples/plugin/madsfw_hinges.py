"""A model for madsfw's ensemble, and a problem that suits it.

Once this package is installed:

    madsfw problem=creases search=ensemble_sp1 'models=[paper,hinges]'
"""

import numpy as np

import madsfw


@madsfw.register("model", "hinges")
class Hinges:
    """A sum of piecewise linear functions, one for each variable."""

    def __init__(self, knots=4, ridge=1e-3):
        self.knots, self.ridge = knots, ridge

    def fit(self, X, Y):
        """X has a row per point. Y has a column per output: the objective, then constraints."""
        self.corners = np.quantile(X, np.linspace(0, 1, self.knots + 2)[1:-1], axis=0)
        A = self.basis(X)
        self.coefficients = np.linalg.solve(A.T @ A + self.ridge * np.eye(A.shape[1]), A.T @ Y)

    def predict(self, X):
        return self.basis(X) @ self.coefficients

    def basis(self, X):
        return np.column_stack([np.ones(len(X)), X, *np.abs(X - self.corners[:, None])])


@madsfw.register("problem", "creases")
def creases(n=4):
    """A sum of absolute values, with a kink along each variable."""
    centre = np.linspace(-1, 1, n)
    return madsfw.Problem(
        lambda x: np.abs(x - centre) @ np.arange(1, n + 1),
        bounds=[(-3, 3)] * n,
        name=f"creases{n}",
        best_known=0,
        settings={"max_evals": 25 * n},
    )
