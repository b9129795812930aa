"""The ordering rules as Pyomo constraints, a group for each rule. A group is left out where no item has its rule."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from nvopt.core.checks import Floats
from nvopt.core.items import Name
from nvopt.profit.model import add_constraints
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.buying_blocks import add_discounts, add_suppliers, fees_less_discounts, paid
from nvopt.solvers.rules import has_switch
from nvopt.solvers.solution import NoFeasibleOrdersError


def add_rules(model: Any, instance: Instance, big_m: Floats) -> None:
    model.ordering_rules = pyo.Block(doc="The rules that orders must meet")
    _add_floors(model, instance)
    _add_max_order(model, instance)
    _add_packs(model, instance)
    _add_switches(model, instance, big_m)
    _add_moq(model, instance)
    _add_max_items(model, instance)
    add_discounts(model, instance.table, big_m)
    add_suppliers(model, instance.table)
    _add_capacities(model, instance)


def ordering_cost(model: Any, instance: Instance) -> Any:
    """What the orders cost beyond ``cost · order``, the same in every scenario. The model has had ``add_rules``.

    Σᵢ fixed_cost[i] · ordered[i] + delivery fees − discounts
    """
    fixed = _where(instance, instance.table.fixed_cost, instance.table.fixed_cost)
    terms = fees_less_discounts(model, instance.table)
    return sum(amount * model.ordered[name] for name, amount in fixed.items()) + terms


def _where(instance: Instance, amounts: Floats, chosen: Any) -> dict[Name, float]:
    return {instance.table.names[position]: float(amounts[position]) for position in np.flatnonzero(chosen)}


def _add_floors(model: Any, instance: Instance) -> None:
    """order[i] ≥ the least order of `min_order`, `min_service_level` and `min_fill_rate`, which all rise with it"""
    for rule, floor in instance.rules.floors.items():
        if least := _where(instance, floor, floor > 0):
            rows = {name: model.order[name] >= amount for name, amount in least.items()}
            add_constraints(model.ordering_rules, rule, rows, f"The least order that `{rule}` needs")


def _add_max_order(model: Any, instance: Instance) -> None:
    """order[i] ≤ max_order[i]"""
    limits = instance.table.field("max_order")
    if most := _where(instance, limits, ~np.isnan(limits)):
        rows = {name: model.order[name] <= amount for name, amount in most.items()}
        add_constraints(model.ordering_rules, "max_order", rows, "The largest order")


def _add_packs(model: Any, instance: Instance) -> None:
    """order[i] = pack_size[i] · packs[i]"""
    if sizes := _where(instance, instance.rules.pack, instance.rules.pack > 0):
        model.packs = pyo.Var(list(sizes), within=pyo.NonNegativeIntegers, doc="Whole packs ordered")
        rows = {name: model.order[name] == size * model.packs[name] for name, size in sizes.items()}
        add_constraints(model.ordering_rules, "pack_size", rows, "Orders are whole packs")


def _add_switches(model: Any, instance: Instance, big_m: Floats) -> None:
    """order[i] ≤ largest_order[i] · ordered[i]"""
    if not (switched := has_switch(instance.problem)).any():
        return
    rules, names = model.ordering_rules, list(_where(instance, big_m, switched))
    model.ordered = pyo.Var(names, within=pyo.Binary, doc="1 wherever the order is positive")
    for name in _where(instance, big_m, switched & instance.rules.counted):
        model.ordered[name].setlb(1)
    most = _where(instance, np.maximum(big_m, instance.rules.pack), switched & ~instance.rules.counted)
    rules.largest_order = pyo.Param(list(most), initialize=most, mutable=True, doc="The big-M of each switch")
    rows = {name: model.order[name] <= rules.largest_order[name] * model.ordered[name] for name in most}
    add_constraints(rules, "switch", rows, "Only an item that counts as ordered has an order")


def _add_moq(model: Any, instance: Instance) -> None:
    """order[i] ≥ max(moq[i], pack_size[i]) · ordered[i]"""
    amounts = np.maximum(instance.table.field("moq"), instance.rules.pack)
    if least := _where(instance, amounts, (amounts > 0) & has_switch(instance.problem)):
        rows = {name: model.order[name] - amount * model.ordered[name] >= 0 for name, amount in least.items()}
        add_constraints(
            model.ordering_rules, "moq", rows, "An item that is ordered takes its minimum, and at least a pack"
        )


def _add_max_items(model: Any, instance: Instance) -> None:
    """Σᵢ ordered[i] ≤ max_items"""
    if instance.problem.max_items is not None:
        model.ordering_rules.max_items = pyo.Constraint(
            expr=pyo.quicksum(model.ordered.values()) <= instance.problem.max_items,
            doc="The most items that are ordered",
        )


def _add_capacities(model: Any, instance: Instance) -> None:
    """at_least[c] ≤ Σᵢ use[c, i] · order[i] ≤ at_most[c], where a limit on `cost` sums what is paid"""
    rows = instance.rows
    model.ordering_rules.capacity = pyo.Constraint(rows.names, doc="Limits across items")
    for name, uses, lower, upper, on_cost in zip(
        rows.names, rows.uses, rows.lower, rows.upper, rows.on_cost, strict=True
    ):
        if uses.any() and on_cost.any():
            used = pyo.quicksum(paid(model, instance.table, at) for at in np.flatnonzero(uses))
            model.ordering_rules.capacity[name] = (float(lower), used, float(upper))
        elif uses.any():
            used = pyo.quicksum(use * model.order[item] for item, use in _where(instance, uses, uses != 0).items())
            model.ordering_rules.capacity[name] = (float(lower), used, float(upper))
        elif not lower <= 0 <= upper:
            raise NoFeasibleOrdersError
