"""How far a plan would move with another history of the same length."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import as_dates
from nvopt.core.checks import Floats, Integers, number, whole_number
from nvopt.core.errors import InputError, placed, warned
from nvopt.core.messages import cited
from nvopt.core.plan import Plan, by_row, orders_of, outcomes_of
from nvopt.core.problem import Problem, table_of, variant_of
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import origin_of
from nvopt.core.summaries import Summarised
from nvopt.core.text import figure, percent
from nvopt.parallel.tasks import Progress, check_solve_options, run_tasks
from nvopt.profit.outcomes import ExtendedOutcomes
from nvopt.scenarios import periods
from nvopt.scenarios.learning.explanation import explanation_of
from nvopt.solvers.api import solve


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(Summarised):
    """The result of ``bootstrap``.

    Attributes
    ----------
    plan
        The plan from the history itself.
    summary
        A row an item: its ``order``, and the interval from ``low`` to ``high``.
    objective_interval
        The interval for the optimal objective.
    orders
        A row a resample, and a column an item.
    objectives
        Each resample's best objective.
    level
        The confidence level of the intervals.
    notes, warnings
        As for a ``Plan``.
    """

    plan: Plan
    level: float
    summary: pd.DataFrame
    objective_interval: tuple[float, float]
    orders: pd.DataFrame
    objectives: pd.Series
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The intervals, as plain values that JSON can hold."""
        return {
            "level": self.level,
            "resamples": len(self.objectives),
            "objective": self.plan.objective,
            "objective_interval": list(self.objective_interval),
            "summary": by_row(self.summary),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        low, high = map(figure, self.objective_interval)
        headline = (
            f"{percent(self.level)} intervals from {len(self.objectives):,} resamples. "
            f"Objective: {figure(self.plan.objective)} ({low} to {high})"
        )
        return headline, self.summary, [*self.notes, *self.warnings]


def bootstrap(
    problem: Problem,
    *,
    resamples: int = 200,
    level: float = 0.9,
    block: int = 1,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Bootstrap:
    """Estimate percentile intervals for the orders and the objective, by solving on resampled histories.

    Whole periods are drawn with replacement, and keep their weights.

    Parameters
    ----------
    problem
        The problem, whose scenarios are taken as observed periods.
    resamples
        The number of histories to draw.
    level
        The confidence level of the intervals.
    block
        The number of consecutive periods to draw together. Use more than 1 if demand is autocorrelated.
    seed
        The same seed gives the same result, on any executor.
    executor
        A ``concurrent.futures`` executor or a Dask client, as in ``solve_many``.
    progress
        A function that is called with the number of resamples done and the total.
    **options
        ``solve``'s ``method``, ``gap``, ``time_limit`` and ``jumps``.

    Returns
    -------
    Bootstrap
        The intervals, and each resample's orders and objective.

    Raises
    ------
    InputError
        If the demand is not a history of observed periods, or an argument is out of range.
    """
    check_solve_options(options)
    history = periods.history_of(problem, "bootstrap")
    resamples, seed = whole_number("`resamples`", resamples, at_least=2), whole_number("`seed`", seed)
    level, block = number("`level`", level, above=0, below=1), whole_number("`block`", block, at_least=1)
    in_time = periods.time_ranks(history).argsort(kind="stable")
    rows = in_time[history.probabilities[in_time] > 0]
    if len(rows) < 2 * block:
        raise InputError(
            f"Resampling with a `block` of {block:,} needs at least {2 * block:,} periods, and there are "
            f"{len(rows):,}. Use more history or a shorter block."
        )
    plan = solve(problem, **options)
    if isinstance(outcomes_of(plan), ExtendedOutcomes):
        from nvopt.solvers.lp.valuing import require_unnumbered

        require_unnumbered(problem, "The bootstrap")
    task = partial(_solve_resample, problem, rows, block, seed, options)
    results = run_tasks(task, range(resamples), resamples, executor=executor, progress=progress)

    solved = {draw: result.value for draw, result in enumerate(results) if result.error is None}
    doubts = []
    if explanation_of(history):
        doubts.append(
            "Learned scenarios are draws and no observed periods, so the intervals show only the chance in drawing "
            "them. A backtest shows how far the forecast can be trusted."
        )
    is_dated = as_dates(periods.labels_of(history)) is not None
    if np.ptp(history.probabilities) and not (is_dated or origin_of(history) & Origin.REWEIGHTED):
        doubts.append(
            "The scenarios have probabilities and no dates, and each was resampled as one observed period. If they are "
            "a table of outcomes or of frequencies, the intervals mean nothing: give a row for each observation."
        )
    if errors := [result.error for result in results if result.error]:
        if len(solved) < 2:
            raise placed(errors[0], "The resamples have no plans. The first:")
        doubts.append(
            f"{len(errors):,} of {resamples:,} resamples have no plan, so the intervals hold only for histories that "
            f"have one. The first: {cited(errors[0])}"
        )
    orders, objectives, optimal = map(np.array, zip(*solved.values(), strict=True))
    if not optimal.all():
        doubts.append(f"The orders of {np.count_nonzero(~optimal):,} resamples were not proven optimal.")
    notes = []
    if origin_of(history) & Origin.CORRECTED:
        notes.append("Demand that was estimated for sold-out periods counts as observed: the intervals are too narrow.")

    ends = [(1 - level) / 2, (1 + level) / 2]
    # Ends that are some resample's own order are whole packs where the item has packs.
    low = np.quantile(orders, ends[0], axis=0, method="lower")
    high = np.quantile(orders, ends[1], axis=0, method="higher")
    least, most = np.quantile(objectives, ends).tolist()
    draws, items = pd.Index(list(solved), name="resample"), table_of(problem).index
    return Bootstrap(
        plan=plan,
        level=level,
        summary=pd.DataFrame({"order": orders_of(plan), "low": low, "high": high}, index=items),
        objective_interval=(least, most),
        orders=pd.DataFrame(orders, index=draws, columns=items),
        objectives=pd.Series(objectives, index=draws, name="objective"),
        notes=tuple(notes),
        warnings=warned(doubts),
    )


def _solve_resample(
    problem: Problem, rows: Integers, block: int, seed: int, options: dict[str, Any], draw: int
) -> tuple[Floats, float, bool]:
    count = len(rows)
    starts = np.random.default_rng([seed, draw]).integers(count, size=-(-count // block))
    # Runs wrap round the end, so that every period is as likely as any other.
    drawn = (starts[:, None] + np.arange(block)).ravel()[:count] % count
    plan = solve(variant_of(problem, demand=periods.take_rows(problem.demand, rows[drawn])), **options)
    return orders_of(plan), plan.objective, plan.status == "optimal"
