"""The policies that a backtest compares: their orders for one period, and what those orders then earn."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, Integers
from nvopt.core.errors import warned
from nvopt.core.plan import orders_of, outcomes_of
from nvopt.core.problem import Problem, loss_sign, table_of, variant_of
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, marked, names_of, origin_of, values_of, yields_of
from nvopt.evaluation import promises
from nvopt.evaluation.breakdown import has_recipes
from nvopt.evaluation.rivals import Prepare, Rival, prepared
from nvopt.parallel.tasks import Progress
from nvopt.profit.choice import profit_model
from nvopt.profit.outcomes import ExtendedOutcomes
from nvopt.risk.spectra import CVaR, Mean
from nvopt.scenarios import periods
from nvopt.solvers.api import solve
from nvopt.solvers.instance import Instance

_WEEK = pd.Timedelta(days=7)


class Study(NamedTuple):
    """What a backtest compares, and how its work is run."""

    prepare: Prepare | None
    rivals: dict[str, Rival]
    tail: float
    options: dict[str, Any]
    executor: Executor | None
    progress: Progress | None


class Day(NamedTuple):
    orders: Floats  # policies × items
    promised: list[promises.Promise]  # by the first policies, which plan on scenarios
    optimal: bool
    corrected: bool
    variables: list[dict[str, Any] | None]  # by policy, where the user adds to the profit


class Walk:
    """Plans one period. All it reads of that period and later ones is the period's label."""

    def __init__(self, problem: Problem, first: int, study: Study) -> None:
        # A worker cannot be sent the study's executor or its progress.
        self.prepare, self.rivals, self.tail, self.options = study.prepare, study.rivals, study.tail, study.options
        self.problem, self.first, self.yardstick = problem, first, promises.yardstick(problem.risk)
        dates = periods.labels_of(problem.demand)
        weekly = isinstance(dates, pd.DatetimeIndex) and dates[: first + 1].diff().min() <= _WEEK
        self.naive = "last_week" if weekly else "last_period"
        # Periods with the same phase are whole weeks apart.
        self.phases = ((dates - dates[0]) % _WEEK).to_numpy() if weekly else np.zeros(len(problem.demand))

    def __call__(self, row: int) -> Day:
        record = self.problem.demand
        past, label = periods.take_rows(record, slice(row)), periods.labels_of(record)[row]
        day = variant_of(self.problem, demand=past if self.prepare is None else prepared(self.prepare, past, label))
        warned(message for message in day.warnings if message not in self.problem.warnings)
        chosen = solve(day, **self.options)
        if row in (self.first, len(record) - 1) and isinstance(outcomes_of(chosen), ExtendedOutcomes):
            from nvopt.solvers.lp.valuing import require_unnumbered

            require_unnumbered(day, "A backtest")
        neutral = variant_of(day, risk=Mean(), risk_limits=())
        plans = [chosen]
        for risk, prepare in self.rivals.values():
            demand = day.demand if prepare is None else prepared(prepare, past, label)
            plans.append(solve(variant_of(day, demand=demand, risk=risk or day.risk), **self.options))
        plans.append(chosen if day.risk == Mean() and not day.risk_limits else solve(neutral, **self.options))
        promised = [promises.promise_of(plan, self.tail, self.yardstick) for plan in plans]
        items = table_of(day)
        if any(item.min_service_level or item.min_fill_rate for item in items.items):
            items = Instance(day).rules.as_floors(items)
        alike = np.flatnonzero(self.phases[:row] == self.phases[row])
        guesses = (
            values_of(day.demand) @ day.demand.probabilities,
            values_of(past)[:, alike[-1] if len(alike) else -1],
        )
        for guess in guesses:
            demand = Scenarios(pd.DataFrame([guess], columns=names_of(record)))
            if (yields := yields_of(day.demand)) is not None:
                demand = marked(demand, yields=(yields @ day.demand.probabilities)[:, None].clip(0, 1))
            plans.append(solve(variant_of(neutral, items=items, demand=demand), **self.options))
        return Day(
            np.array([orders_of(plan) for plan in plans]),
            promised,
            all(plan.status == "optimal" for plan in plans),
            Origin.CORRECTED in origin_of(day.demand),
            [plan.variables if isinstance(outcomes_of(plan), ExtendedOutcomes) else None for plan in plans],
        )


def realised(
    problem: Problem, orders: Floats, rows: Integers, demand: Floats, tail: float, variables: list[Any]
) -> tuple[dict[str, float], Floats, Floats]:
    """One policy's figures, profits and losses. ``orders`` is periods × items, and ``demand`` items × periods."""
    regrets, foresight, totals = np.empty(len(orders)), np.empty(len(orders)), np.zeros(3)
    # Ingredients come in kilos, litres and pieces, which only their cost makes alike.
    sizes = table_of(problem).cost if has_recipes(problem) else np.ones(orders.shape[1])
    for at, (real, order) in enumerate(zip(demand.T, orders, strict=True)):
        day = Scenarios(pd.DataFrame([real], columns=names_of(problem.demand)))
        if (yields := yields_of(problem.demand)) is not None:
            day = marked(day, yields=yields[:, [rows[at]]])
        model = profit_model(problem, day)
        regrets[at], foresight[at], found = model.regret(order)[0], model.foresight[0], model.by_item(order)
        if variables[at] is not None:
            from nvopt.solvers.lp.valuing import realised_regret

            regrets[at] = realised_regret(problem, day, order, variables[at])
        sold = model.tables(order).get("by_product", found)
        totals += sizes @ found["stock"], sizes @ found["leftover"], sold["shortfall"].sum()
    profits, (stock, leftover, shortfall) = foresight - regrets, totals
    figures = policy_figures(problem, profits, regrets, tail, (leftover, stock), (shortfall, demand.sum()))
    return figures, profits, -profits if problem.outcome == "profit" else regrets


def policy_figures(
    problem: Problem, profits: Floats, regrets: Floats, tail: float, wasted: Any, unmet: Any
) -> dict[str, float]:
    """A row of a backtest's summary. ``wasted`` and ``unmet`` are each a part and its whole."""
    return {
        "objective": problem.risk.of_profit(profits) if problem.outcome == "profit" else problem.risk.of_loss(regrets),
        "mean_profit": profits.mean(),
        "cvar": CVaR(tail=tail).of_profit(profits),
        "worst_profit": profits.min(),
        "waste": wasted[0] / wasted[1] if wasted[1] else 0.0,
        "fill_rate": 1 - unmet[0] / unmet[1] if unmet[1] else 1.0,
    }


def result_tables(
    problem: Problem, labels: pd.Index, figures: dict[str, Any], orders: Floats, profits: Any, scores: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """A ``Backtest``'s tables. ``orders`` is periods × policies × items, and ``profits`` policies × periods."""
    policies = pd.Index(list(figures), name="policy")
    columns = pd.MultiIndex.from_product([policies, table_of(problem).index])
    profits = pd.DataFrame(np.transpose(profits), labels, policies)
    return {
        "summary": pd.DataFrame(list(figures.values()), policies),
        "promises": promises.promise_table(scores),
        "differences": promises.difference_table(scores if "chosen" in scores else {}, profits, loss_sign(problem)),
        "orders": pd.DataFrame(orders.reshape(len(labels), -1), labels, columns),
        "profits": profits,
    }
