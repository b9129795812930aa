"""``nvopt solve --by store``."""

from typing import Any

import pandas as pd

from nvopt.cli.job import FAILED, Job, exit_code
from nvopt.cli.plan_view import show_deliveries
from nvopt.cli.screen import amount, amounts, grid, numbers, shares
from nvopt.core.errors import NvoptError, warn
from nvopt.core.problem import stock_of
from nvopt.core.text import listed, printable
from nvopt.io.results import order_sheet
from nvopt.parallel.many import Plans, solve_many
from nvopt.risk.spectra import Mean

_MOST_COLUMNS = 8


def solve_by(job: Job) -> int | None:
    by = job.tree["by"]
    with job.executor() as executor:
        with job.working("Reading"):
            stores = job.model.stores()
        with job.working("Planning") as line:
            plans = solve_many(stores, executor=executor, progress=line.counting, **job.solve_options)
            for warning, names in _grouped(
                {name: map(job.spelled, plan.warnings) for name, plan in plans.items()}
            ).items():
                warn(f"{by.capitalize()} {listed(names)}: {warning}")
    document = plans.to_dict()
    for name, error in plans.failures.items():
        document["failures"][name]["message"] = job.spelled(error)
    if (target := job.tree.get("profit_target")) is not None:
        for name, plan in plans.items():
            document["plans"][name] |= {"profit_target": target, "miss_probability": plan.miss_probability(target)}
    if not job.delivered(_orders(plans, by) if plans else None, document) and plans:
        _show(job, plans, by)
    return report_failures(job, plans.failures)


def _grouped(said: dict[str, Any]) -> dict[str, list[str]]:
    stores: dict[str, list[str]] = {}
    for name, messages in said.items():
        for message in messages:
            stores.setdefault(message, []).append(name)
    return stores


def report_failures(job: Job, failures: dict[str, NvoptError]) -> int | None:
    """Name each store that has no plan. The exit code is that of their cause, if they share one."""
    for message, names in _grouped({name: [job.spelled(error)] for name, error in failures.items()}).items():
        stores = listed(names, most=len(names))
        job.screen.aside(f"No plan for {job.tree['by']} {stores}. {message}", "Error")
    codes = {exit_code(error) for error in failures.values()}
    return None if not codes else codes.pop() if len(codes) == 1 else FAILED


def _product(store: str, name: object) -> str:
    return str(name).removeprefix(f"{store}/")


def _orders(plans: Plans, by: str) -> pd.DataFrame:
    tables = {
        store: order_sheet(plan).set_axis([_product(store, name) for name in plan.orders.index])
        for store, plan in plans.items()
    }
    return pd.concat(tables, names=[by, "item"])


def _show(job: Job, plans: Plans, by: str) -> None:
    screen, profits = job.screen, [plan.expected_profit for plan in plans.values()]
    job.heading(f"What to order, by {by}")
    with screen.top(pd.Series(list(plans), dtype=object), profits, "plans, by expected profit") as largest:
        names = largest.tolist()
        shown, problem = [plans[name] for name in names], plans[names[0]].problem
        _show_orders(job, _orders(plans, by)["order"], names, by)
        if stock_of(problem) is not None:
            show_deliveries(screen, by, dict(zip(names, shown, strict=True)))
        adjusted = problem.risk != Mean() or problem.outcome != "profit"
        columns = {f"risk-adjusted\n{problem.outcome}": amounts(plan.objective for plan in shown)} if adjusted else {}
        columns["expected\nprofit"] = amounts(plan.expected_profit for plan in shown)
        if (target := job.tree.get("profit_target")) is not None:
            columns[f"chance of less\nthan {target:g}"] = shares(plan.miss_probability(target) for plan in shown)
        columns["status"] = [plan.status if plan.status == "optimal" else f"gap {plan.gap:.1g}" for plan in shown]
        screen.table(by, names, columns)
    screen.say(
        f"Risk-adjusted {problem.outcome} is {problem.risk.describe()}, for each {by} alone." if adjusted else "",
        f"Planned {len(plans):,} of {len(plans) + len(plans.failures):,}, with an expected profit of "
        f"{amount(sum(profits))} in all.",
    )


def _show_orders(job: Job, orders: pd.Series, names: list[str], by: str) -> None:
    products = list(orders.index.unique("item"))
    if len(products) <= _MOST_COLUMNS:
        cells = grid(orders.unstack().loc[names, products].to_numpy().T)
        job.screen.table(by, names, dict(zip(map(printable, products), cells, strict=True)))
    else:
        with job.screen.top(orders, orders, "orders") as largest:
            job.screen.table("item", map("/".join, largest.index), {"order": numbers(largest)})
