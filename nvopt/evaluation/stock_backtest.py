"""The backtest that carries stock: each policy orders for a shelf of its own, and every period counts."""

import dataclasses
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import WEEKDAYS, Calendar, Spacing, shown
from nvopt.core.checks import Flags, Floats, Integers
from nvopt.core.errors import InputError, NvoptError, placed
from nvopt.core.items import ItemTable
from nvopt.core.lots import Lots, placed_lots
from nvopt.core.messages import cited, setting
from nvopt.core.paths import closing_days, days_of
from nvopt.core.plan import Plan, orders_of
from nvopt.core.problem import Problem, loss_sign, table_of, variant_of
from nvopt.core.provenance import Derivation, Origin
from nvopt.core.scenarios import Scenarios, marked, names_of, origin_of, yields_of
from nvopt.core.stock import horizon_for
from nvopt.core.text import counted, percent
from nvopt.evaluation import promises
from nvopt.evaluation.policies import Study, policy_figures, result_tables
from nvopt.evaluation.rivals import Prepare, Rival, prepared
from nvopt.evaluation.shelf import SERVICE_LEVEL, Books, Shelf, order_up_to
from nvopt.parallel.tasks import Result, attempt, run_tasks
from nvopt.profit.choice import profit_model
from nvopt.risk.spectra import Mean
from nvopt.scenarios import periods
from nvopt.scenarios.pipeline import Pipeline, with_horizon
from nvopt.solvers.api import solve

# Scenarios do not depend on the stock, so workers can make this many periods' ahead of the orders.
_BATCH = 16


class _Timeline:
    """Every period from the first tested one to the last. One that the record lacks is closed, but stock ages in it."""

    def __init__(self, record: Scenarios, rows: Integers, demand: Floats) -> None:
        labels, dates = periods.labels_of(record), days_of(record)
        if not len(rows) or rows[-1] - rows[0] >= len(rows):
            raise InputError(
                f"{setting('actual')} lacks some tested periods, and stock cannot be carried across a period whose "
                "demand is unknown. Give them all, or begin the backtest later."
            )
        self.spacing = None if dates is None else Spacing.of(dates)
        self.labels, steps = labels[rows], rows - rows[0]
        if dates is not None and self.spacing is not None:
            calendar = Calendar(dates[rows[0]], self.spacing)
            steps = calendar.periods(dates[rows])
            self.labels = pd.DatetimeIndex([calendar.date(step) for step in range(steps[-1] + 1)], name=labels.name)
        self.closing_days = [] if dates is None else closing_days(dates[: rows[0]])
        self.rows = np.full(len(self.labels), -1)
        self.demand, self.yields = np.zeros((len(self.labels), len(demand))), np.ones((len(self.labels), len(demand)))
        self.rows[steps], self.demand[steps], self.usual_yields = rows, demand.T, self.yields.copy()
        if (yields := yields_of(record)) is not None:
            self.yields[steps] = yields[:, rows].T
            self.usual_yields[steps] = (yields.cumsum(axis=1)[:, rows - 1] / rows).T


def _scenarios(record: Scenarios, spacing: Spacing | None, makers: list[Prepare | None], row: int) -> list[Result]:
    """Each maker's scenarios for one period. All it reads of that period and later ones is the period's label."""
    past, label = periods.take_rows(record, slice(row)), periods.labels_of(record)[row]

    def made(prepare: Prepare | None) -> Scenarios:
        scenarios = past if prepare is None else periods.as_history(prepared(prepare, past, label))
        if spacing is not None:
            scenarios = marked(scenarios, calendar=Calendar(label.normalize(), spacing))
        return marked(scenarios, derivation=Derivation(past, Pipeline()) if scenarios.horizon == 1 else None)

    return [attempt(made, prepare) for prepare in makers]


class _Walk:
    def __init__(self, problem: Problem, timeline: _Timeline, tail: float, options: dict[str, Any]) -> None:
        self.problem, self.timeline, self.tail, self.options = problem, timeline, tail, options
        self.table, self.yardstick = table_of(problem), promises.yardstick(problem.risk)
        self.review, self.order_days = self.table.field("review_period"), problem.order_days
        if self.order_days is None and timeline.closing_days and (self.review == 1).all():
            self.order_days = [name for day, name in enumerate(WEEKDAYS) if day not in timeline.closing_days]
        self.horizon = horizon_for(self.table, self.order_days)
        self.failures: dict[Any, NvoptError] = {}
        self.warned: dict[Any, str] = {}
        self.unproven: set[int] = set()
        self.corrected = False
        self.promised: dict[str, dict[int, tuple[promises.Promise, float, float]]] = {}

    def due(self, step: int) -> Flags:
        """The items that are ordered in this period."""
        is_order_day = self.order_days is None or self.timeline.labels[step].day_name() in self.order_days
        return (step % self.review == 0) & is_order_day & (self.timeline.rows[step] >= 0)

    def items(self, step: int) -> ItemTable:
        resting: dict[str, Any] = dict.fromkeys(("min_order", "max_order", "min_service_level", "min_fill_rate"), 0)
        items = [
            item if due and not item.on_hand else dataclasses.replace(item, on_hand=0, **{} if due else resting)
            for item, due in zip(self.table.items, self.due(step), strict=True)
        ]
        return ItemTable(items, self.table.extras)

    def orders(self, step: int, policy: str, made: Result, changes: dict[str, Any]) -> Floats:
        """Nothing is ordered where there is no plan."""
        label = self.timeline.labels[step]
        result = made if made.error else attempt(self._plan, step, policy, made.value, changes)
        if said := [each for each in (*made.warnings, *result.warnings) if each not in self.problem.warnings]:
            self.warned.setdefault(label, said[0])
        if result.error:
            self.failures.setdefault(label, result.error)
            return np.zeros(len(self.table))
        if result.value.status != "optimal":
            self.unproven.add(step)
        return orders_of(result.value)

    def _plan(self, step: int, policy: str, scenarios: Scenarios, changes: dict[str, Any]) -> Plan:
        day = variant_of(self.problem, demand=scenarios, order_days=self.order_days, **changes)
        self.corrected |= Origin.CORRECTED in origin_of(scenarios)
        if policy == "order_up_to":
            return solve(order_up_to(day), **self.options)
        plan, path = solve(day, **self.options), self.timeline.demand[step : step + self.horizon]
        if doubts := [each for each in day.warnings if each not in self.problem.warnings]:
            self.warned.setdefault(self.timeline.labels[step], doubts[0])
        scored = self.promised.setdefault(policy, {})
        if len(path) == self.horizon:
            real = Scenarios.from_paths(path[None, : day.demand.horizon], names_of(day.demand))
            model = profit_model(day, marked(real, yields=self.timeline.yields[step, :, None].copy()))
            outcomes = model.profit(orders_of(plan))[0], model.losses(orders_of(plan), day.outcome)[0]
            scored[step] = (promises.promise_of(plan, self.tail, self.yardstick), *outcomes)
        return plan

    def scores(self) -> dict[str, pd.DataFrame]:
        """Each order's own profit against its promise, for the periods in which every policy has both."""
        steps = sorted(set.intersection(*(set(each) for each in self.promised.values())))
        found = {}
        for policy, scored in self.promised.items() if steps else ():
            promised, gains, losses = zip(*(scored[step] for step in steps), strict=True)
            sign = loss_sign(self.problem)
            found[policy] = promises.scores(
                promised, np.array(gains), np.array(losses), sign, self.tail, self.yardstick
            )
        return found


def carry_stock(
    problem: Problem, history: Scenarios, record: Scenarios, rows: Integers, demand: Floats, study: Study
) -> tuple[dict[str, Any], list[str], bool]:
    """The tables, notes and failures of a ``Backtest``, its doubts, and whether any demand was corrected."""
    prepare, rivals, tail, options, executor, progress = study
    if history.horizon > 1 or Origin.SOME_WEEKDAYS in origin_of(history):
        raise InputError(
            "A backtest with stock needs the history of every period, not paths or some weekdays. Give it as recorded, "
            f"and use {setting('order_days')} to order on some days only."
        )
    timeline = _Timeline(record, rows, demand)
    walk, steps = _Walk(problem, timeline, tail, options), range(len(timeline.labels))
    makers = [prepare, *(rival.prepare for rival in rivals.values() if rival.prepare is not None)]
    policies: dict[str, tuple[int, dict[str, Any]]] = {
        name: (makers.index(rival.prepare or prepare), {"risk": rival.risk or problem.risk})
        for name, rival in {"chosen": Rival(None, None), **rivals}.items()
    }
    policies |= {"risk_neutral": (0, {"risk": Mean(), "risk_limits": ()}), "order_up_to": (0, {})}
    makers = [with_horizon(each, walk.horizon) if isinstance(each, Pipeline) else each for each in makers]
    task = partial(_scenarios, record, timeline.spacing, makers)
    scenarios = _in_batches(task, [int(timeline.rows[step]) for step in steps if walk.due(step).any()], executor)

    opening, notes = _opening_stock(problem)
    shelves = {policy: Shelf(walk.table, opening) for policy in policies}
    orders, books = np.zeros((len(steps), len(policies), len(walk.table))), []
    for step in steps:
        if walk.due(step).any():
            made, items = next(scenarios), walk.items(step)
            for place, (policy, (maker, changes)) in enumerate(policies.items()):
                own = {"items": items, "lots": shelves[policy].known_lots(), **changes}
                orders[step, place] = walk.orders(step, policy, made[maker], own)
        period = timeline.yields[step], timeline.usual_yields[step], timeline.demand[step]
        books.append([shelf.trade(order, *period) for shelf, order in zip(shelves.values(), orders[step], strict=True)])
        if progress is not None:
            progress(step + 1, len(steps))
    if "chosen" not in walk.promised:
        for label, error in walk.failures.items():
            raise placed(error, f"No period could be planned. The first, {shown(label)}:")
        raise InputError(f"No tested period is among {setting('order_days')}. Test on more periods.")

    ledgers = [Books(*each) for each in np.transpose(books, (1, 2, 0))]
    figures = {policy: _figures(problem, each, tail) for policy, each in zip(policies, ledgers, strict=True)}
    tables = result_tables(problem, timeline.labels, figures, orders, [each.profit for each in ledgers], walk.scores())
    return {**tables, "failures": walk.failures, "notes": (*notes, *_notes(walk))}, list(_doubts(walk)), walk.corrected


def _in_batches(task: Any, rows: list[int], executor: Executor | None) -> Iterator[list[Result]]:
    size = 1 if executor is None else _BATCH
    for batch in (rows[start : start + size] for start in range(0, len(rows), size)):
        for result in run_tasks(task, batch, len(batch), executor=executor, progress=None):
            if result.error:
                raise result.error
            yield result.value


def _opening_stock(problem: Problem) -> tuple[Lots, list[str]]:
    lots, notes = problem.lots, []
    cells = [] if lots is None else lots.filter(["arrives", "expires"]).to_numpy(dtype=object).ravel().tolist()
    if any(not (isinstance(cell, Real) or pd.isna(cell) or cell == "") for cell in cells):
        lots = None
        notes.append("The lots have dates, so they are today's stock, and play no part.")
    opening = placed_lots(lots, table_of(problem), None, [])
    if len(opening.item):
        return opening, [*notes, "Every policy opens the first tested period with the problem's own stock."]
    waiting = ", and loses all sales until its first delivery" * bool(table_of(problem).field("lead_time").any())
    return opening, [*notes, f"Every policy begins with no stock{waiting}."]


def _figures(problem: Problem, books: Any, tail: float) -> dict[str, float]:
    sold, expired, lost = books.sold.sum(), books.expired.sum(), books.lost.sum()
    shares = (expired, sold + expired + books.stock[-1]), (lost, sold + lost)
    figures = policy_figures(problem, books.profit, books.regret, tail, *shares)
    return figures | {"lost_sales": books.lost.mean(), "average_stock": books.stock.mean()}


def _notes(walk: _Walk) -> Iterator[str]:
    yield "A unit's cost counts when it is sold or expires, so stock that is left at the end is worth what it cost."
    yield (
        f"The order-up-to rule tops up the stock on hand and on order to cover {percent(SERVICE_LEVEL)} of the "
        "scenarios until the next delivery, or an item's own `min_service_level`."
    )
    if closed := int((walk.timeline.rows < 0).sum()):
        yield f"Taken to be closed, with no sales and no orders: {counted(closed, 'period')} that the history lacks."
    if walk.problem.risk_limits:
        yield "The risk limits are part of the attitude to risk, so they do not bind `risk_neutral` or `order_up_to`."


def _doubts(walk: _Walk) -> Iterator[str]:
    count = len(walk.timeline.labels)
    for found, what in (
        (walk.failures, "some policy had no plan, and ordered nothing"),
        (walk.warned, "there were warnings"),
    ):
        for label, said in list(found.items())[:1]:
            yield f"In {len(found):,} of {count:,} periods {what}. The first, {shown(label)}: {cited(said)}"
    if walk.unproven:
        yield f"In {len(walk.unproven):,} periods some policy's orders were not proven optimal."
