"""``nvopt frontier`` and ``nvopt stockout``."""

import re

import numpy as np
import pandas as pd

from nvopt.cli.job import Job
from nvopt.cli.screen import amounts, grid, numbers, shares
from nvopt.config.values import NUMBER, NUMBERS, Place, Typed
from nvopt.core.errors import InputError
from nvopt.core.plan import records
from nvopt.core.text import figure, percent, printable, quoted
from nvopt.evaluation import frontier as frontiers
from nvopt.single_item.stockout import compare_stockout_policies

_MOST_VALUES = 10_000


def frontier(job: Job) -> None:
    swept = None if job["sweep"] is None else _sweep(job["sweep"])
    if swept:
        job.refuse("--points", "a sweep", "its values say how many plans there are")
    options, problem = job.given("points") | job.solve_options, job.problem()
    with job.working("Solving") as line:
        if swept:
            table = frontiers.sweep(problem, *swept, progress=line.solving, **options)
        else:
            table = frontiers.frontier(problem, progress=line.solving, **options)
            table.index = pd.Index(np.arange(1, len(table) + 1), name="point")
    prefix, measure = frontiers.ORDER_PREFIX, table.attrs.get("risk")
    ordered = [column for column in table.columns if column.startswith(prefix)]
    orders = table[ordered].rename(columns=lambda column: column.removeprefix(prefix))
    rows = zip(records(table.drop(columns=ordered).reset_index()), records(orders), strict=True)
    head = {"parameter": swept[0]} if swept else {"risk": measure}
    if job.delivered(table, head | {"points": [row | {"orders": own} for row, own in rows]}):
        return

    digits = 6 if len({figure(value, 6) for value in table.index}) == len(table) else 12
    screen, labels = job.screen, [figure(value, digits) for value in table.index]
    job.heading(f"The best plan at each {quoted(swept[0])}" if swept else "Expected profit against risk")
    headers = {
        "expected_profit": "expected profit",
        "risk": f"{problem.outcome} in bad outcomes",
        "objective": f"risk-adjusted {problem.outcome}",
        "shadow_price": "one more unit is worth",
    }
    columns = {header: amounts(table[key]) for key, header in headers.items() if key in table}
    if (table["status"] != "optimal").any():
        states = zip(table["status"], table["gap"], strict=True)
        columns["status"] = [f"gap {gap:.1g}" if status == "feasible" else status for status, gap in states]
    screen.table(printable(table.index.name), labels, columns)
    if not swept:
        ends = "The first plan is risk-neutral, and the last is the safest."
        screen.say(
            f"{headers['risk'].capitalize()} is the {measure}.",
            ends if len(table) > 1 else "The risk-neutral plan is the safest.",
        )
    with screen.top(orders.T, orders.max(), "items") as shown:
        screen.table("orders", shown.index, dict(zip(labels, grid(shown.to_numpy().T), strict=True)))


def _sweep(text: str) -> tuple[str, list[float]]:
    name, _, values = text.rpartition("=")
    if not name or not values:
        raise InputError(f"--sweep {quoted(text)} needs a name and values, as in tail=0.1,0.5 or cost=300:500:5.")
    place = Place(key="--sweep")
    if found := re.fullmatch(r"([^:,]+):([^:,]+):(\d{1,9})", values):
        if not 2 <= int(found[3]) <= _MOST_VALUES:
            raise InputError(f"--sweep {quoted(text)} is from:to:count, with a count from 2 to {_MOST_VALUES:,}.")
        low, high = (NUMBER.read(Typed(end), place) for end in found.groups()[:2])
        with np.errstate(invalid="ignore"):  # the sweep itself refuses what is not finite
            return name.strip(), [float(f"{value:.12g}") for value in np.linspace(low, high, int(found[3]))]
    return name.strip(), list(dict.fromkeys(NUMBERS.read(Typed(values), place)))


def stockout(job: Job) -> None:
    if "risk" in job.tree and job.model.risk.to_dict()["kind"] != "CVaR":
        job.refuse("risk", "`nvopt stockout`", "it has its own criteria, and takes only the tail of a CVaR")
    options, problem = job.given("tail", "backorder_cost"), job.problem()
    with job.working("Solving"):
        table = compare_stockout_policies(problem, **options)
    tail = table.attrs["tail"]
    if job.delivered(table, {"tail": tail, "policies": records(table)}):
        return
    criteria = {"expected_profit": "expected profit", "cvar_regret": "CVaR of regret", "cvar_profit": "CVaR of profit"}
    job.heading("Lost sales against backorders")
    for criterion, rows in table.groupby("criterion", sort=False):
        columns = {
            "order": numbers(rows["order"]),
            "expected\nprofit": amounts(rows["expected_profit"]),
            "CVaR of\nregret": amounts(rows["cvar_regret"]),
            "CVaR of\nprofit": amounts(rows["cvar_profit"]),
            "chance of\nstock-out": shares(rows["stockout_probability"]),
            "left\nover": numbers(rows["excess_stock"]),
        }
        winner = rows["winner"].iloc[0]
        job.screen.say(f"By {criteria[criterion]}, " + ("they tie." if winner == "tie" else f"{winner} win."))
        job.screen.table("policy", rows["policy"], columns)
    job.screen.say(f"Each CVaR is the mean of the worst {percent(tail)} of outcomes.")
