"""Pictures of one plan, and of its risk measure."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from nvopt.core.checks import Floats, check_kind
from nvopt.core.errors import require_extra, warned
from nvopt.core.plan import Plan, figures_of, orders_of
from nvopt.core.problem import bad_tail_of, loss_sign, table_of, variant_of
from nvopt.core.text import figure, percent
from nvopt.evaluation.breakdown import goes_beyond_items, has_own_terms, has_recipes, has_recourse
from nvopt.report import style
from nvopt.report.figures import bad_profit, comparison, demand_quantiles, money, period_word, ranked_profits
from nvopt.risk.measure import RiskMeasure, steps_of
from nvopt.risk.spectra import Mean, WorstCase
from nvopt.solvers.plans import Evaluator
from nvopt.solvers.violations import violations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMED_ITEMS = 30
_SOURCE = "solve or evaluate"
_USUAL_JUMPS = 4


def plot_profit(plan: Plan, ax: "Axes | None" = None, *, neutral: Plan | None = None) -> "Axes":
    """Plot the quantiles of profit, with the tail marked, against those of the risk-neutral plan.

    Parameters
    ----------
    plan
        A result of ``solve`` or ``evaluate``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.
    neutral
        The result of ``risk_neutral_plan(plan)``. By default it is solved here.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    require_extra("Plotting", "report", "matplotlib")
    neutral, remarks = comparison(style.expect(plan, Plan, _SOURCE), neutral)
    warned(remarks)
    return draw_profit(plan, neutral, style.axes(ax))


def draw_profit(plan: Plan, neutral: Plan | None, ax: "Axes") -> "Axes":
    share, period = bad_tail_of(plan.problem), period_word(plan.problem)
    for each, name, look in ((plan, "This plan", style.MAIN), (neutral, "Risk-neutral plan", style.OTHER)):
        if each is not None:
            profits, edges = ranked_profits(each)
            label = (
                f"{name}: {money(each.expected_profit)} on average,\n{money(bad_profit(each, share))} on a bad {period}"
            )
            ax.plot(edges, np.append(profits, profits[-1]), drawstyle="steps-post", label=label, **look)
    ax.axvspan(0, share, color=style.GREY, alpha=0.16, linewidth=0)
    ax.margins(y=0.12)
    ax.annotate(
        f"Bad {period}s:\nthe worst {percent(share)}",
        (0, 1),
        (4, -4),
        xycoords="axes fraction",
        textcoords="offset points",
        va="top",
        fontsize="small",
        **style.LITERAL,
    )
    low, high = ax.get_ylim()
    if low < 0 < high:
        ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.set_xlim(-0.005, 1.005)
    style.as_percent(ax.xaxis)
    across = f"{period.capitalize()}s, ranked from worst to best"
    return style.finish(ax, f"Profit on bad and good {period}s", across, "Profit", loc="lower right")


def plot_objective(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Plot the objective against the order. The orders of several items are all scaled by one factor.

    The curve is dotted where a capacity, a risk limit or an ordering rule other than the pack size is broken.

    Parameters
    ----------
    plan
        A result of ``solve`` or ``evaluate``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    problem = style.expect(plan, Plan, _SOURCE).problem
    if problem.constraints is not None and not has_own_terms(plan):
        # Each point would build the user's model. The empty function admits orders that only that model limits.
        problem = variant_of(problem, constraints=lambda model: None)
    ax, evaluator, alone = style.axes(ax), Evaluator.of(problem), len(orders_of(plan)) == 1
    if alone:
        direction, chosen = np.ones(1), plan.quantity
        most = max(demand_quantiles(problem, (0.99,))[0, 0] - table_of(problem).on_hand[0], 1.25 * chosen)
        across = (
            f"Order of {style.shortened(table_of(problem).names[0])}" if table_of(problem).items[0].name else "Order"
        )
    elif orders_of(plan).any():
        direction, chosen, most, across = orders_of(plan), 1.0, 2.0, "All orders, relative to this plan's"
    else:
        direction, chosen, most, across = (
            figures_of(plan)["mean_demand"],
            0.0,
            1.5,
            "All orders, relative to mean demand",
        )
    amounts = np.linspace(0, most if most > 0 else 1, _points(plan))
    amounts = np.union1d(amounts, [chosen, amounts[1] * 1e-6])  # the latter shows a fixed cost as a jump
    if goes_beyond_items(plan):
        amounts = np.union1d(amounts, [0.9 * chosen, 1.1 * chosen])
    rules = dataclasses.replace(evaluator.rules, pack=np.zeros(len(direction)))
    objective, mean, allowed = np.empty(len(amounts)), np.empty(len(amounts)), np.empty(len(amounts), bool)
    for place, amount in enumerate(amounts):
        outcomes = evaluator.outcomes(amount * direction)
        objective[place] = loss_sign(problem) * outcomes.loss(problem.risk, problem.outcome)
        mean[place] = loss_sign(problem) * outcomes.loss(Mean(), problem.outcome)
        allowed[place] = not violations(problem, rules, amount * direction, outcomes, evaluator.stake)

    name = f"{'Expected' if problem.risk == Mean() else 'Risk-adjusted'} {problem.outcome}"
    ax.plot(amounts, np.where(allowed, objective, np.nan), label=name, **style.MAIN)
    if not allowed.all():
        ax.plot(amounts, objective, color=style.BLUE, linestyle=":", label="The same, where a limit is broken")
    if problem.risk != Mean():
        ax.plot(amounts, mean, label=f"Expected {problem.outcome}", **style.OTHER)
    ax.plot(chosen, plan.objective, label=f"This plan: {money(plan.objective)}", markersize=8, **style.CHOICE)
    if not alone:
        style.as_percent(ax.xaxis)
    up = "Profit (higher is better)" if problem.outcome == "profit" else "Regret (lower is better)"
    return style.finish(ax, "What ordering more or less would do", across, up)


def _points(plan: Plan) -> int:
    """With recourse each point takes an LP a scenario, and with the user's own terms a solve of the whole model."""
    return 7 if has_own_terms(plan) else 21 if has_recourse(plan.problem) else 61


def orders_height(plan: Plan) -> float:
    """Inches that leave each named item a row."""
    return 1.7 + 0.24 * len(orders_of(plan)) if len(orders_of(plan)) <= NAMED_ITEMS else 3.8


def plot_orders(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Plot each order, with any stock on hand, against the range of its item's demand.

    Up to 30 items get a named row each. More are ranked side by side, each relative to its mean demand.

    Parameters
    ----------
    plan
        A result of ``solve`` or ``evaluate``.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    problem = style.expect(plan, Plan, _SOURCE).problem
    ax = style.axes(ax, orders_height(plan))
    ends, stock = demand_quantiles(problem, style.RANGE_SHARES), figures_of(plan)["stock"]
    label, title = "Order + on hand" if table_of(problem).on_hand.any() else "Order", "Orders against demand"
    if "arrives" in figures_of(plan) or "unfit" in figures_of(plan):
        label = "Stock on delivery"
    subject, across = "Demand", "Units"
    if has_recipes(problem):
        subject, across, title = "Need", "Share of the item's mean need", "Orders against what the recipes need"
    if len(stock) <= NAMED_ITEMS:
        if has_recipes(problem):  # kilos of flour and grams of saffron share no axis
            mean = figures_of(plan)["mean_demand"]
            ends, stock = ends / np.where(mean > 0, mean, np.inf)[:, None], stock / np.where(mean > 0, mean, np.nan)
            style.as_percent(ax.xaxis)
        style.range_bars(ax, ends, subject)
        ax.plot(stock, np.arange(len(stock)), label=label, markersize=7, clip_on=False, **style.CHOICE)
        style.name_rows(ax, [style.shortened(name) for name in table_of(problem).names])
        ax.set_xlim(left=min(0, ends.min()))
        return style.finish(ax, title, across, "", grid="x", loc="upper right", ncols=2, columnspacing=1)

    mean = figures_of(plan)["mean_demand"]
    sold = np.flatnonzero(mean > 0)
    sold = sold[np.argsort(stock[sold] / mean[sold], kind="stable")]
    ends, places = ends[sold] / mean[sold, None], np.arange(1, len(sold) + 1)
    for low, colour, part in zip((0, 1), (style.PALE_BLUE, style.MIDDLE_BLUE), style.RANGE_LABELS, strict=True):
        bottom, top = np.repeat(ends[:, [low, 3 - low]].T, 2, axis=1)
        sides = (places[:, None] + [-0.5, 0.5]).ravel()
        ax.fill_between(sides, bottom, top, color=colour, linewidth=0, label=f"{subject}, {part}")
    ax.plot(places, stock[sold] / mean[sold], "D", color="black", markersize=2, label=label, clip_on=False)
    # A few erratic items must not flatten all the others.
    top = min(ax.get_ylim()[1], (stock[sold] / mean[sold]).max(initial=2.5))
    ax.set(xlim=(0.5, max(len(sold), 1) + 0.5), ylim=(0, 1.25 * top))
    style.as_percent(ax.yaxis)
    across = f"{len(sold):,} items, from the least stocked to the most"
    if len(sold) < len(stock):
        across += f"\n({len(stock) - len(sold):,} without demand are not shown)"
    return style.finish(
        ax, title, across, f"Share of the item's mean {subject.lower()}", loc="upper left", ncols=2, framealpha=1
    )


def plot_spectrum(risk: RiskMeasure, ax: "Axes | None" = None, *, jumps: int | None = None) -> "Axes":
    """Plot the weight that a risk measure gives to each outcome, and its approximation by steps.

    Parameters
    ----------
    risk
        The measure to plot.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.
    jumps
        The number of steps, as in ``RiskMeasure.discretize``. By default a smooth risk-averse spectrum gets 4, and any
        other none.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If ``risk`` is not a risk measure, or cannot be approximated by steps.
    """
    check_kind(risk, RiskMeasure, "`risk` must be a risk measure such as CVaR(tail=0.1)")
    is_worst = isinstance(risk, WorstCase)
    if jumps is None and risk.is_risk_averse and steps_of(risk) is None and not is_worst:
        jumps = _USUAL_JUMPS
    stepped = None if jumps is None else risk.discretize(jumps=jumps)
    ax = style.axes(ax)
    if is_worst:
        ax.plot([0, 0, 1], [5, 0, 0], marker="^", markevery=[0], label="All weight on the worst outcome", **style.MAIN)
        ax.set_yticks([0, 1])  # the spike has no height to read
    else:
        ax.plot(*_spectrum(risk), label="The measure", **style.MAIN)
    if stepped is not None:
        count = len(stepped.tails)
        ax.plot(*_spectrum(stepped), label=f"In {count} step{'s' * (count > 1)}, for the LP", **style.OTHER)
    ax.axhline(1, color=style.GREY, linestyle=":", label="Equal weights, as in an average")
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    style.as_percent(ax.xaxis)
    ax.yaxis.set_major_formatter(lambda weight, _: f"{figure(round(weight, 9))}×")
    return style.finish(ax, "How much each outcome counts", "Outcomes, ranked from worst to best", "Weight")


def _spectrum(risk: RiskMeasure) -> tuple[Floats, Floats]:
    """Shares and weights to join by straight lines."""
    steps = steps_of(risk)
    edges = np.linspace(0, 1, 401) if steps is None else np.union1d([0, 1], steps.tails)
    levels = np.diff(risk.cumulative(edges)) / np.diff(edges)
    return (
        ((edges[1:] + edges[:-1]) / 2, levels) if steps is None else (np.repeat(edges, 2)[1:-1], np.repeat(levels, 2))
    )
