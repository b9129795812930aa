"""Recent demand, with the range that the learned scenarios give the coming periods."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nvopt.core.checks import check_known
from nvopt.core.items import as_name
from nvopt.core.scenarios import names_of
from nvopt.report import style
from nvopt.scenarios.learning.explanation import LearnedScenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecast(scenarios: LearnedScenarios, ax: "Axes | None" = None, *, item: Any = None) -> "Axes":
    """Plot recent demand, and the central 50% and 90% intervals of each coming period's demand.

    Parameters
    ----------
    scenarios
        The result of ``learn_scenarios``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.
    item
        One item's name. By default, the total of all items is shown, with a gap where one is unknown.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the scenarios were not learned, or the item is unknown.
    """
    names = [str(name) for name in names_of(style.expect(scenarios, LearnedScenarios, "learn_scenarios"))]
    chosen = names if item is None else [str(as_name(item))]
    check_known(chosen, names, "There is no item")
    ax = style.axes(ax)
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    recent = scenarios.recent.rename(columns=str)[chosen]
    totals = recent.sum(axis="columns", min_count=1).mask((recent.isna() & recent.notna().cummax()).any(axis="columns"))
    coming = (scenarios.paths if item is None else scenarios.paths[..., [names.index(chosen[0])]]).sum(axis=2)
    ends = np.quantile(coming, style.RANGE_SHARES, axis=0)
    ax.plot(totals.index, totals, marker=".", label="Past demand", color=style.BLUE, linewidth=1.3)
    width = 0.9 * totals.index.append(scenarios.dates).diff().min().days
    for low, colour, label in zip((0, 1), (style.PALE_BLUE, style.MIDDLE_BLUE), style.RANGE_LABELS, strict=True):
        heights = ends[3 - low] - ends[low]
        ax.bar(scenarios.dates, heights, width, ends[low], color=colour, edgecolor=colour, label=f"Coming, {label}")
    ax.plot(scenarios.dates, coming.mean(axis=0), label="Expected", markersize=5, **style.CHOICE)
    ax.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    ax.set_ylim(0, 1.3 * max(ends.max(), np.nan_to_num(totals).max()) or 1)
    subject = "Total demand" if len(chosen) > 1 else f"Demand for {style.shortened(chosen[0])}"
    return style.finish(ax, "Recent and coming demand", "", subject, loc="upper left", ncols=2)
