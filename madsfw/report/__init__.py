"""Pictures of runs and sweeps; ``python -m madsfw.report DIR`` gathers them on a page."""

from madsfw.report.front_plots import plot_front, plot_front_variables
from madsfw.report.page import write_report
from madsfw.report.plots import (
    plot_answer,
    plot_convergence,
    plot_failures,
    plot_frame,
    plot_residuals,
    plot_steps,
    plot_weights,
)
from madsfw.report.run import load_run
from madsfw.report.sweep import load_sweep, plot_profiles
from madsfw.report.uncertainty import plot_uncertainty

__all__ = [
    "load_run",
    "load_sweep",
    "plot_answer",
    "plot_convergence",
    "plot_failures",
    "plot_frame",
    "plot_front",
    "plot_front_variables",
    "plot_profiles",
    "plot_residuals",
    "plot_steps",
    "plot_uncertainty",
    "plot_weights",
    "write_report",
]
