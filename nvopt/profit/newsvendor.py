"""The newsvendor: stock meets one period's demand, and each item serves only its own.

regret = overage · leftover + underage · shortfall + fixed_cost if anything is ordered
profit = margin · demand + cost · on_hand − regret
"""

from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np

from nvopt.core.checks import Flags, Floats
from nvopt.core.economics import is_concave
from nvopt.core.items import ItemTable
from nvopt.core.problem import Problem, table_of
from nvopt.core.scenarios import Scenarios, values_of
from nvopt.profit.hinges import Hinges, item_blocks
from nvopt.profit.model import ProfitModel, fixed_costs
from nvopt.risk.weights import quantile

# Stock this close to demand, relatively, covers it: solvers' answers carry rounding.
COVER_TOLERANCE = 1e-9


def foresight_profit(table: ItemTable, demand: Floats) -> Floats:
    """The margin on all demand, plus the cost not paid for stock on hand. ``demand`` is items × scenarios."""
    return table.margin.dot(demand) + table.cost @ table.on_hand


def service_figures(demand: Floats, sold: Floats, probabilities: Floats) -> dict[str, Floats]:
    """How well each row of ``demand`` is served, if ``sold`` of it is met in each scenario."""
    filled = np.divide(sold, demand, out=np.ones_like(sold), where=demand > 0)
    return {
        "mean_demand": demand @ probabilities,
        "service_level": np.minimum((demand <= sold * (1 + COVER_TOLERANCE)) @ probabilities, 1),
        "period_fill_rate": np.minimum(filled @ probabilities, 1),
        "shortfall": (demand - sold) @ probabilities,
    }


def fill_rate(mean_demand: Floats, shortfall: Floats) -> Floats:
    # Where a distribution reaches below zero, the shortfall can exceed the mean.
    return np.maximum(1 - np.divide(shortfall, mean_demand, out=np.zeros(len(shortfall)), where=mean_demand > 0), 0)


def item_figures(table: ItemTable, orders: Floats, found: dict[str, Floats]) -> dict[str, Floats]:
    """The columns of ``Plan.by_item``, from the ``service_figures`` and the expected ``leftover``."""
    mean, leftover, shortfall = found["mean_demand"], found["leftover"], found["shortfall"]
    with np.errstate(invalid="ignore"):  # a distribution's mean may be infinite
        regret = table.overage * leftover + table.underage * shortfall + fixed_costs(table, orders)
        return {
            "order": orders,
            "stock": orders + table.on_hand,
            "mean_demand": mean,
            "service_level": found["service_level"],
            "fill_rate": fill_rate(mean, shortfall),
            "period_fill_rate": found["period_fill_rate"],
            "leftover": leftover,
            "shortfall": shortfall,
            "expected_profit": table.margin * mean + table.cost * table.on_hand - regret,
            "expected_regret": regret,
        }


def least_stock(demand: Floats, probabilities: Floats, rule: str, target: float) -> float:
    """The stock that meets a ``min_service_level`` or a ``min_fill_rate`` on one item's demand."""
    if rule == "min_service_level":
        return quantile(demand, probabilities, target)
    levels, sales = expected_sales(demand[probabilities > 0], probabilities[probabilities > 0])
    return float(np.interp(target * sales[-1], sales, levels))


def expected_sales(enough: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """The kinks of expected sales, and their heights. Each scenario adds its rate until there is ``enough``."""
    levels, group = np.unique(np.append(enough, 0.0), return_inverse=True)
    above = np.cumsum(np.bincount(group, np.append(rates, 0.0))[::-1])[::-1][1:]
    return levels, np.append(0.0, np.cumsum(np.diff(levels) * above))


def order_up_to(stock: float, on_hand: float) -> float:
    return stock - on_hand if stock * (1 - 1e-12) > on_hand else 0.0


class Newsvendor(ProfitModel):
    takes_added_profit = True

    def __init__(self, table: ItemTable, demand: Floats, probabilities: Floats | None = None) -> None:
        """``demand`` is items × scenarios, which are equally likely by default."""
        self.table, self.demand = table, demand
        self.probabilities = np.full(demand.shape[1], 1 / demand.shape[1]) if probabilities is None else probabilities

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return True

    @classmethod
    def of(cls, problem: Problem, scenarios: Scenarios) -> Self:
        return cls(table_of(problem), values_of(scenarios), scenarios.probabilities)

    @cached_property
    def foresight(self) -> Floats:
        return foresight_profit(self.table, self.demand)

    @cached_property
    def sizes(self) -> Floats:
        return self.demand @ self.probabilities

    @cached_property
    def hinges(self) -> Hinges:
        table = self.table
        return Hinges(self.demand[:, None, :], table.overage + table.underage, table.underage, table.on_hand)

    @property
    def never_pays(self) -> Flags:
        return is_concave(self.table.overage, self.table.underage)

    def regret(self, orders: Floats) -> Floats:
        table, stock = self.table, orders + self.table.on_hand
        total = np.full(self.demand.shape[1], fixed_costs(table, orders).sum())
        for block in item_blocks(self.demand):
            surplus = stock[block, None] - self.demand[block]
            leftover = np.maximum(surplus, 0)
            total += table.overage[block].dot(leftover)  # for one item, `@` takes five times as long
            total += table.underage[block].dot(np.subtract(leftover, surplus, out=surplus))
        return total

    def by_item(self, orders: Floats) -> dict[str, Floats]:
        stock, parts = (orders + self.table.on_hand)[:, None], []
        for block in item_blocks(self.demand):
            sold = np.minimum(self.demand[block], stock[block])
            leftover = (stock[block] - sold) @ self.probabilities
            parts.append(service_figures(self.demand[block], sold, self.probabilities) | {"leftover": leftover})
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return item_figures(self.table, orders, found)

    def least_order(self, position: int, rule: str, target: float) -> float:
        stock = least_stock(self.demand[position], self.probabilities, rule, target)
        return order_up_to(stock, self.table.on_hand[position])

    def write(self, model: Any) -> list[Any]:
        """order[i] + on_hand[i] − leftover[i, s] + shortfall[i, s] = demand[i, s]

        profit[s] = foresight[s] − Σᵢ (overage[i] · leftover[i, s] + underage[i] · shortfall[i, s])
        """
        import pyomo.core as pyo

        table, cells = self.table, (model.item_names, model.scenarios)
        add_sales(model, model.item_names, self.demand)
        model.leftover = pyo.Var(*cells, within=pyo.NonNegativeReals, doc="Stock that is not sold")
        stock = {name: model.order[name] + held for name, held in zip(table.names, table.on_hand.tolist(), strict=True)}
        model.leftover_floor = pyo.Constraint(
            *cells,
            rule=lambda m, name, s: stock[name] - m.leftover[name, s] + m.shortfall[name, s] == m.demand[name, s],
            doc="Stock balance, which keeps the leftover at or above stock less demand",
        )
        costs = list(zip(table.names, table.overage.tolist(), table.underage.tolist(), strict=True))
        return [
            pyo.quicksum(
                (
                    term
                    for name, overage, underage in costs
                    for term in (-overage * model.leftover[name, s], -underage * model.shortfall[name, s])
                ),
                start=best,
            )
            for s, best in zip(model.scenarios, self.foresight.tolist(), strict=True)
        ]

    def write_lean(self, model: Any) -> list[Any]:
        """leftover[i, s] ≥ order[i] + on_hand[i] − demand[i, s], with the shortfall substituted out of the profit

        It does not read ``hinges``, since the full LP is the check of the method that does.
        """
        import pyomo.core as pyo

        if self.never_pays.any():
            return self.write(model)
        table, cells, needs = self.table, (model.item_names, model.scenarios), self.demand - self.table.on_hand[:, None]
        need = iter(needs.ravel().tolist())
        model.leftover = pyo.Var(*cells, within=pyo.NonNegativeReals)
        model.leftover_floor = pyo.Constraint(*cells, rule=lambda m, i, s: m.order[i] - m.leftover[i, s] <= next(need))
        gains = [gain * model.order[name] for name, gain in zip(table.names, table.underage.tolist(), strict=True)]
        slopes = list(zip(table.names, (table.overage + table.underage).tolist(), strict=True))
        return [
            pyo.quicksum([*gains, *(-slope * model.leftover[name, s] for name, slope in slopes)], start=start)
            for s, start in zip(model.scenarios, (self.foresight - table.underage @ needs).tolist(), strict=True)
        ]


def add_sales(model: Any, names: Any, demand: Floats) -> None:
    """sales[i, s] = demand[i, s] − shortfall[i, s]"""
    import pyomo.core as pyo

    cells = (names, model.scenarios)
    amounts = dict(zip(product(*cells), demand.ravel().tolist(), strict=True))
    model.demand = pyo.Param(*cells, initialize=amounts, within=pyo.Any, doc="Demand in each scenario")
    model.shortfall = pyo.Var(*cells, within=pyo.NonNegativeReals, doc="Demand that is not met")
    model.sales = pyo.Expression(
        *cells, rule=lambda m, *cell: amounts[cell] - m.shortfall[cell], doc="Demand that is met"
    )
