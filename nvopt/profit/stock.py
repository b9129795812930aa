"""Stock over time and random yield, by marginal cost accounting (Levi and others, 2007).

The oldest stock is sold first, so what becomes of this order depends on no later one. On each path, ``need[k]`` is the
demand that the lots leave unmet from the order's arrival to ``k`` periods later, and

    unsold[k] = (yield · order − need[k])⁺

An order answers for the periods that it *covers*, until the next one arrives, and for its own units to their end:

    regret = underage · demand lost in the covered periods
           + overage · units that expire + holding_cost · units carried   (the order's, and the lots' while covered)
           + cost · (1 − yield) · order + fixed_cost if anything is ordered
    profit = margin · demand in the covered periods + cost · lots that can be sold in no other period − regret
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from nvopt.core.checks import Floats, Integers
from nvopt.core.errors import InputError
from nvopt.core.items import ItemTable, title_of
from nvopt.core.lots import Lots, placed_lots
from nvopt.core.problem import Problem, stock_of, table_of
from nvopt.core.scenarios import Scenarios, yields_of
from nvopt.core.stock import Timing
from nvopt.core.text import figure
from nvopt.profit.hinges import Hinges, item_blocks
from nvopt.profit.model import ProfitModel, fixed_costs
from nvopt.profit.newsvendor import add_sales, expected_sales, item_figures, service_figures
from nvopt.risk.weights import quantile

# A delivery with a smaller yield has failed. Otherwise its kink, demand ÷ yield, would be beyond any solver's range.
_LEAST_YIELD = 1e-9


@dataclass(frozen=True)
class Shelf:
    """What happens if nothing is ordered. All but ``unmet`` are items × scenarios."""

    unmet: Floats  # items × periods × scenarios
    expired: Floats  # in the covered periods
    carried: Floats  # out of each covered period, summed
    remaining: Floats  # after the last covered period
    ever_expired: Floats

    @classmethod
    def of(cls, demand: Floats, lots: Lots, timing: Timing) -> "Shelf":
        unmet, layers = demand.copy(), list(lots.layers())
        expired, carried, remaining, ever_expired = np.zeros((4, *demand[:, 0].shape))
        rests = [np.repeat(layer.quantity[:, None], demand.shape[2], axis=1) for layer in layers]
        for period in range(demand.shape[1]):
            covered = (timing.lead <= period) & (period < timing.lead + timing.review)
            is_last = timing.lead + timing.review - 1 == period
            for layer, rest in zip(layers, rests, strict=True):
                rows = np.flatnonzero((layer.first <= period) & (period <= layer.last))
                items, ends = layer.item[rows], layer.last[rows] == period
                sold = np.minimum(rest[rows], unmet[items, period])
                unmet[items, period] -= sold
                rest[rows] = left = rest[rows] - sold
                for total, chosen in (
                    (ever_expired, ends),
                    (expired, ends & covered[items]),
                    (carried, ~ends & covered[items]),
                    (remaining, ~ends & is_last[items]),
                ):
                    total[items[chosen]] += left[chosen]
        return cls(unmet, expired, carried, remaining, ever_expired)


class StockOverTime(ProfitModel):
    feature: ClassVar[str] = "stock over time (`lead_time`, `shelf_life`, `review_period`, `lots` or `order_days`)"

    def __init__(self, table: ItemTable, scenarios: Scenarios, timing: Timing, lots: Lots) -> None:
        self.table, self.probabilities, self.timing = table, scenarios.probabilities, timing
        self.holding = table.field("holding_cost")
        yields = yields_of(scenarios)
        self.yields = np.ones((len(table), 1)) if yields is None else np.where(yields < _LEAST_YIELD, 0.0, yields)
        demand = np.ascontiguousarray(scenarios.paths[:, : timing.best_horizon].transpose(2, 1, 0))
        self.shelf = Shelf.of(demand, lots, timing)
        lead, life, review, items = timing.lead, timing.life, timing.review, np.arange(len(table))

        # Each item has `counts` hinges, a period each, and its last is repeated without weight to fill the array.
        counts = np.where(np.isinf(life), np.minimum(review + (lead > 0), demand.shape[1] - lead), life)
        ages = np.arange(int(counts.max()))
        periods = lead[:, None] + np.minimum(ages, counts[:, None] - 1).astype(np.intp)
        counted = ages < counts[:, None]
        self.needs: Floats = np.cumsum(self.shelf.unmet[items[:, None], periods] * counted[:, :, None], axis=1)
        self.expires: Floats = (ages == life[:, None] - 1) * 1.0
        is_further = np.isinf(life)[:, None] & (ages == review[:, None])
        self.carries: Floats = (counted - self.expires) * np.where(is_further, timing.further_holding[:, None], 1)
        self.last_covered: Integers = np.minimum(review, life).astype(np.intp) - 1

        since_arrival = np.arange(demand.shape[1]) - lead[:, None]
        covered = (since_arrival >= 0) & (since_arrival < review[:, None])
        self.demand: Floats = np.einsum("it,its->is", covered * 1.0, demand)
        self.need: Floats = self.needs[items, self.last_covered]
        too_late = covered & (since_arrival >= life[:, None])
        self.unreachable: Floats = np.einsum("it,its->is", too_late * 1.0, self.shelf.unmet)
        sunk = (lots.first >= lead[lots.item]) & (lots.last < (lead + review)[lots.item])
        self.sunk: Floats = table.cost * np.bincount(lots.item, lots.quantity * sunk, len(table))

        self.charges: Floats = self.holding[:, None] * self.carries + table.overage[:, None] * self.expires
        self.bends = self.charges + table.underage[:, None] * (ages == self.last_covered[:, None])
        self._check_convex()

    def _check_convex(self) -> None:
        for position in np.flatnonzero(self.bends.min(axis=1) < -1e-12 * self.worth):
            item = self.table.items[position]
            fault = (
                f"`salvage` of {figure(item.salvage)} is above `cost` of {figure(item.cost)}"
                if item.overage < 0
                else f"a sale loses money (`price` is {figure(item.price)} and `cost` {figure(item.cost)})"
            )
            raise InputError(
                f"{title_of(item)}: {fault}, so it would pay to keep stock from customers. No order can then be proven "
                f"best with {self.feature}. Correct it, give a `shortage_penalty`, or leave the item out."
            )

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return stock_of(problem) is not None

    @classmethod
    def of(cls, problem: Problem, scenarios: Scenarios) -> Self:
        table, stock = table_of(problem), stock_of(problem)
        if stock is None:
            return cls(table, scenarios, Timing.of(table), placed_lots(None, table, None, []))
        return cls(table, scenarios, stock.timing, stock.lots)

    @cached_property
    def foresight(self) -> Floats:
        return self.table.margin @ self.demand + self.sunk.sum()

    @cached_property
    def sizes(self) -> Floats:
        return self.demand @ self.probabilities / np.maximum(self._mean_yields, 1e-3)

    @property
    def worth(self) -> Floats:
        return self.table.worth + self.holding * self.carries.sum(axis=1) + self.table.cost * (1 - self._mean_yields)

    @cached_property
    def _mean_yields(self) -> Floats:
        return 1 - np.broadcast_to(1 - self.yields, self.demand.shape) @ self.probabilities

    @cached_property
    def _gains(self) -> Floats:
        """What a unit ordered gains while covered demand is unmet."""
        return self.table.underage[:, None] * self.yields - self.table.cost[:, None] * (1 - self.yields)

    @cached_property
    def saturation(self) -> Floats:
        """Far below the last kink: no order gains beyond the covered need, or where its yield is too poor to pay."""
        enough = np.divide(self.need, self.yields, out=np.zeros(self.need.shape), where=self._gains > 0)
        return np.where(self.hinges.final_slopes().min(axis=1) < 0, np.inf, enough.max(axis=1))

    @cached_property
    def hinges(self) -> Hinges:
        used = (self.bends > 0).any(axis=0) | (np.arange(self.bends.shape[1]) == 0)
        yields = self.yields[:, None]
        weights = np.maximum(self.bends[:, used, None], 0) * yields
        kinks = np.divide(self.needs[:, used], yields, out=np.zeros(self.needs[:, used].shape), where=weights > 0)
        gain = self._gains.max(axis=1)
        if (lacking := gain[:, None] - self._gains).any():  # a hinge at 0 takes what a poor yield gains less
            weights = np.concatenate([weights, lacking[:, None]], axis=1)
            kinks = np.concatenate([kinks, np.zeros_like(kinks[:, :1])], axis=1)
        slope = weights.max(axis=(1, 2))
        shares = np.broadcast_to(weights / np.where(slope > 0, slope, 1)[:, None, None], kinks.shape)
        return Hinges(kinks, slope, gain, np.zeros(len(gain)), shares)

    @cached_property
    def _fixed_regret(self) -> Floats:
        """What no order changes, by item and scenario."""
        table, shelf = self.table, self.shelf
        lots = table.overage[:, None] * shelf.expired + self.holding[:, None] * shelf.carried
        return lots + table.underage[:, None] * self.unreachable

    def _regrets(self, orders: Floats, block: slice) -> Floats:
        table, arrived = self.table, self.yields[block] * orders[block, None]
        unsold = np.maximum(arrived[:, None] - self.needs[block], 0)
        return (
            np.einsum("ik,iks->is", self.charges[block], unsold)
            + table.underage[block, None] * np.maximum(self.need[block] - arrived, 0)
            + table.cost[block, None] * (orders[block, None] - arrived)
            + self._fixed_regret[block]
        )

    def regret(self, orders: Floats) -> Floats:
        total = np.full(len(self.probabilities), fixed_costs(self.table, orders).sum())
        return sum((self._regrets(orders, block).sum(axis=0) for block in item_blocks(self.needs)), total)

    def by_item(self, orders: Floats) -> dict[str, Floats]:
        table, shelf, chances = self.table, self.shelf, self.probabilities
        arrived = np.broadcast_to(self.yields * orders[:, None], self.demand.shape)
        lost = np.maximum(self.need - arrived, 0) + self.unreachable
        found = service_figures(self.demand, np.maximum(self.demand - lost, 0), chances)
        unsold = np.maximum(arrived[:, None] - self.needs, 0) @ chances
        expiring = (self.expires * unsold).sum(axis=1)
        regret = self._regrets(orders, slice(None)) @ chances + fixed_costs(table, orders)
        from_lots = np.maximum(self.demand - self.need - self.unreachable, 0) + shelf.expired + shelf.remaining
        figures = item_figures(table, orders, found | {"leftover": expiring + shelf.expired @ chances})
        figures["stock"], figures["expected_regret"] = orders * self._mean_yields + from_lots @ chances, regret
        figures["expected_profit"] = table.margin * found["mean_demand"] + self.sunk - regret
        return figures | self._further_figures(orders, unsold)

    def _further_figures(self, orders: Floats, unsold: Floats) -> dict[str, Floats]:
        figures = {
            "arrives": self.timing.lead * 1.0,
            "covers": self.timing.review * 1.0,
            "carried": (self.carries * unsold).sum(axis=1) + self.shelf.carried @ self.probabilities,
            "order_expiring": (self.expires * unsold).sum(axis=1),
            "lots_expiring": self.shelf.ever_expired @ self.probabilities,
        }
        return figures | ({"unfit": orders * (1 - self._mean_yields)} if self.yields.min() < 1 else {})

    def least_order(self, position: int, rule: str, target: float) -> float:
        need, chances = self.need[position], self.probabilities
        yields = np.broadcast_to(self.yields[position], need.shape)
        rounding = 1e-12 * self.demand[position]
        enough = np.divide(need, yields, out=np.full(len(need), np.inf), where=yields > 0)
        enough[need <= rounding] = 0
        if rule == "min_service_level":
            return quantile(np.where(self.unreachable[position] > rounding, np.inf, enough), chances, target)
        mean = self.demand[position] @ chances
        wanted = (need + self.unreachable[position]) @ chances - (1 - target) * mean
        levels, sales = expected_sales(np.where(yields > 0, enough, 0), chances * yields)
        if wanted <= 1e-12 * mean or wanted > sales[-1] + 1e-12 * mean:
            return 0.0 if wanted <= 1e-12 * mean else np.inf
        reached = int(np.searchsorted(sales, sales[-1])) + 1
        return float(np.interp(wanted, sales[:reached], levels[:reached]))

    def write(self, model: Any) -> list[Any]:
        """unsold[i, k, s] ≥ yield[i, s] · order[i] − need[i, k, s]

        In the last covered period it is a balance, in which ``shortfall`` takes up the difference. ``leftover`` is what
        expires. The profit is as this module defines it.
        """
        import pyomo.core as pyo

        table, scenarios, cells = self.table, list(model.scenarios), (model.item_names, model.scenarios)
        kept = (self.charges != 0) | (self.expires > 0)
        kept[np.arange(len(table)), self.last_covered] = True
        ages = [(table.names[item], int(age)) for item, age in np.argwhere(kept)]
        add_sales(model, model.item_names, self.demand)
        model.unsold = pyo.Var(ages, scenarios, within=pyo.NonNegativeReals, doc="The order's rest, by its age")
        model.leftover = pyo.Var(*cells, within=pyo.NonNegativeReals, doc="Stock that expires")
        floors, expiries, terms = {}, {}, [[best] for best in self.foresight.tolist()]
        yields = np.broadcast_to(self.yields, self.demand.shape)
        for item, name in enumerate(table.names):
            own_ages, order = np.flatnonzero(kept[item]).tolist(), model.order[name]
            for at, s in enumerate(scenarios):
                share, lost = float(yields[item, at]), float(self.unreachable[item, at])
                expired, shortfall = float(self.shelf.expired[item, at]), model.shortfall[name, s]
                shortfall.setlb(lost)
                for age in own_ages:
                    unsold, need = model.unsold[name, age, s], float(self.needs[item, age, at])
                    if age == self.last_covered[item]:
                        floors[name, age, s] = share * order - unsold + shortfall == need + lost
                    else:
                        floors[name, age, s] = share * order - unsold <= need
                    if self.expires[item, age]:
                        expired += unsold
                    else:
                        terms[at].append(-float(self.charges[item, age]) * unsold)
                expiries[name, s] = model.leftover[name, s] == expired
                terms[at] += [
                    -float(table.overage[item]) * model.leftover[name, s],
                    -float(table.underage[item]) * shortfall,
                    -float(table.cost[item] * (1 - share)) * order,
                    -float(self.holding[item] * self.shelf.carried[item, at]),
                ]
        model.unsold_floor = pyo.Constraint(ages, scenarios, rule=floors, doc="Stock balance of the order")
        model.leftover_floor = pyo.Constraint(*cells, rule=expiries, doc="What expires, of the order and of the lots")
        return [pyo.quicksum(each) for each in terms]


class RandomYield(StockOverTime):
    """The newsvendor whose delivery is partly unfit to sell: one period, and a kink at ``demand ÷ yield``."""

    feature: ClassVar[str] = "random yield (`yields`)"

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return isinstance(problem.demand, Scenarios) and yields_of(problem.demand) is not None

    def _further_figures(self, orders: Floats, unsold: Floats) -> dict[str, Floats]:
        return {"unfit": orders * (1 - self._mean_yields)}
