"""A network in Pyomo."""

from typing import Any

from nvopt.core.checks import Floats
from nvopt.profit.model import add_constraints
from nvopt.profit.newsvendor import add_sales
from nvopt.profit.recourse.network import Network
from nvopt.profit.recourse.program import SecondStage


def write_network(model: Any, network: Network, stage: SecondStage, demand: Floats) -> list[Any]:
    """profit[s] = Σ earnings · (direct + switched) − Σ cost · (switched + moved) + Σ salvage · leftover
    − Σ penalty · shortfall − Σ cost · order
    """
    import pyomo.core as pyo

    items, scenarios = network.items, model.scenarios
    model.product_names = pyo.Set(initialize=network.products.names, doc="What is sold")
    add_sales(model, model.product_names, demand)
    model.leftover = pyo.Var(model.item_names, scenarios, within=pyo.NonNegativeReals, doc="Stock that is not used")
    model.direct = pyo.Var(
        model.product_names, scenarios, within=pyo.NonNegativeReals, doc="Sold to those who ask for it"
    )
    docs = {"switched": "Demand for one product that another serves", "moved": "Stock moved between stores"}
    for kind, doc in docs.items():
        cells = [(flow.source, flow.target, s) for flow in network.flows if flow.kind == kind for s in scenarios]
        model.add_component(kind, pyo.Var(cells, within=pyo.NonNegativeReals, doc=doc))
    activities = activities_of(model.component_map(), network, scenarios)

    def totals(matrix: Any, names: Any) -> dict[Any, Any]:
        rows = matrix.tolil()
        return {
            (name, s): pyo.quicksum(value * activities[s][at] for at, value in zip(columns, values, strict=True))
            for name, columns, values in zip(names, rows.rows, rows.data, strict=True)
            for s in scenarios
        }

    _add_stock_balance(model, network, totals(stage.takes, items.names))
    _add_demand_balance(model, totals(stage.serves, network.products.names))
    _add_share_limits(model, network)
    _add_pool_balance(model, totals(stage.pools, stage.pool_names))
    paid = pyo.quicksum(cost * model.order[name] for name, cost in zip(items.names, items.cost.tolist(), strict=True))
    factors = [*stage.cash.tolist(), *stage.salvage.tolist(), *stage.unmet.tolist()]
    profits = []
    for s in scenarios:
        rest = [
            *(model.leftover[name, s] for name in items.names),
            *(model.shortfall[name, s] for name in model.product_names),
        ]
        terms = zip(factors, [*activities[s], *rest], strict=True)
        profits.append(pyo.quicksum(factor * variable for factor, variable in terms if factor) - paid)
    return profits


def activities_of(parts: Any, network: Network, scenarios: Any) -> dict[Any, list[Any]]:
    """Each scenario's variables, in the second stage's order. ``parts`` holds the model's components by name."""
    direct, flows = parts["direct"], [(parts[flow.kind], flow.source, flow.target) for flow in network.flows]
    return {
        s: [direct[name, s] for name in network.products.names]
        + [part[source, target, s] for part, source, target in flows]
        for s in scenarios
    }


def _add_stock_balance(model: Any, network: Network, taken: dict[Any, Any]) -> None:
    """order[i] + on_hand[i] − leftover[i, s] = what sales and transfers take of item i, less what arrives"""
    held = dict(zip(network.items.names, network.items.on_hand.tolist(), strict=True))
    rows = {cell: model.order[cell[0]] + held[cell[0]] - model.leftover[cell] == used for cell, used in taken.items()}
    add_constraints(model, "leftover_floor", rows, "Stock balance")


def _add_demand_balance(model: Any, served: dict[Any, Any]) -> None:
    """direct[p, s] + Σ switched[p, other, s] + shortfall[p, s] = demand[p, s]"""
    rows = {cell: amount + model.shortfall[cell] == model.demand[cell] for cell, amount in served.items()}
    add_constraints(model, "demand_balance", rows, "Each unit of demand is served once, or not at all")


def _add_share_limits(model: Any, network: Network) -> None:
    """switched[p, other, s] ≤ share[p, other] · (demand[p, s] − direct[p, s])"""
    rows = {
        (flow.source, flow.target, s): model.switched[flow.source, flow.target, s]
        <= flow.share * (model.demand[flow.source, s] - model.direct[flow.source, s])
        for flow in network.flows
        if flow.share < 1
        for s in model.scenarios
    }
    add_constraints(model, "share_limit", rows, "Only a share of the unmet demand takes a substitute")


def _add_pool_balance(model: Any, net: dict[Any, Any]) -> None:
    """Σ moved[store, pool, s] = Σ moved[pool, store, s]"""
    add_constraints(model, "pool_balance", {cell: amount == 0 for cell, amount in net.items()}, "What is sent arrives")
