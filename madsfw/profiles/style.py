"""What the figures have in common."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from madsfw.base.decoding import printable
from madsfw.errors import MadsfwError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 9.0
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
DASHES = ("-", "--", "-.", ":")


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise MadsfwError("Plots need matplotlib: install the extra 'plot'.")


def new_figure(
    height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot does not know of, so that it needs no display and no closing."""
    require_matplotlib()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(WIDTH, height), layout="constrained", dpi=120)
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, panels


def line_style(index: int) -> dict:
    """Neighbours differ in dashes too, so that lines which coincide stay visible."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def literal(text: str, limit: int = 70) -> str:
    """A user's text as a label: shortened, and neither read as a formula nor hidden."""
    text = printable(text if len(text) <= limit else f"{text[: limit - 1]}…")
    # A legend leaves out the labels that start with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
