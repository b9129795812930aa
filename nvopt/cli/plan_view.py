"""A plan for a person to read."""

from typing import Any

import numpy as np
import pandas as pd

from nvopt.cli.screen import Screen, amount, amounts, grid, numbers, shares
from nvopt.core.deliveries import in_words, stock_sentences
from nvopt.core.plan import Plan, figures_of, outcomes_of, plain
from nvopt.core.problem import bad_tail_of, loss_sign, stock_of, table_of
from nvopt.core.text import figure, listed, percent
from nvopt.evaluation import breakdown
from nvopt.risk.spectra import CVaR, Mean

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_SCENARIOS = 5
_MOST_ZEROS = 10
_METHODS = {"lp": "the whole linear program", "analytic": "the analytic method", "decomposition": "decomposition"}


def show_items(
    screen: Screen, plan: Plan, beside: dict[str, Any], *, details: bool = False, rival: Plan | None = None
) -> None:
    """``beside`` holds further columns of orders, by header. What ``rival`` orders keeps its row."""
    zero = (plan.orders == 0).to_numpy() & (rival is None or (rival.orders == 0).to_numpy())
    zero &= zero.sum() > _MOST_ZEROS and not details
    ordered, costs = pd.Series(np.flatnonzero(~zero)), plan.by_item["order"] * table_of(plan.problem).cost
    with screen.top(ordered, costs[~zero], "orders, by cost") as rows:
        if len(rows):
            _show_rows(screen, plan, rows.tolist(), beside, details)
    if zero.any():
        rest = plan.by_item["mean_demand"][zero].sort_values(ascending=False, kind="stable")
        screen.say(
            f"Order none of {len(rest):,} {'other ' * bool(len(rows))}items ({listed(rest.index, 3)}), with a mean "
            f"demand of {figure(rest.sum(), 3)} in all."
        )
    _show_suppliers(screen, plan)
    if sentences := stock_sentences(plan.problem, figures_of(plan)):
        screen.say(*sentences)


def show_deliveries(screen: Screen, corner: str, plans: dict[str, Plan]) -> None:
    """A row for each of several plans with stock."""
    columns = {"first\narrives": [in_words(plan.deliveries["arrives"].min()) for plan in plans.values()]}
    columns["last\narrives"] = [in_words(plan.deliveries["arrives"].max()) for plan in plans.values()]
    for name, header in (("order_expiring", "to expire,\nof the order"), ("lots_expiring", "to expire,\nof the stock")):
        columns[header] = numbers([float(np.sum(figures_of(plan).get(name, 0))) for plan in plans.values()])
    screen.table(corner, list(plans), columns)


def _show_suppliers(screen: Screen, plan: Plan) -> None:
    table = plan.by_supplier
    if not len(table):
        return
    with screen.top(table, table["total"], "suppliers, by what is paid") as shown:
        columns = {"goods": amounts(shown["spend"]), "fee": amounts(shown["fee"]), "total": amounts(shown["total"])}
        thresholds = {"min_spend": "minimum", "free_from": "free from"}
        columns |= {header: numbers(shown[key]) for key, header in thresholds.items() if shown[key].notna().any()}
        screen.table("supplier", shown.index, columns)


def _show_rows(screen: Screen, plan: Plan, rows: list[int], beside: dict[str, Any], details: bool) -> None:
    table = plan.by_item.iloc[rows]
    orders = {"order": plan.orders, **beside}
    own, *others = grid(column.iloc[rows] for column in orders.values())
    columns = {"order": own}
    if table_of(plan.problem).on_hand.any():
        columns["on\nhand"] = numbers(table_of(plan.problem).on_hand[rows])
    if "paid" in table:
        columns |= {"unit\ncost": [figure(cost) for cost in table["unit_cost"]], "paid": amounts(table["paid"])}
    columns |= {
        "mean\nneed" if breakdown.has_recipes(plan.problem) else "mean\ndemand": numbers(table["mean_demand"]),
        "service\nlevel": shares(table["service_level"]),
        "fill\nrate": shares(table["fill_rate"]),
        "left\nover": numbers(table["leftover"]),
        **dict(zip(beside, others, strict=True)),
    }
    if stock_of(plan.problem) is None:
        screen.table("item", table.index, columns)
    else:
        columns.pop("left\nover")
        screen.table("item", table.index, columns)
        days = plan.deliveries.iloc[rows].map(in_words)
        dates = {"arrives": days["arrives"].tolist(), "covers until": days["covers_until"].tolist()}
        dates["to expire,\nof the order"] = numbers(table["order_expiring"].round(1), 2)
        dates["to expire,\nof the stock"] = numbers(table["lots_expiring"].round(1), 2)
        screen.table("item", table.index, dates)
    if details:
        more = {
            "shortfall": numbers(table["shortfall"]),
            "fill rate\nin a period": shares(table["period_fill_rate"]),
            "expected\nprofit": amounts(table["expected_profit"]),
            "expected\nregret": amounts(table["expected_regret"]),
        }
        screen.table("item", table.index, more)


def show_capacities(screen: Screen, plan: Plan) -> None:
    table = plan.by_capacity
    if not len(table):
        return
    with screen.top(table, table["shadow_price"].abs().fillna(0), "capacities, by shadow price") as shown:
        headers = {"used": "used", "at_least": "at least", "at_most": "at most"}
        columns = {header: numbers(shown[key]) for key, header in headers.items() if shown[key].notna().any()}
        if shown["shadow_price"].notna().any():
            columns["one more unit is worth"] = numbers(shown["shadow_price"], 2)
        screen.table("capacity", shown.index, columns)


def objective_in_words(plan: Plan) -> str:
    return f"{plan.problem.outcome.capitalize()} {plan.problem.risk.describe()}: {figure(plan.objective)}"


def proof(plan: Plan) -> str:
    method = _METHODS[plan.method]
    if plan.status == "optimal":
        return f"Optimal, proven by {method}" + (f" to a gap of {plan.gap:.1g}." if (plan.gap or 0) > 1e-12 else ".")
    bound = figure(plan.bound or 0.0)
    return f"Not proven optimal: by {method}, no orders do better than {bound} (a gap of {plan.gap:.2g})."


def _figures(plan: Plan) -> dict[str, float]:
    problem, tail = plan.problem, bad_tail_of(plan.problem)
    figures = {"expected profit": plan.expected_profit}
    if problem.outcome == "regret":
        figures["expected regret"] = plan.expected_regret
    in_tail = loss_sign(problem) * outcomes_of(plan).loss(CVaR(tail=tail), problem.outcome)
    figures[f"mean {problem.outcome} in the worst {percent(tail)}"] = in_tail
    if problem.risk not in (Mean(), CVaR(tail=tail)):
        figures[f"risk-adjusted {problem.outcome}"] = plan.objective
    return figures


def show_comparison(screen: Screen, plans: dict[str, Plan]) -> None:
    """Two plans of one problem side by side, by header."""
    (first, ours), (second, theirs) = ((header, _figures(plan)) for header, plan in plans.items())
    changes = amounts(ours[name] - theirs[name] for name in ours)
    signed = [change if change.startswith("-") or not change.strip("0.") else f"+{change}" for change in changes]
    screen.table("", ours, {first: amounts(ours.values()), second: amounts(theirs.values()), "difference": signed})


def trade_in_words(plan: Plan, neutral: Plan) -> str:
    """What the attitude to risk costs, and what it buys: in the bad outcomes if it does, as that is plainest."""
    problem, cost = plan.problem, max(neutral.expected_profit - plan.expected_profit, 0.0)
    share = f" ({cost / neutral.expected_profit:.1%})" if 0 < cost <= neutral.expected_profit else ""
    attitude = "Caution" if problem.risk.is_risk_averse else "Seeking risk"
    costs = f"{attitude} costs {amount(cost)} of expected profit{share}"
    ours, theirs = _figures(plan), _figures(neutral)
    for name in ours:
        if not name.startswith("expected") and (gain := loss_sign(problem) * (theirs[name] - ours[name])) > 0:
            return f"{costs}, and {'raises' if problem.outcome == 'profit' else 'lowers'} the {name} by {amount(gain)}."
    return f"{costs}, and keeps risk limits that the risk-neutral plan breaks." if neutral.violations else f"{costs}."


def indicators(plan: Plan, neutral: Plan | None) -> dict[str, Any]:
    tail = bad_tail_of(plan.problem)
    found: dict[str, Any] = {
        "tail": tail,
        "value_at_risk": plain(plan.value_at_risk(tail=tail)),
        "profit_quantiles": {str(level): plain(plan.profit_quantile(level)) for level in _LEVELS},
    }
    if neutral is not None:
        found["decision_bias"] = {str(name): float(bias) for name, bias in (plan.orders - neutral.orders).items()}
        found["risk_neutral"] = {key: neutral.to_dict()[key] for key in ("objective", "expected_profit", "orders")}
    return found


def show_spread(screen: Screen, plan: Plan) -> None:
    tail = bad_tail_of(plan.problem)
    quantiles = amounts(plan.profit_quantile(level) for level in _LEVELS)
    screen.table("quantile", ["profit"], {percent(level): [q] for level, q in zip(_LEVELS, quantiles, strict=True)})
    screen.say(
        f"Value at risk: the worst {percent(tail)} of outcomes begin at a {plan.problem.outcome} of "
        f"{amount(plan.value_at_risk(tail=tail))}.",
        f"Expected regret: {amount(plan.expected_regret)}",
    )


def show_breakdown(screen: Screen, plan: Plan, *, details: bool) -> None:
    if breakdown.has_recipes(plan.problem):
        _show_products(screen, plan)
    _show_flows(screen, plan)
    _show_decisions(screen, plan)
    # A row's number tells a reader nothing, so it is shown only on request.
    if details or (breakdown.goes_beyond_items(plan) and breakdown.is_labelled(plan.problem)):
        _show_scenarios(screen, plan)


def _show_products(screen: Screen, plan: Plan) -> None:
    with screen.top(plan.by_product, plan.by_product["mean_demand"], "products, by demand", "plan.xlsx") as table:
        demand, made = grid([table["mean_demand"], table["sold"]])
        service = {"service\nlevel": shares(table["service_level"]), "fill\nrate": shares(table["fill_rate"])}
        screen.table("product", table.index, {"mean\ndemand": demand, "made on\naverage": made, **service})


def _show_flows(screen: Screen, plan: Plan) -> None:
    corners = {"switched": "wanted -> taken instead", "moved": "from -> to"}
    for kind, flows in plan.flows.groupby("kind", sort=False):
        if kind == "moved" and (moves := breakdown.pooled_moves(plan)) is not None:
            with screen.top(moves, moves.sum(axis="columns"), "items, by what is moved", "plan.xlsx") as shown:
                screen.table("moved on average", shown.index, dict(zip(shown, grid(shown.to_numpy().T), strict=True)))
        elif kind in corners:
            with screen.top(flows, flows["quantity"], "flows", "plan.xlsx") as shown:
                labels = [f"{source} -> {target}" for source, target in zip(shown["from"], shown["to"], strict=True)]
                screen.table(corners[kind], labels, {f"{kind}\non average": numbers(shown["quantity"])})
    if breakdown.has_recourse(plan.problem) and not len(plan.flows):
        screen.say("Nothing is made, switched or moved.")


def _show_decisions(screen: Screen, plan: Plan) -> None:
    if len(whole := breakdown.decision_summary(plan)):
        with screen.top(whole, whole["mean"].abs(), "variables", "plan.xlsx") as table:
            mean, least, most = grid(table.to_numpy().T)
            columns = {"value, or\nits mean": mean, "least": least, "most": most} if any(least) else {"value": mean}
            screen.table("your variable", table.index, columns)
    if breakdown.has_own_terms(plan) and (gain := breakdown.own_terms_gain(plan)):
        screen.say(f"Your own terms add {amount(gain)} to the expected profit. The figures by item leave them out.")


def _show_scenarios(screen: Screen, plan: Plan) -> None:
    if len(table := breakdown.driving_scenarios(plan, _SCENARIOS)):
        outcomes = {name: amounts(table[name]) for name in dict.fromkeys(["profit", plan.problem.outcome])}
        columns = {**outcomes, "probability": shares(table["probability"]), "weight": shares(table["weight"])}
        screen.table("scenarios that weigh most", table.index, columns)
