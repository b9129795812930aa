"""Walks forward through a history: plans each period from the periods before it, and scores the orders on it."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import as_dates, one_date, shown
from nvopt.core.checks import Floats, Integers, number, whole_number
from nvopt.core.errors import InputError, NvoptError, located, placed, warned
from nvopt.core.messages import cited, setting
from nvopt.core.plan import by_row, records
from nvopt.core.problem import Problem, bad_tail_of, given_demand_of, loss_sign, stock_of, table_of, variant_of
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, derivation_of, marked, names_of, origin_of, values_of, yields_of
from nvopt.core.summaries import Summarised, described
from nvopt.core.text import listed, percent, quoted
from nvopt.evaluation import promises
from nvopt.evaluation.policies import Day, Study, Walk, realised, result_tables
from nvopt.evaluation.rivals import Prepare, Rival, as_prepare, rivals_of
from nvopt.evaluation.stock_backtest import carry_stock
from nvopt.parallel.tasks import Progress, check_solve_options, run_tasks
from nvopt.scenarios import periods
from nvopt.scenarios.pipeline import Pipeline


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Summarised):
    """The result of ``backtest``.

    Attributes
    ----------
    summary
        A row a policy. ``objective`` is the problem's own measure of the realised outcomes; ``cvar`` is the mean of the
        worst ``tail`` of profits; ``waste`` is the share of stocked units left over, and ``fill_rate`` the share of
        demanded units sold from stock. With stock over time, ``waste`` is the share of the units received that expired;
        ``lost_sales`` and ``average_stock``, at a period's end, are mean units.
    promises
        By policy and figure: what the plans ``promised`` on average, what was ``realised``, its 90% interval from
        ``low`` to ``high``, and the ``verdict``. Each period is scored against its own value at risk.
    differences
        By policy and figure: ``chosen`` less that policy on the same scores, with the 90% interval and the ``verdict``
        on ``chosen``, which is ``"noise"`` where the interval holds 0.
    orders
        A row a period, and a column for each policy and item: ``orders["chosen"]`` is periods × items.
    profits
        A row a period, and a column a policy.
    failures
        By period, why some policy had no orders. Such a period is left out for all of them, except with stock over
        time, where that policy orders nothing and the period counts.
    tail
        The tail of the ``cvar`` column.
    notes, warnings
        As for a ``Plan``.
    """

    summary: pd.DataFrame
    promises: pd.DataFrame
    differences: pd.DataFrame
    orders: pd.DataFrame
    profits: pd.DataFrame
    tail: float
    failures: dict[Any, NvoptError]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold. ``profits`` and ``orders`` are lists in the order of ``periods``."""
        return {
            "summary": by_row(self.summary),
            "promises": records(self.promises.reset_index()),
            "differences": records(self.differences.reset_index()),
            "tail": self.tail,
            "periods": [shown(label) for label in self.profits.index],
            "profits": self.profits.to_dict("list"),
            "orders": {policy: self.orders[policy].rename(columns=str).to_dict("list") for policy in self.profits},
            "failures": described({shown(label): error for label, error in self.failures.items()}),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        labels = self.profits.index
        headline = (
            f"Backtest on {len(labels):,} periods, {shown(labels[0])} to {shown(labels[-1])} "
            f"(cvar: the worst {percent(self.tail)} of profits)"
        )
        held = [promises.in_words(self.promises.loc["chosen"])] if len(self.promises) else []
        return headline, self.summary, [*held, *self.notes, *self.warnings]


def backtest(
    problem: Problem,
    *,
    start: Any = None,
    last: int | None = None,
    prepare: Prepare | None = None,
    compare: Mapping[str, Any] | None = None,
    actual: Scenarios | pd.DataFrame | None = None,
    tail: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Backtest:
    """Compare the problem's plan with three plain policies on periods that none of them has seen.

    The policies are ``chosen`` (the problem as it is), ``risk_neutral``, ``mean_demand`` and ``last_week``, the same
    weekday a week before. Without dates, or with periods longer than a week, the last is ``last_period``. All keep to
    the problem's ordering rules, capacities and constraints. Risk limits bind only ``chosen`` and its rivals.

    With stock over time, each policy keeps a shelf of its own, and ``order_up_to`` takes the place of the last two.

    Parameters
    ----------
    problem
        Its demand is the history as recorded, or what a ``Pipeline`` or a model file made of it; their steps then serve
        as ``prepare``. Rows without dates are taken to be in order of time.
    start
        The first date to test on. Unless this or ``last`` is given, the later half of the history is tested.
    last
        The number of latest periods to test on.
    prepare
        A function from the periods before a date, and that date, to the scenarios to plan it with. Select, weight and
        correct here: done beforehand, they would use the future. Where it raises ``InputError``, that period is listed
        in ``failures``; any other exception is raised. ``learn_scenarios`` serves as it is.
    compare
        Rival policies, by name. Each is the problem with another risk measure, another ``prepare``, or a pair of both.
        An empty ``Pipeline`` plans from the history as recorded.
    actual
        The demand to score on, where the record is only sales. Periods that it lacks are not tested.
    tail
        The tail of the ``cvar`` column. By default it is the measure's own if it has just one, or a risk limit's, or
        0.1.
    executor
        An executor, as in ``solve_many``. For processes, ``prepare`` must be picklable.
    progress
        A function that is called with the number of periods done and the total.
    **options
        ``solve``'s ``method``, ``gap``, ``time_limit`` and ``jumps``.

    Returns
    -------
    Backtest
        Each policy's orders and realised profits, and their comparison.

    Raises
    ------
    InputError
        If there are no periods to test on, or the demand was prepared with knowledge of later periods.
    """
    check_solve_options(options)
    if prepare is not None and not callable(prepare):
        raise InputError(f"`prepare` must be a function of (history, date) that gives Scenarios, not {prepare!r}.")
    periods.history_of(problem, "backtest")
    history = given_demand_of(problem)
    tail = bad_tail_of(problem) if tail is None else number("`tail`", tail, above=0, at_most=1)
    if prepare is None and (made := derivation_of(history)) is not None:
        history, prepare = made
    prepare, rivals = None if prepare is None else as_prepare(prepare), rivals_of(compare)
    if isinstance(prepare, Pipeline):
        history = prepare.eligible(history)
    study = Study(prepare, rivals, tail, options, executor, progress)
    if stock_of(problem) is not None:
        record = _record(_of_items(history, problem))
        fields, doubts, corrected = carry_stock(problem, history, record, *_tested(record, start, last, actual), study)
    else:
        problem = variant_of(problem, demand=_record(history))
        fields, doubts, corrected = _by_period(problem, *_tested(problem.demand, start, last, actual), study)
        fields["notes"] = _notes(problem, actual, rivals)
    if corrected and actual is None:
        doubts.append(
            "The orders are scored on recorded sales, which understate demand where stock ran out, and so favour "
            f"small orders. Give an estimate of the demand as {setting('actual')}."
        )
    return Backtest(**fields, tail=tail, warnings=warned(doubts))


def _by_period(
    problem: Problem, rows: Integers, demand: Floats, study: Study
) -> tuple[dict[str, Any], list[str], bool]:
    """As ``carry_stock``, where no period depends on another's orders."""
    walk, record, tail = Walk(problem, int(rows[0]), study), problem.demand, study.tail
    results = run_tasks(walk, rows.tolist(), len(rows), executor=study.executor, progress=study.progress)

    labels = periods.labels_of(record)[rows]
    failures = {label: result.error for label, result in zip(labels, results, strict=True) if result.error}
    doubts = []
    if failures:
        label, error = next(iter(failures.items()))
        if len(failures) == len(rows):
            raise placed(error, f"No period could be planned. The first, {shown(label)}:")
        doubts.append(
            f"{len(failures):,} of {len(rows):,} periods could not be planned, and are left out for every policy. "
            f"The first, {shown(label)}: {cited(error)}"
        )
    if told := [(label, one.warnings[0]) for label, one in zip(labels, results, strict=True) if one.warnings]:
        label, said = told[0]
        doubts.append(f"{len(told):,} of {len(rows):,} periods had warnings. The first, {shown(label)}: {cited(said)}")
    planned = np.array([result.error is None for result in results])
    days: list[Day] = [result.value for result in results if result.error is None]
    if unproven := sum(not day.optimal for day in days):
        doubts.append(f"In {unproven:,} periods some policy's orders were not proven optimal.")

    orders, figures, profits, scores = np.array([day.orders for day in days]), {}, [], {}
    for place, policy in enumerate(["chosen", *study.rivals, "risk_neutral", "mean_demand", walk.naive]):
        variables = [day.variables[place] for day in days]
        scored = realised(problem, orders[:, place], rows[planned], demand[:, planned], tail, variables)
        figures[policy], gains, losses = scored
        profits.append(gains)
        if place < len(days[0].promised):
            promised = [day.promised[place] for day in days]
            scores[policy] = promises.scores(promised, gains, losses, loss_sign(problem), tail, walk.yardstick)
    tables = result_tables(problem, labels[planned], figures, orders, profits, scores)
    return {**tables, "failures": failures}, doubts, any(day.corrected for day in days)


def _of_items(history: Scenarios, problem: Problem) -> Scenarios:
    """A pipeline's history under the problem's names, and in their order."""
    if names_of(history) == table_of(problem).names:
        return history
    return given_demand_of(variant_of(problem, demand=history, lots=None))


def _record(history: Scenarios) -> Scenarios:
    """The history in order of time, once it is sure that no row holds anything from later ones."""
    steps = setting("history", python="`prepare`")
    remedy = f"Give the history as recorded, and leave that step to {steps}, which sees only the past."
    if history.known_up_to or origin_of(history) & Origin.ESTIMATED:
        raise InputError(f"The demand holds estimates made from the whole history, so it would look ahead. {remedy}")
    if origin_of(history) & Origin.FILLED:
        raise InputError(
            "The demand's blanks were filled from the whole history, so it would look ahead. Read it with "
            f"{setting('demand.missing', 'zero')} and without {setting('demand.absent', 'off_sale')}, and mark them by "
            f"{setting('censoring.on_sale', python='`on_sale` in `prepare`')}. For a few stray blanks, "
            f"{setting('demand.missing', 'drop')} will do."
        )
    if np.ptp(history.probabilities) > 1e-12 / len(history):
        raise InputError(f"The demand has weights, which may rest on the whole history and so look ahead. {remedy}")
    ranks, labels = periods.time_ranks(history), periods.labels_of(history)
    if ranks.max() + 1 < len(history):
        raise InputError(
            f"The demand has several rows for {shown(labels[pd.Index(ranks).duplicated()][0])}, and a backtest needs "
            "one for each period. Sum them, or test each store on its own."
        )
    dates, order = as_dates(labels), ranks.argsort()
    record, yields = history.frame.set_axis(labels if dates is None else dates).iloc[order], yields_of(history)
    return marked(Scenarios(record), yields=None if yields is None else yields[:, order])


def _tested(record: Scenarios, start: Any, last: Any, actual: Any) -> tuple[Integers, Floats]:
    """The rows to test on, and the demand to score them on, items × rows."""
    count, labels = len(record), periods.labels_of(record)
    either = f"{setting('test_start', python='`start`')} or {setting('test_last', python='`last`')}"
    if start is not None and last is not None:
        raise InputError(f"Give {either} to say where the backtest begins, not both.")
    if start is not None:
        first = int(periods.dates_of(record, "`start`").searchsorted(one_date("`start`", start)))
    else:
        first = count // 2 if last is None else count - whole_number("`last`", last, at_least=1)
    if not 0 < first < count:
        raise InputError(
            f"That leaves no period to {'learn from' if first < count else 'test on'}: the history has {count:,}, from "
            f"{shown(labels[0])} to {shown(labels[-1])}. Begin the backtest within it, by {either}."
        )
    rows = np.arange(first, count)
    if actual is None:
        return rows, values_of(record)[:, rows]
    table = periods.item_columns(periods.as_table("`actual`", actual, record), names_of(record))
    names = [str(name) for name in names_of(record)]
    for name in names:
        if name not in table.columns:
            raise InputError(f"`actual` has no column for {quoted(name)}; it needs one for every item.")
    found, present = periods.matched_rows("`actual`", table[names], labels[rows])
    with located("In `actual`:"):
        return rows[present], values_of(Scenarios(found[present]))


def _notes(problem: Problem, actual: Any, rivals: dict[str, Rival]) -> tuple[str, ...]:
    notes = []
    if problem.risk_limits:
        notes.append(
            f"The risk limits are part of the attitude to risk, so they bind only {listed(['chosen', *rivals])}."
        )
    if table_of(problem).on_hand.any():
        notes.append("Every period begins with the same stock on hand; leftovers are not carried over.")
    if as_dates(periods.labels_of(problem.demand)) is None:
        notes.append("The rows have no dates, and are taken to be in order of time.")
    if actual is not None:
        notes.append("The orders are scored on `actual`, not on the recorded history.")
    return tuple(notes)
