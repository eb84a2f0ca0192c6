"""The paper's figure of the four uncertainties, with kriging beside it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from madsfw.base.checks import as_floats
from madsfw.errors import InputError
from madsfw.mads.space import Space
from madsfw.profiles.style import new_figure
from madsfw.surrogates import Ensemble, Kriging

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GRID = 90


def plot_uncertainty(
    X: ArrayLike,
    z: ArrayLike,
    *,
    bounds: Any = None,
    models: Any = "paper",
    weighting: Any = "select",
) -> Figure:
    """Prediction and σ of a function of two variables, sampled as ``z`` at the rows of ``X``.

    The ensemble reads the function once as an objective and once as a constraint, whose predicted
    border is the black line. Where ``bounds`` give no limit, the plot ends near the points.
    """
    points, values = as_floats("X", X), as_floats("z", z)
    if points.ndim != 2 or points.shape[1] != 2 or values.shape != (len(points),):
        raise InputError(
            f"X must have two columns and z a value for each row of X; their shapes are "
            f"{points.shape} and {values.shape}."
        )
    surrogates = [
        *(
            Ensemble(models=models, weighting=weighting, uncertainty=u)
            for u in ("smooth", "nonsmooth")
        ),
        Kriging(),
    ]
    for surrogate in surrogates:
        surrogate.fit(points, np.column_stack([values, values]))
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    space = Space(None, [(None, None)] * 2 if bounds is None else bounds)
    if space.n != 2:
        raise InputError("bounds must give a range for each of the two variables.")
    lower, upper = space.box(centre, 0.6 * np.ptp(points, axis=0))
    u, v = np.meshgrid(*np.linspace(lower, upper, GRID).T)
    grid = np.column_stack([u.ravel(), v.ravel()])
    smooth, nonsmooth, kriging = (surrogate.predict(grid) for surrogate in surrogates)

    fields = [
        ("Objective: prediction", smooth.mean[:, 0]),
        ("Objective: smooth σ", smooth.sigma[:, 0]),
        ("Objective: nonsmooth σ", nonsmooth.sigma[:, 0]),
        ("Kriging: prediction", kriging.mean[:, 0]),
        ("Constraint: prediction", smooth.mean[:, 1]),
        ("Constraint: smooth σ", smooth.sigma[:, 1]),
        ("Constraint: nonsmooth σ", nonsmooth.sigma[:, 1]),
        ("Kriging: σ", kriging.sigma[:, 0]),
    ]
    means = np.hstack([smooth.mean, kriging.mean])
    figure, panels = new_figure(4.2, 2, 4, sharex=True, sharey=True)
    figure.set_figwidth(11)
    for axes, (title, field) in zip(panels, fields, strict=True):
        colours: dict[str, Any] = {"vmin": means.min(), "vmax": means.max()}
        if "σ" in title:
            # A spike where the gradients vanish would wash out the rest.
            colours = {"cmap": "Oranges", "vmin": 0, "vmax": np.percentile(field, 99.5) or None}
        figure.colorbar(axes.pcolormesh(u, v, field.reshape(u.shape), **colours))
        axes.plot(*points.T, "o", color="white", markeredgecolor="black", markersize=5)
        axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))
        axes.set_title(title, fontsize="medium")
    constraint = smooth.mean[:, 1].reshape(u.shape)
    if constraint.min() < 0 < constraint.max():
        for axes in panels[4:7]:
            axes.contour(u, v, constraint, levels=[0], colors="black", linewidths=1)
    return figure
