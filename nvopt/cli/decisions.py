"""``nvopt solve`` for one item's price, hedge or utility."""

from typing import Any

import pandas as pd

from nvopt.cli import plan_view as view
from nvopt.cli.job import Job
from nvopt.cli.screen import amount, amounts, numbers
from nvopt.config.pricing import pricing_arguments as arguments_of
from nvopt.config.settings import require
from nvopt.core.problem import table_of
from nvopt.core.text import figure
from nvopt.single_item import utility
from nvopt.single_item.hedging import solver as hedging
from nvopt.single_item.pricing import solver as pricing
from nvopt.single_item.pricing.curve_fitting import CurveFit


def pricing_arguments(job: Job) -> dict[str, Any]:
    with job.working("Reading"):
        return arguments_of(job.model)


def put_option(job: Job) -> Any:
    require(job.tree["hedge"], "The hedge", "strike_price")
    return hedging.PutOption(**job.tree["hedge"])


def bounded_utility(job: Job) -> Any:
    require(job.tree["utility"], "The utility", "loss_aversion")
    return utility.BoundedUtility(**job.tree["utility"])


def _delivered(job: Job, name: object, figures: dict[str, Any], document: dict[str, Any]) -> bool:
    table = pd.DataFrame([figures], index=pd.Index([name], name="item"))
    return job.delivered(table, {"orders": {str(name): float(figures["order"])}} | document)


def solve_pricing(job: Job) -> None:
    arguments = pricing_arguments(job)
    with job.working("Searching the prices"):
        plan = pricing.solve_pricing(**arguments)
    fit = arguments["demand"] if isinstance(arguments["demand"], CurveFit) else None
    figures = {"order": plan.quantity, "price": plan.price, "objective": plan.objective}
    document = plan.to_dict() | ({} if fit is None else {"fit": fit.to_dict()})
    if _delivered(job, "item", figures | {"expected_profit": plan.expected_profit}, document):
        return
    screen, peaks = job.screen, plan.other_peaks
    job.heading("Price and order")
    screen.say(f"Set the price at {figure(plan.price, 5)}, and order {figure(plan.quantity, 5)}.")
    screen.say(
        f"Profit {plan.risk.describe()}: {figure(plan.objective)}",
        f"Expected profit: {figure(plan.expected_profit)}",
        f"Mean demand at that price is {figure(plan.mean_demand, 4)}; the service level is {plan.service_level:.1%}.",
    )
    if len(peaks):
        columns = {
            "price": amounts([plan.price, *peaks.index]),
            "order": numbers([plan.quantity, *peaks["quantity"]]),
            "risk-adjusted profit": [figure(value) for value in (plan.objective, *peaks["objective"])],
        }
        screen.table("", ["the best", *["another peak"] * len(peaks)], columns)
    if fit is not None:
        screen.say(*repr(fit).splitlines())


def solve_hedge(job: Job) -> None:
    option, problem = put_option(job), job.problem()
    with job.working("Solving"):
        plan = hedging.solve_hedge(problem, option, **job.solve_options)
    advised = plan if plan.buy else plan.unhedged
    figures = {
        "order": advised.quantity,
        "buy_option": "yes" if plan.buy else "no",
        "strike_quantity": plan.strike_quantity if plan.buy else 0.0,
        "option_price": plan.option_price if plan.buy else 0.0,
        "objective": advised.objective,
        "expected_profit": advised.expected_profit,
    }
    if _delivered(job, table_of(problem).names[0], figures, plan.to_dict()):
        return
    screen, both = job.screen, (plan, plan.unhedged)
    job.heading("Order and hedge")
    screen.say(
        f"{'Buy' if plan.buy else 'Do not buy'} the option, and order {figure(advised.quantity, 5)}.",
        f"It is worth a risk premium of up to {amount(plan.break_even_premium)}, and "
        f"{amount(option.risk_premium)} is asked.",
    )
    columns = {
        "order": numbers(each.quantity for each in both),
        f"risk-adjusted {problem.outcome}": amounts(each.objective for each in both),
        "expected profit": amounts(each.expected_profit for each in both),
    }
    screen.table("", ["with the option", "without"], columns)
    ratio = f", a hedge ratio of {plan.hedge_ratio:.3f}" if plan.hedge_ratio >= 0 else ""
    screen.say(
        f"The option pays where demand is below {figure(plan.strike_quantity, 5)}{ratio}.",
        f"It costs {amount(plan.option_price)}, and lifts an insured leftover unit to {figure(option.strike_price)}.",
        f"Risk-adjusted {problem.outcome} is {problem.risk.describe()} (solved by {plan.method}).",
        *plan.notes,
    )


def solve_utility(job: Job) -> None:
    attitude, problem = bounded_utility(job), job.problem()
    with job.working("Solving"):
        best = utility.solve_utility(problem, attitude)
    names = ("expected_utility", "certainty_equivalent", "expected_value", "risk_premium")
    figures = {"order": best.quantity} | {name: getattr(best, name) for name in names}
    if _delivered(job, table_of(problem).names[0], figures, best.to_dict()):
        return
    job.heading("The order with the highest expected utility")
    view.show_items(job.screen, best.plan, {})
    view.show_capacities(job.screen, best.plan)
    job.screen.say(*repr(best).splitlines())
