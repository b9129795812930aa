"""A plan: orders, what they are worth, and how sure that is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, number
from nvopt.core.deliveries import delivery_table, in_words, written
from nvopt.core.errors import InputError
from nvopt.core.problem import Problem, capacity_use, rows_of, stock_of, table_of
from nvopt.core.scenarios import index_of
from nvopt.core.summaries import Summarised
from nvopt.core.text import figure
from nvopt.profit.buying import payment_figures, supplier_table
from nvopt.profit.newsvendor import Newsvendor
from nvopt.profit.outcomes import ExtendedOutcomes, Outcomes, ScenarioOutcomes
from nvopt.risk.weights import shared_weights

_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Summarised):
    """The orders and their figures, as returned by ``solve`` and ``evaluate``.

    Attributes
    ----------
    problem
        The problem that was planned.
    objective
        Risk-adjusted profit or regret, computed from the orders under the exact spectrum.
    bound
        A proven bound that no feasible orders can beat. It is ``None`` from ``evaluate``.
    gap
        The distance from ``objective`` to ``bound``, relative to the objective. It is ``None`` from ``evaluate``.
    status
        ``"optimal"`` if the gap is within the requested one, and otherwise ``"feasible"``. ``evaluate`` gives
        ``"feasible"`` or ``"infeasible"``.
    method
        ``"decomposition"``, ``"lp"``, ``"analytic"`` or ``"evaluate"``.
    shadow_prices
        The improvement of the objective for one more unit of each capacity.
    notes
        Sentences on how the answer was reached, if that was unusual.
    warnings
        The problem's warnings and the plan's own.
    violations
        The rules that evaluated orders break.
    variables
        The values of your own Pyomo variables, by name. Each is a number or a Series.
    duals
        The duals of your own Pyomo constraints, by name: the change of the objective for one more unit of the bound.
    """

    problem: Problem
    objective: float
    bound: float | None
    gap: float | None
    status: str
    method: str
    shadow_prices: dict[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    violations: tuple[str, ...] = ()
    variables: dict[str, Any] = field(default_factory=dict)
    duals: dict[str, Any] = field(default_factory=dict)
    _orders: Floats
    _outcomes: Outcomes
    _restart: Any = field(default=None)
    _digits = 4

    @property
    def orders(self) -> pd.Series:
        """How much to order, by item."""
        return pd.Series(self._orders, index=table_of(self.problem).index, name="order", copy=True)

    @property
    def quantity(self) -> float:
        """The order of a one-item plan."""
        if len(self._orders) != 1:
            raise InputError(f"`quantity` is for one item, and this plan has {len(self._orders)}; use `orders`.")
        return float(self._orders[0])

    @cached_property
    def _figures(self) -> dict[str, Floats]:
        return self._outcomes.by_item() | payment_figures(table_of(self.problem), self._orders)

    @property
    def by_item(self) -> pd.DataFrame:
        """Each item's order and expected figures.

        ``service_level`` is the probability that stock covers demand. ``fill_rate`` is expected sales from stock over
        expected demand, and ``period_fill_rate`` the expectation of that ratio within a period. With discounts or
        suppliers there are also ``unit_cost``, what is ``paid`` for the goods, and the item's share of the ``fee``.
        """
        return pd.DataFrame(self._figures, index=table_of(self.problem).index, copy=True)

    @property
    def by_capacity(self) -> pd.DataFrame:
        """Each capacity's use, limits and shadow price."""
        rows = rows_of(self.problem)
        columns = {
            "used": capacity_use(self.problem, self._orders) @ self._orders,
            "at_least": np.where(np.isfinite(rows.lower), rows.lower, np.nan),
            "at_most": np.where(np.isfinite(rows.upper), rows.upper, np.nan),
            "shadow_price": np.array([self.shadow_prices.get(name, np.nan) for name in rows.names]),
        }
        return pd.DataFrame(columns, index=pd.Index(rows.names, name="capacity"))

    @property
    def deliveries(self) -> pd.DataFrame:
        """By item: when its order ``arrives``, the period that it ``covers_until``, and its last period of sale.

        They are dates where the demand has them, and otherwise count periods from the coming one. ``expires`` is empty
        for an item that never perishes.
        """
        return delivery_table(self.problem)

    @property
    def by_scenario(self) -> pd.DataFrame:
        """Each scenario's ``probability``, ``profit`` and ``regret``, and its ``weight`` in the risk measure.

        For a distribution, the rows are its values or evenly spaced quantiles of it.
        """
        return _scenario_table(self.problem, self._outcomes, self._orders)

    @cached_property
    def _recourse(self) -> dict[str, pd.DataFrame]:
        return self._outcomes.model.tables(self._orders) if isinstance(self._outcomes, ScenarioOutcomes) else {}

    @property
    def by_product(self) -> pd.DataFrame:
        """Service by what is sold. ``sold`` counts sales as a substitute too; the rest is of its own demand."""
        if self._recourse:
            return self._recourse["by_product"].copy()
        table = self.by_item[["mean_demand", "service_level", "fill_rate", "shortfall"]].rename_axis("product")
        table.insert(1, "sold", table["mean_demand"] - table["shortfall"])
        return table

    @property
    def flows(self) -> pd.DataFrame:
        """What is made, switched or moved: rows of ``kind``, ``from``, ``to`` and the expected ``quantity``."""
        return self._recourse.get("flows", pd.DataFrame(columns=["kind", "from", "to", "quantity"])).copy()

    @property
    def by_supplier(self) -> pd.DataFrame:
        """Each supplier's ``spend`` on goods, the ``fee`` that is due, their ``total``, and its thresholds."""
        return supplier_table(table_of(self.problem), self._orders)

    @property
    def expected_profit(self) -> float:
        """The mean profit of the orders."""
        if isinstance(self._outcomes, ExtendedOutcomes):  # the user's terms belong to no item
            return float(self._outcomes.probabilities @ self._outcomes.profit)
        return float(self._figures["expected_profit"].sum())

    @property
    def expected_regret(self) -> float:
        """The mean regret of the orders."""
        if isinstance(self._outcomes, ExtendedOutcomes):
            return float(self._outcomes.probabilities @ self._outcomes.regret)
        return float(self._figures["expected_regret"].sum())

    def profit_quantile(self, level: float) -> float:
        """Compute a quantile of profit.

        Parameters
        ----------
        level
            The cumulative probability, between 0 and 1.

        Returns
        -------
        float
            The smallest profit whose cumulative probability reaches ``level``.
        """
        level = number("`level`", level, at_least=0, at_most=1)
        return 0.0 - self._outcomes.loss_quantile(1 - level, "profit", upper=True)

    def value_at_risk(self, *, tail: float) -> float:
        """Compute the value at risk of the problem's outcome.

        Parameters
        ----------
        tail
            The share of worst outcomes.

        Returns
        -------
        float
            The profit or regret at which the worst ``tail`` of outcomes begins.
        """
        tail = number("`tail`", tail, above=0, at_most=1)
        if self.problem.outcome == "profit":
            return self.profit_quantile(tail)
        return self._outcomes.loss_quantile(1 - tail, "regret")

    def miss_probability(self, target: float) -> float:
        """Compute the probability of missing a profit target.

        Parameters
        ----------
        target
            The profit to reach.

        Returns
        -------
        float
            The probability that profit is below ``target``.
        """
        return self._outcomes.miss_probability(number("`target`", target))

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values that JSON can hold. A number that is missing or not finite is ``None``."""
        return {
            "status": self.status,
            "method": self.method,
            "outcome": self.problem.outcome,
            "risk": self.problem.risk.to_dict(),
            "objective": plain(self.objective),
            "bound": plain(self.bound),
            "gap": plain(self.gap),
            "expected_profit": plain(self.expected_profit),
            "expected_regret": plain(self.expected_regret),
            "orders": {str(name): float(order) for name, order in self.orders.items()},
            "shadow_prices": {name: plain(price) for name, price in self.shadow_prices.items()},
            "by_item": by_row(self.by_item),
            "by_capacity": by_row(self.by_capacity),
            **({"deliveries": _written(self.deliveries)} if stock_of(self.problem) else {}),
            **({"by_product": by_row(self.by_product), "flows": records(self.flows)} if self._recourse else {}),
            **{name: _nested(found) for name in ("variables", "duals") if (found := getattr(self, name))},
            **({} if self.problem.suppliers is None else {"by_supplier": by_row(self.by_supplier)}),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "violations": list(self.violations),
        }

    def _parts(self) -> tuple[str, list[pd.DataFrame], list[str]]:
        proof = "" if self.gap is None else f", gap {self.gap:.1g}"
        headlines = [
            f"Plan ({self.status}, by {self.method}{proof})",
            f"{self.problem.outcome.capitalize()} {self.problem.risk.describe()}: {figure(self.objective)}",
            f"Expected profit: {figure(self.expected_profit)}",
        ]
        items = self.by_item.filter(["order", "unit_cost", "service_level", "fill_rate", "leftover", "shortfall"])
        if stock_of(self.problem) is not None:
            items = items.rename(columns={"leftover": "expiring"}).assign(
                arrives=self.deliveries["arrives"].map(in_words)
            )
        limits = (table.dropna(axis="columns", how="all") for table in (self.by_capacity, self.by_supplier))
        tables = [items, *([self.by_product] if self._recourse else []), *limits]
        return "\n".join(headlines), tables, [*self.violations, *self.notes]


# The orders in the items' order, without the cost of a Series.
orders_of: Callable[[Plan], Floats] = attrgetter("_orders")
outcomes_of: Callable[[Plan], Outcomes] = attrgetter("_outcomes")
figures_of: Callable[[Plan], dict[str, Floats]] = attrgetter("_figures")  # the columns of `by_item`
restart_of: Callable[[Plan], Any] = attrgetter("_restart")


def plain(value: float | None) -> float | None:
    """A number that JSON can hold."""
    return float(value) if value is not None and math.isfinite(value) else None


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values that JSON can hold."""
    return [
        {str(key): plain(cell) if isinstance(cell, float) else cell for key, cell in row.items()}
        for row in table.to_dict("records")
    ]


def by_row(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """``records``, under the rows' names."""
    return dict(zip(map(str, table.index), records(table), strict=True))


def _nested(parts: dict[str, Any]) -> dict[str, Any]:
    """An index of several parts becomes one key, with commas between them."""
    return {
        name: {
            ",".join(map(str, key)) if isinstance(key, tuple) else str(key): plain(value) for key, value in part.items()
        }
        if isinstance(part, pd.Series)
        else plain(part)
        for name, part in parts.items()
    }


def _written(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {
        str(name): {key: written(cell) for key, cell in row.items()} for name, row in table.to_dict("index").items()
    }


def _scenario_table(problem: Problem, outcomes: Outcomes, orders: Floats) -> pd.DataFrame:
    if isinstance(outcomes, ScenarioOutcomes):
        labels = index_of(problem.demand)
        index = (pd.RangeIndex(len(problem.demand), name="scenario") if labels is None else labels)[outcomes.rows]
    else:
        from nvopt.core.distribution import Distribution

        demand = Distribution(problem.demand)
        if demand.is_discrete and len(demand.values) <= _DRAWS:
            values, chances = demand.values, demand.probabilities
        else:
            values, chances = demand.quantile((np.arange(_DRAWS) + 0.5) / _DRAWS), None
        outcomes = ScenarioOutcomes(Newsvendor(table_of(problem), values[None, :], chances), orders)
        index = pd.Index(values, name="demand")
    columns = {
        "probability": outcomes.probabilities,
        "profit": outcomes.profit,
        "regret": outcomes.regret,
        "weight": shared_weights(problem.risk, outcomes.losses(problem.outcome), outcomes.probabilities),
    }
    return pd.DataFrame(columns, index=index, copy=True)
