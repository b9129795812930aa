"""``nvopt solve``, ``nvopt evaluate`` and ``nvopt export``."""

import dataclasses
import os
import time
from pkgutil import resolve_name
from typing import Any

from nvopt.cli import plan_view as view
from nvopt.cli.commands import DECISIONS, PROBLEM, RECORDED_PROBLEM
from nvopt.cli.job import INFEASIBLE, Job
from nvopt.cli.screen import amount
from nvopt.cli.settings import one_by_one
from nvopt.config.settings import by_hand
from nvopt.config.values import NUMBER, Place, Typed
from nvopt.core.errors import InputError, warn
from nvopt.core.files import check_target
from nvopt.core.plan import Plan, plain
from nvopt.core.problem import Problem, loss_sign, table_of
from nvopt.core.text import figure, listed, percent, quoted
from nvopt.evaluation.breakdown import driving_records, goes_beyond_items
from nvopt.evaluation.neutral import risk_neutral_plan
from nvopt.parallel.tasks import attempt
from nvopt.risk.spectra import Mean
from nvopt.scenarios.learning.explanation import explanation_of
from nvopt.scenarios.learning.patterns import clear_patterns
from nvopt.solvers import api

# The risk-neutral plan is only a comparison. It gets this share of a time limit, and of a long wait.
_NEUTRAL_SHARE, _NEUTRAL_SECONDS = 0.15, 3.0


def decision_of(job: Job) -> str:
    """Which of the keys that change what is decided the model has. What that decision cannot use is refused."""
    kind, *others = [kind for kind in DECISIONS if kind in job.tree] or [""]
    for other in others:
        job.refuse(other, f"a model with `{kind}`", "the two cannot be solved together")
    if kind == "pricing":
        job.narrow(["pricing", "risk"], "pricing", "it has its own costs, demand and search, and no limits")
    elif kind == "hedge":
        job.narrow([*PROBLEM, "hedge", "solve.method"], "a hedge", "it has its own methods and its own output")
    elif kind == "utility":
        uses = [*(key for key in PROBLEM if key != "risk"), "utility"]
        job.narrow(uses, "a utility", "it takes the place of a risk measure, and has its own search and output")
    elif kind == "by":
        uses = [*PROBLEM, "by", "solve", "profit_target", "--workers", "--scheduler", "--lp-size"]
        job.narrow(uses, "a model with `by`", f"it is for one plan (for {job.one_store()})")
    return kind


def solve(job: Job) -> int | None:
    if kind := decision_of(job):
        return resolve_name(f"nvopt.cli.{'chain' if kind == 'by' else 'decisions'}:solve_{kind}")(job)
    uses = ["solve", "profit_target", "--report", "--details"]
    if "bootstrap" in job.tree:
        uses += [*RECORDED_PROBLEM, "bootstrap", "--workers", "--scheduler"]
        job.narrow(uses, "a bootstrap", "it resamples a history")
    else:
        job.narrow([*PROBLEM, *uses], "one plan", "only --by and --bootstrap have work to share")
    _check_report(job)
    problem, options = job.problem(), job.solve_options
    _hint_at_learning(job, problem)
    compared = (problem.risk != Mean() or problem.risk_limits) and (not job["json"] or job["report"] or job["details"])
    limit, began = options.get("time_limit"), time.monotonic()
    if compared and limit is not None and limit > 0 and "bootstrap" not in job.tree:
        options["time_limit"] = limit * (1 - _NEUTRAL_SHARE)
    plan, intervals = _solved(job, problem, options)
    _tell_of_idle_options(job, plan)
    neutral, lack = None, ""
    if compared:
        spent = time.monotonic() - began
        seconds = max(_NEUTRAL_SECONDS, _NEUTRAL_SHARE * spent)
        if limit is not None:
            seconds = min(seconds, max(limit - spent, _NEUTRAL_SHARE * limit))
        neutral, lack = _neutral(job, plan, seconds)

    further = {} if intervals is None else {"bootstrap": intervals.to_dict()}
    plan = _with_all_warnings(job, plan)
    _write_files(job, plan, neutral)
    if job["json"]:
        job.screen.json(plan.to_dict() | further | _asked_figures(job, plan, neutral))
    else:
        _show(job, plan, neutral, intervals, lack)
    return None


def _hint_at_learning(job: Job, problem: Problem) -> None:
    as_it_stands = "file" in job.tree["demand"] and not (
        "learn" in job.tree or job.tree.get("history") or by_hand(job.tree)
    )
    if as_it_stands and (found := clear_patterns(problem.demand)):
        job.screen.aside(
            f"This plan gives every past period the same weight, but {' and '.join(found)}. "
            "Add --learn to plan for the coming period from such patterns.",
            "Hint",
        )


def _solved(job: Job, problem: Problem, options: dict[str, Any]) -> tuple[Plan, Any]:
    if "bootstrap" not in job.tree:
        with job.working("Solving") as line:
            return api.solve(problem, progress=line.solving, **options), None
    from nvopt.evaluation.bootstrap import bootstrap

    with job.executor() as executor, job.working("Resampling") as line:
        found = bootstrap(problem, executor=executor, progress=line.counting, **job.tree["bootstrap"], **options)
    return found.plan, found


def _tell_of_idle_options(job: Job, plan: Plan) -> None:
    """Which method serves is known only afterwards."""
    for option, idle in (("jumps", plan.method != "lp"), ("samples", plan.method == "analytic")):
        if idle and option in job.solve_options:
            warn(f"`{option}` had no effect: the {plan.method} method needs no stand-in. It is for --method lp.")
    job.tell()


def _neutral(job: Job, plan: Plan, seconds: float) -> tuple[Plan | None, str]:
    """The comparison, or why there is none: it must not cost the user the plan itself."""
    options = {key: value for key, value in job.solve_options.items() if key in ("gap", "samples")}
    with job.working("Comparing with the risk-neutral plan"):
        result = attempt(lambda: risk_neutral_plan(plan, time_limit=seconds, **options))
    if result.error is None:
        return result.value, ""
    late = result.error.code == "time_limit"
    reason = "it was not found in the time set aside for it." if late else job.spelled(result.error)
    return None, f"There is no risk-neutral plan to compare with: {reason}"


def _show(job: Job, plan: Plan, neutral: Plan | None, intervals: Any, lack: str) -> None:
    screen, beside, lines = job.screen, {}, [view.objective_in_words(plan)]
    same = neutral is not None and bool(((plan.orders - neutral.orders).abs() <= 1e-9 * plan.orders).all())
    if plan.problem.risk != Mean() or plan.problem.outcome != "profit":
        lines.append(f"Expected profit: {figure(plan.expected_profit)}")
    else:
        lines = [f"Expected profit: {figure(plan.objective)}"]
    if intervals is not None:
        level = percent(intervals.level)
        beside = {f"{level}\nfrom": intervals.summary["low"], f"{level}\nto": intervals.summary["high"]}
        low, high = map(figure, intervals.objective_interval)
        lines.insert(1, f"In {level} of {len(intervals.objectives):,} resampled histories, that is {low} to {high}.")
        lines += intervals.notes
    if neutral is not None and not same:
        beside["risk-neutral\norder"] = neutral.orders
    job.heading("What to order")
    screen.say(*explanation_of(plan.problem.demand))
    view.show_items(screen, plan, beside, details=job["details"])
    view.show_breakdown(screen, plan, details=job["details"])
    view.show_capacities(screen, plan)
    limits = [f"It keeps a {limit}." for limit in plan.problem.risk_limits]
    screen.say(*lines, *limits, _target(job, plan), view.proof(plan), *map(job.spelled, plan.notes))
    if job["details"]:
        view.show_spread(screen, plan)
    if neutral is None:
        screen.say(lack)
    elif same and plan.status == "optimal":
        screen.say("The risk-neutral plan has the same orders, so the attitude to risk costs nothing.")
    elif not same:
        view.show_comparison(screen, {"this plan": plan, "risk-neutral": neutral})
        screen.say(view.trade_in_words(plan, neutral), *map(job.spelled, neutral.notes))


def _target(job: Job, plan: Plan) -> str:
    if (target := job.tree.get("profit_target")) is None:
        return ""
    return f"The chance of a profit below {figure(target)} is {plan.miss_probability(target):.1%}."


def _asked_figures(job: Job, plan: Plan, neutral: Plan | None) -> dict[str, Any]:
    figures = view.indicators(plan, neutral) if job["details"] else {}
    if job["details"] or goes_beyond_items(plan):
        figures |= driving_records(plan)
    if explanation := explanation_of(plan.problem.demand):
        figures["explanation"] = list(explanation)
    if (target := job.tree.get("profit_target")) is not None:
        figures |= {"profit_target": target, "miss_probability": plan.miss_probability(target)}
    return figures


def _with_all_warnings(job: Job, plan: Plan) -> Plan:
    """Doubts about the files belong in JSON and in a saved plan too, where nobody reads standard error."""
    own = map(job.spelled, plan.warnings)
    return dataclasses.replace(plan, warnings=tuple(dict.fromkeys([*job.warnings, *own])))


def _check_report(job: Job) -> None:
    if job["report"] is not None:
        from nvopt.report.page import check_report

        check_report(job["report"], job.inputs)


def _write_files(job: Job, plan: Plan, neutral: Plan | None) -> None:
    if job["output"] is not None:
        from nvopt.io.results import save_plan

        save_plan(plan, job["output"], settings=job.settings.to_dict(), inputs=job.inputs)
        job.wrote(job["output"])
    if job["report"] is not None:
        with job.working("Drawing the report"):
            from nvopt.report.page import write_report

            title, notes = job.tree.get("title"), job.model.notes
            write_report(plan, job["report"], neutral=neutral, title=title, notes=notes, inputs=job.inputs)
        job.wrote(job["report"])


def evaluate(job: Job) -> int | None:
    if job["orders"] is None and not job["order"]:
        raise InputError("Say which orders to evaluate: --orders FILE, or --order NAME=N for each item.")
    _check_report(job)
    problem = job.problem()
    plan = api.evaluate(problem, _given_orders(job, problem))
    with job.working("Solving") as line:
        best = api.solve(problem, progress=line.solving, **job.solve_options)
    _tell_of_idle_options(job, best)
    given_away = loss_sign(problem) * (plan.objective - best.objective) + 0.0
    plan = _with_all_warnings(job, plan)
    _write_files(job, plan, None)
    if job["json"]:
        further = {"optimum": best.to_dict(), "given_away": plain(given_away)}
        job.screen.json(plan.to_dict() | further | _asked_figures(job, plan, None))
    else:
        screen = job.screen
        job.heading("Your orders against the best")
        screen.say(*explanation_of(problem.demand))
        view.show_items(screen, plan, {"best\norder": best.orders}, details=job["details"], rival=best)
        view.show_breakdown(screen, plan, details=job["details"])
        view.show_capacities(screen, plan)
        screen.say(view.objective_in_words(plan), _target(job, plan), *map(job.spelled, plan.notes))
        if job["details"]:
            view.show_spread(screen, plan)
        view.show_comparison(screen, {"your orders": plan, "the best": best})
        screen.say(*_verdict(plan, best, given_away))
    return INFEASIBLE if plan.violations else None


def _verdict(plan: Plan, best: Plan, given_away: float) -> list[str]:
    if plan.violations:
        return ["These orders break the rules, which the best orders keep:", *plan.violations]
    what = f"{'expected' if plan.problem.risk == Mean() else 'risk-adjusted'} {plan.problem.outcome}"
    share = f" ({given_away / abs(best.objective):.1%})" if 0 < given_away <= abs(best.objective) else ""
    doubt = [] if best.status == "optimal" else [f"The best orders found: {view.proof(best)}"]
    if given_away <= 1e-6 * abs(best.objective):
        return ["These orders give nothing away.", *doubt]
    verb = "give away" if plan.problem.outcome == "profit" else "add"
    return [f"These orders {verb} {amount(given_away)} of {what}{share}.", *doubt]


def _of_these_stores(job: Job, orders: dict[str, float], problem: Problem) -> dict[str, float]:
    """A chain's sheet serves for the stores that `where` keeps."""
    stores = {str(name).partition("/")[0] for name in table_of(problem).names}
    others = {name: name.partition("/")[0] for name in orders if "/" in name and name.partition("/")[0] not in stores}
    if "where" not in job.tree["demand"] or not 0 < len(others) < len(orders):
        return orders
    job.model.notes.append(f"Left out: the orders for {listed(dict.fromkeys(others.values()))}.")
    return {name: order for name, order in orders.items() if name not in others}


def _given_orders(job: Job, problem: Problem) -> Any:
    orders: dict[str, float] = {}
    if job["orders"] is not None:
        from nvopt.io.orders import read_orders

        sheet = job.read("orders", read_orders, items=table_of(problem).names)
        job.model.notes += sheet.attrs["notes"]
        orders = _of_these_stores(job, {str(name): order for name, order in sheet.items()}, problem)
    names, typed = table_of(problem).names, set()
    for text in one_by_one(job["order"] or ()):
        name, equals, amount_text = text.rpartition("=")
        if not equals and os.path.isfile(text):
            raise InputError(f"--order {quoted(text)}: that is a file, so give it as --orders.")
        if not equals and len(names) > 1:
            raise InputError(f"--order {quoted(text)} needs the item's name, as in {quoted(f'{names[0]}={text}')}.")
        name = name.strip() if equals else str(names[0])
        if name in typed:
            raise InputError(f"--order is given twice for {quoted(name)}. Keep one.")
        typed.add(name)
        orders[name] = NUMBER.read(Typed(amount_text), Place(key="--order"))
    return orders


def export(job: Job) -> None:
    if job["output"] is None:
        raise InputError("Say where to write the model, as in --output model.lp or --output model.mps.")
    check_target(job["output"], job.inputs)
    problem = job.problem()
    with job.working("Writing the model"):
        api.export_model(problem, job["output"], **job.solve_options)
    job.wrote(job["output"])
