"""One policy's shelf and deliveries through a backtest, and the order-up-to rule that plans are set against."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, Integers, joined
from nvopt.core.items import ItemTable
from nvopt.core.lots import Lots
from nvopt.core.problem import Problem, stock_of, table_of, variant_of
from nvopt.core.scenarios import yields_of
from nvopt.profit.model import fixed_costs
from nvopt.risk.spectra import Mean
from nvopt.risk.weights import quantile

SERVICE_LEVEL = 0.95


class Books(NamedTuple):
    """One period, summed over the items."""

    profit: float
    regret: float
    sold: float
    lost: float
    expired: float
    stock: float


class Shelf:
    """Periods count from the present one. A unit's cost is charged once: when it is sold, expires or comes unfit."""

    def __init__(self, table: ItemTable, lots: Lots) -> None:
        self.table, self.lots = table, lots
        self.lead, self.life, self.holding = map(table.field, ("lead_time", "shelf_life", "holding_cost"))
        self._hoped: list[tuple[Integers, Floats, Floats]] = []  # by order: when it arrives, and the error of its yield

    def known_lots(self) -> pd.DataFrame:
        """As ``Problem`` takes them. A delivery's yield is unknown until it arrives, so the usual one stands in."""
        item, quantity, first, last = self.lots
        for items, arrives, errors in self._hoped:
            due = np.full((2, len(self.table)), np.nan)
            due[:, items] = arrives, errors
            quantity = quantity + np.where((first > 0) & (first == due[0, item]), due[1, item], 0)
        columns = {
            "quantity": np.maximum(quantity, 0),
            "arrives": first,
            "expires": np.where(last < np.inf, last, np.nan),
        }
        return pd.DataFrame({"item": self.table.index[item], **columns})

    def trade(self, orders: Floats, yields: Floats, usual_yields: Floats, demand: Floats) -> Books:
        """Place the orders, sell the oldest first, throw out what expires, and move on to the next period."""
        table, new = self.table, np.flatnonzero(orders)
        placed = Lots(new, (orders * yields)[new], self.lead[new], (self.lead + self.life - 1)[new])
        self._hoped.append((new, placed.first, (orders * (usual_yields - yields))[new]))
        lost, expired, held, kept = demand.copy(), np.zeros(len(table)), np.zeros(len(table)), [Lots.none()]
        for item, quantity, first, last in joined(self.lots, placed).layers():
            sold = np.where(first > 0, 0, np.minimum(quantity, lost[item]))
            lost[item] -= sold
            rest = quantity - sold
            expired[item] += rest * (last == 0)
            held[item] += rest * ((first == 0) & (last > 0))
            stays = (last > 0) & ((rest > 0) | (first > 0))
            kept.append(Lots(item[stays], rest[stays], np.maximum(first[stays] - 1, 0), last[stays] - 1))
        self.lots = joined(*kept)
        self._hoped = [
            (items, due - 1, errors) for items, due, errors in self._hoped if (due > 1).any() and errors.any()
        ]
        regret = float(table.underage @ lost + table.overage @ expired + self.holding @ held)
        regret += float(table.cost @ (orders * (1 - yields)) + fixed_costs(table, orders).sum())
        return Books(
            float(table.margin @ demand) - regret, regret, (demand - lost).sum(), lost.sum(), expired.sum(), held.sum()
        )


def order_up_to(day: Problem) -> Problem:
    """The buyer's rule: top up the stock on hand and on order to a quantile of demand until the next delivery.

    It takes no note of the stock's age. The result is a one-period problem whose only demand is that top-up, so that
    its plan is the nearest orders that keep the ordering rules.
    """
    table, stock, chances = table_of(day), stock_of(day), day.demand.probabilities
    assert stock is not None
    within = np.arange(day.demand.horizon)[:, None] < stock.timing.lead + stock.timing.review
    totals = np.einsum("sti,ti->is", day.demand.paths, within * 1.0)
    levels = [
        quantile(total, chances, item.min_service_level or SERVICE_LEVEL)
        for total, item in zip(totals, table.items, strict=True)
    ]
    wanted = np.maximum(levels - np.bincount(stock.lots.item, stock.lots.quantity, len(table)), 0)
    if (yields := yields_of(day.demand)) is not None:
        wanted = np.divide(wanted, yields @ chances, out=np.zeros(len(table)), where=yields @ chances > 0)
    at_once: dict[str, Any] = {
        "lead_time": 0,
        "shelf_life": 1,
        "review_period": 1,
        "min_service_level": 0,
        "min_fill_rate": 0,
    }
    items = [
        dataclasses.replace(item, salvage=min(item.salvage, cost - item.holding_cost), **at_once)
        for item, cost in zip(table.items, table.tiers.lowest_costs, strict=True)
    ]
    demand = pd.DataFrame([wanted], columns=table.names)
    plain = {"risk": Mean(), "risk_limits": (), "lots": None, "order_days": None}
    return variant_of(day, items=ItemTable(items, table.extras), demand=demand, **plain)
