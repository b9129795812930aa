"""Quantity discounts and suppliers' terms in Pyomo. Their variables and rows all live in ``model.ordering_rules``."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from nvopt.core.checks import Floats
from nvopt.core.items import ItemTable
from nvopt.profit.model import add_constraints


def add_discounts(model: Any, table: ItemTable, big_m: Floats) -> None:
    """order[i] = Σₖ tier_order[i, k],   Σₖ tier[i, k] = 1

    start[i, k] · tier[i, k] ≤ tier_order[i, k] ≤ end[i, k] · tier[i, k], where the last end is a big-M
    """
    rules, tiers, starts, ends = model.ordering_rules, table.tiers, table.tiers.starts, table.tiers.ends
    numbers = {table.names[at]: range(len(item.discounts) + 1) for at, item in enumerate(table.items) if item.discounts}
    if not numbers:
        return
    at = dict(zip(table.names, range(len(table)), strict=True))
    cells = [(name, tier) for name, own in numbers.items() for tier in own]
    rules.tier = pyo.Var(cells, within=pyo.Binary, doc="1 for the price tier of the order; tier 0 has no discount")
    rules.tier_order = pyo.Var(cells, within=pyo.NonNegativeReals, doc="The order in its tier, and 0 in the others")
    rows: dict = {name: sum(rules.tier[name, k] for k in own) == 1 for name, own in numbers.items()}
    add_constraints(rules, "one_tier", rows, "Each order is in one tier")
    rows = {name: model.order[name] == sum(rules.tier_order[name, k] for k in own) for name, own in numbers.items()}
    add_constraints(rules, "tier_total", rows, "The order is that of its tier")
    rows = {(i, k): rules.tier_order[i, k] - float(starts[at[i], k]) * rules.tier[i, k] >= 0 for i, k in cells if k}
    add_constraints(rules, "tier_start", rows, "A discount needs its order size")
    inner = [(name, tier) for name, tier in cells if tier != numbers[name][-1]]
    rows = {(i, k): rules.tier_order[i, k] <= float(ends[at[i], k]) * rules.tier[i, k] for i, k in inner}
    add_constraints(rules, "tier_end", rows, "A tier ends just short of the next")
    most = {name: float(max(big_m[at[name]], tiers.last_breaks[at[name]])) for name in numbers}
    rules.last_tier_end = pyo.Param(list(most), initialize=most, mutable=True, doc="The big-M of each last tier")
    lasts = {name: last_tier(model, name) for name in most}
    rows = {name: order <= rules.last_tier_end[name] * flag for name, (order, flag) in lasts.items()}
    add_constraints(rules, "tier_switch", rows, "The last tier has an order only if it is chosen")


def last_tier(model: Any, name: Any) -> tuple[Any, Any]:
    """The order in an item's last tier, and the flag of that tier."""
    rules, tier = model.ordering_rules, 1
    while (name, tier + 1) in rules.tier:
        tier += 1
    return rules.tier_order[name, tier], rules.tier[name, tier]


def paid(model: Any, table: ItemTable, position: int | np.integer, *, less: float = 0.0) -> Any:
    """Σₖ (cost[i, k] − less) · tier_order[i, k]"""
    name, item = table.names[position], table.items[position]
    if not item.discounts:
        return (item.cost - less) * model.order[name]
    costs = enumerate([item.cost, *item.discounts.values()])
    return sum((cost - less) * model.ordering_rules.tier_order[name, tier] for tier, cost in costs)


def add_suppliers(model: Any, table: ItemTable) -> None:
    """ordered[i] ≤ supplier_used[v] for the items of supplier v,   fee_waived[v] ≤ supplier_used[v]

    spend[v] ≥ min_spend[v] · supplier_used[v],   spend[v] ≥ free_from[v] · fee_waived[v]
    """
    rules, suppliers = model.ordering_rules, table.suppliers
    if suppliers is None or not suppliers.has_terms.any():
        return

    def where(chosen: Any, amounts: Floats) -> dict[str, float]:
        return {suppliers.names[at]: float(amounts[at]) for at in np.flatnonzero(chosen)}

    members = {
        suppliers.names[at]: np.flatnonzero(suppliers.of_item == at) for at in np.flatnonzero(suppliers.has_terms)
    }
    spend = {name: pyo.quicksum(paid(model, table, at) for at in items) for name, items in members.items()}
    least, free = where(suppliers.min_spend > 0, suppliers.min_spend), where(suppliers.can_waive, suppliers.free_from)
    supplier_of = {table.names[at]: name for name, items in members.items() for at in items}
    rules.supplier_used = pyo.Var(list(members), within=pyo.Binary, doc="1 wherever anything is bought")
    rules.fee_waived = pyo.Var(list(free), within=pyo.Binary, doc="1 where delivery is free")
    rows = {name: model.ordered[name] <= rules.supplier_used[supplier] for name, supplier in supplier_of.items()}
    add_constraints(rules, "supplier", rows, "An item that is ordered uses its supplier")
    rows = {name: spend[name] - amount * rules.supplier_used[name] >= 0 for name, amount in least.items()}
    add_constraints(rules, "min_spend", rows, "A supplier that is used gets its minimum")
    rows = {name: spend[name] - amount * rules.fee_waived[name] >= 0 for name, amount in free.items()}
    add_constraints(rules, "free_from", rows, "Free delivery needs its spend")
    rows = {name: rules.fee_waived[name] <= rules.supplier_used[name] for name in free}
    add_constraints(rules, "fee_due", rows, "Only a fee that is due can be waived")


def fees_less_discounts(model: Any, table: ItemTable) -> Any:
    """Σᵥ fee[v] · (supplier_used[v] − fee_waived[v]) − Σᵢₖ (cost[i] − cost[i, k]) · tier_order[i, k]"""
    rules, suppliers = model.ordering_rules, table.suppliers
    terms = [paid(model, table, at, less=item.cost) for at, item in enumerate(table.items) if item.discounts]
    if suppliers is not None:
        for at in np.flatnonzero(suppliers.fee):
            name, fee = suppliers.names[at], float(suppliers.fee[at])
            terms.append(fee * (rules.supplier_used[name] - (rules.fee_waived[name] if suppliers.can_waive[at] else 0)))
    return sum(terms)
