"""What all plots share. Colours are Okabe and Ito's, and no two series differ by colour alone."""

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from nvopt.core.checks import Floats
from nvopt.core.errors import InputError, require_extra
from nvopt.core.text import figure, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#767676"
PALE_BLUE, MIDDLE_BLUE = "#C4DFF0", "#7DB9DE"
MAIN: dict[str, Any] = {"color": BLUE, "linewidth": 2.2, "zorder": 3}
OTHER: dict[str, Any] = {"color": ORANGE, "linewidth": 1.7, "linestyle": (0, (4, 2))}
CHOICE: dict[str, Any] = {"color": "black", "marker": "D", "markeredgecolor": "white", "linestyle": "", "zorder": 4}
# For text that holds a user's name, where `$` must not start a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# The ends of a range's pale bar and, within them, of its darker one.
RANGE_SHARES = (0.05, 0.25, 0.75, 0.95)
RANGE_LABELS = ("middle 90%", "middle 50%")

Kind = TypeVar("Kind")


def expect(value: object, kind: type[Kind], source: str) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"Expected the {kind.__name__} that {source} gives; found {type(value).__name__}.")
    return value


def axes(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """The given Axes, or those of a new pyplot figure."""
    require_extra("Plotting", "report", "matplotlib")
    from matplotlib.axes import Axes

    if ax is not None:
        return expect(ax, Axes, "matplotlib.pyplot.subplots")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7, height), layout="constrained")[1]


def finish(ax: "Axes", title: str, across: str, up: str, *, grid: Any = "y", **legend: Any) -> "Axes":
    ax.set_title(title, loc="left", fontweight="bold", fontsize="medium", **LITERAL)
    ax.set_xlabel(across, **LITERAL)
    ax.set_ylabel(up, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color=GREY, alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()).__name__ == "ScalarFormatter":  # no offsets, and no powers of ten
            axis.set_major_formatter(lambda value, _: figure(round(value, 12), 9).replace("-", "−"))
    if type(ax.xaxis.get_major_locator()).__name__ == "AutoLocator":
        ax.locator_params(axis="x", nbins=5)
    # Bars first, so that in a legend of two columns they share one.
    entries = sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=lambda entry: entry[0] not in ax.containers)
    ax.legend(*zip(*entries, strict=True), fontsize="small", edgecolor="none", **legend)
    return ax


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):,g}%")


def shortened(name: object, most: int = 24) -> str:
    """Cut in the middle, because long names tend to differ at their ends."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def name_rows(ax: "Axes", names: list[str]) -> None:
    """A row for each name, from the top down, with room for a legend of two lines above them."""
    ax.set_yticks(range(len(names)), names, **LITERAL)
    ax.tick_params(axis="y", length=0)
    inches = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    ax.set_ylim(len(names) - 0.5, -0.5 - len(names) * 0.5 / max(inches - 0.5, 0.5))


def range_bars(ax: "Axes", ends: Floats, subject: str) -> None:
    """A bar for each row of ``ends``, whose columns are the quantiles at ``RANGE_SHARES``."""
    for low, colour, label in zip((0, 1), (PALE_BLUE, MIDDLE_BLUE), RANGE_LABELS, strict=True):
        rows, widths = np.arange(len(ends)), ends[:, 3 - low] - ends[:, low]
        bars = ax.barh(rows, widths, 0.5, ends[:, low], color=colour, edgecolor=colour, label=f"{subject}, {label}")
        for bar in bars:
            bar.sticky_edges.x.clear()
