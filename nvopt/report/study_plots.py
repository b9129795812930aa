"""Pictures of the studies' results."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.text import figure, listed, percent
from nvopt.report import style
from nvopt.report.figures import money

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from nvopt.evaluation.backtest import Backtest
    from nvopt.single_item.hedging.solver import HedgePlan
    from nvopt.single_item.pricing.solver import PricePlan

_POLICIES = {
    "chosen": "This plan",
    "risk_neutral": "Risk-neutral",
    "mean_demand": "Mean demand",
    "last_week": "As last week",
    "last_period": "As last period",
}
# What grows, and how `cross_check` names such a row.
_REFINEMENTS = {"scenarios": r"^the order from ([\d,]+) draws", "jumps": r", (\d+) jumps$"}
_ROUNDING = 1e-12
_FEW_PRICES = 25


def _require(table: pd.DataFrame, source: str, *columns: str) -> None:
    style.expect(table, pd.DataFrame, source)
    if missing := [column for column in columns if column not in table.columns]:
        raise InputError(f"The table has no {listed(missing)}. Give the one that {source} returns.")
    if table.empty:
        raise InputError(f"The table from {source} has no rows, so there is nothing to plot.")


def plot_frontier(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Plot expected profit against risk, or the objective against a swept parameter.

    Parameters
    ----------
    table
        The result of ``frontier`` or ``sweep``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    is_sweep = isinstance(table, pd.DataFrame) and "objective" in table.columns
    _require(table, "frontier or sweep", "expected_profit", "status" if is_sweep else "risk")
    ax = style.axes(ax)
    if is_sweep:
        return _draw_sweep(table.sort_index(), ax)
    risk, profit = table["risk"].to_numpy(), table["expected_profit"].to_numpy()
    ax.plot(risk, profit, marker="o", label="Best plan at each level of risk", **style.MAIN)
    ax.plot(risk[0], profit[0], "s", color=style.ORANGE, markersize=9, zorder=4, label="Risk-neutral plan")
    ax.plot(risk[-1], profit[-1], markersize=9, label="Safest plan", **style.CHOICE)
    measure = table.attrs.get("risk", "risk-adjusted outcome")
    return style.finish(ax, "What safety costs", textwrap.fill(measure.capitalize(), 55), "Expected profit")


def _draw_sweep(table: pd.DataFrame, ax: "Axes") -> "Axes":
    ax.plot(table.index, table["objective"], marker="o", label="Objective", **style.MAIN)
    ax.plot(table.index, table["expected_profit"], marker="s", label="Expected profit", **style.OTHER)
    if len(refused := table.index[table["status"] == "infeasible"]):
        where = ax.get_xaxis_transform()
        ax.plot(refused, [0.03] * len(refused), "x", color="black", transform=where, label="No orders meet the rules")
    name = style.shortened(table.index.name or "the parameter")
    return style.finish(ax, f"The best plan as {name} changes", f"Value of {name}", "Amount of money")


def plot_convergence(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Plot how the LP approaches the exact answer with more scenarios or more jumps.

    If the table has no such series, the plot shows each check against its tolerance.

    Parameters
    ----------
    table
        The result of ``cross_check``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    _require(table, "cross_check", "check", "method", "difference", "tolerance", "agrees")
    ax = style.axes(ax)
    table = table.reset_index(drop=True)
    table[["difference", "tolerance"]] = table[["difference", "tolerance"]].clip(lower=_ROUNDING)
    sizes = {what: table["check"].str.extract(pattern)[0].dropna() for what, pattern in _REFINEMENTS.items()}
    sizes = {what: found.str.replace(",", "").astype(int) for what, found in sizes.items() if len(found)}
    wrong = int((~table["agrees"]).sum())
    title = f"{wrong} of {len(table)} checks disagree" if wrong else "All checks agree"
    distance = "Relative difference of the objectives"
    if not sizes:
        rows = np.arange(len(table))
        ax.plot(table["difference"], rows, "o", color=style.BLUE, label="Difference (at least 1e-12 is shown)")
        ax.plot(table["tolerance"], rows, "|", color=style.ORANGE, markersize=14, markeredgewidth=2, label="Tolerance")
        names = table["check"] + " (" + table["method"] + ")"
        style.name_rows(ax, [textwrap.fill(name, 36) for name in names])
        ax.tick_params(axis="y", labelsize="small")
        ax.set_xscale("log")
        return style.finish(ax, title, distance, "", grid="x", loc="upper left")
    for (what, counts), look, marker in zip(sizes.items(), (style.MAIN, style.OTHER), "os", strict=False):
        part = table.loc[counts.index]
        ax.plot(counts, part["difference"], marker=marker, label=f"With more {what}", **look)
        ax.plot(counts, part["tolerance"], ":", marker=marker, fillstyle="none", color=look["color"], label="Tolerance")
    ax.set(xscale="log", yscale="log")
    ticks = np.unique(np.concatenate(list(sizes.values())))
    ticks = ticks[np.append(True, ticks[1:] > 1.4 * ticks[:-1])]
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.minorticks_off()
    if ax.dataLim.ymin <= _ROUNDING:
        distance += "\n(at least 1e-12 is shown)"
    return style.finish(ax, f"The LP against the exact answer. {title}", f"Number of {' or '.join(sizes)}", distance)


def plot_backtest(result: "Backtest", ax: "Axes | None" = None) -> "Axes":
    """Plot each policy's realised profits: their range, their mean and their CVaR.

    Parameters
    ----------
    result
        The result of ``backtest``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from nvopt.evaluation.backtest import Backtest

    summary = style.expect(result, Backtest, "backtest").summary
    ax, rows = style.axes(ax, 0.4 + 0.8 * len(summary)), np.arange(len(summary))
    style.range_bars(ax, np.quantile(result.profits[summary.index], style.RANGE_SHARES, axis=0).T, "Profit")
    ax.plot(summary["mean_profit"], rows, label="Average", markersize=8, **style.CHOICE)
    worst = f"Average of the worst {percent(result.tail)}"
    ax.plot(summary["cvar"], rows, "o", color=style.ORANGE, markeredgecolor="white", markersize=9, label=worst)
    for row, (mean, bad) in enumerate(summary[["mean_profit", "cvar"]].to_numpy()):
        for value, rise in ((mean, -0.3), (bad, 0.3)):  # above and below, so that they never collide
            ax.text(value, row + rise, money(value), ha="center", va="top" if rise > 0 else "bottom", fontsize="small")
    style.name_rows(ax, [_POLICIES.get(policy, style.shortened(policy)) for policy in summary.index])
    ax.set_ylim(bottom=len(rows) - 0.3)
    title = f"Profit in {len(result.profits):,} periods that no policy had seen"
    return style.finish(ax, title, "Profit in a period", "", grid="x", loc="upper left", ncols=2)


def plot_pricing(plan: "PricePlan", ax: "Axes | None" = None) -> "Axes":
    """Plot the objective against the price, with the optimum and any other local maxima.

    Parameters
    ----------
    plan
        The result of ``solve_pricing``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from nvopt.single_item.pricing.solver import PricePlan

    curve = style.expect(plan, PricePlan, "solve_pricing").by_price["objective"]
    ax = style.axes(ax)
    points: dict[str, Any] = {"marker": "o", "linestyle": ":"} if len(curve) <= _FEW_PRICES else {}
    ax.plot(curve.index, curve, label="At each price", **style.MAIN | points)
    best = f"Best: price {figure(plan.price, 4)}, order {figure(plan.quantity, 4)}"
    ax.plot(plan.price, plan.objective, label=best, markersize=9, **style.CHOICE)
    if len(peaks := plan.other_peaks):
        ax.plot(peaks.index, peaks["objective"], "^", color=style.ORANGE, markersize=8, zorder=4, label="Lesser peak")
    return style.finish(ax, "What each price earns", "Price", "Risk-adjusted profit")


def plot_hedge(plan: "HedgePlan", ax: "Axes | None" = None) -> "Axes":
    """Plot profit against demand, with and without the put option, each at its own optimal order.

    Parameters
    ----------
    plan
        The result of ``solve_hedge``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from nvopt.single_item.hedging.solver import HedgePlan

    profits = style.expect(plan, HedgePlan, "solve_hedge").profit_by_demand()
    ax = style.axes(ax)
    ax.plot(profits["hedged"], label=f"With the option: order {figure(plan.quantity, 4)}", **style.MAIN)
    ax.plot(profits["unhedged"], label=f"Without: order {figure(plan.unhedged.quantity, 4)}", **style.OTHER)
    if plan.strike_quantity:
        label = f"Strike quantity: {figure(plan.strike_quantity, 4)}"
        ax.axvline(plan.strike_quantity, color=style.GREY, linestyle=":", label=label)
    title = f"The option is {'' if plan.buy else 'not '}worth its price of {money(plan.option_price)}"
    return style.finish(ax, title, "Demand", "Profit")
