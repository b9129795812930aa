"""Which method solves which problem, and what stands in where one cannot finish."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nvopt.core.checks import choice, number, whole_number
from nvopt.core.errors import InputError
from nvopt.core.items import ItemTable
from nvopt.core.limits import largest_loss
from nvopt.core.messages import setting
from nvopt.core.plan import Plan, restart_of
from nvopt.core.problem import Problem, table_of, variant_of
from nvopt.core.scenarios import values_of
from nvopt.profit.choice import require_newsvendor
from nvopt.profit.newsvendor import Newsvendor
from nvopt.risk.measure import steps_on
from nvopt.solvers.buying.one_item import solve_by_range
from nvopt.solvers.clock import Clock, OutOfTimeError, Progress
from nvopt.solvers.extremes import check_penalties, with_fine_packs_rounded
from nvopt.solvers.instance import Instance
from nvopt.solvers.plans import Evaluator, sampled_twin
from nvopt.solvers.solution import NeedsFullModelError, Solution

METHODS = ("auto", "decomposition", "lp", "analytic")
_SMALL_CELLS = 600  # items × scenarios up to which a coupled problem is quickest as one LP


class Request:
    """``solve``'s arguments, checked. The clock starts here."""

    def __init__(
        self,
        *,
        method: str = "auto",
        gap: float = 0.0,
        time_limit: float | None = None,
        jumps: int | None = None,
        samples: int | None = None,
        start: Plan | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        choice("`method`", method, METHODS)
        if start is not None and not isinstance(start, Plan):
            raise InputError(f"`start` must be a Plan, not {type(start).__name__}.")
        self.method, self.gap = method, number("`gap`", gap, at_least=0)
        self.clock = Clock(None if time_limit is None else number("`time_limit`", time_limit, at_least=0), progress)
        self.jumps = None if jumps is None else whole_number("`jumps`", jumps, at_least=1)
        self.samples = None if samples is None else whole_number("`samples`", samples, at_least=1)
        self.restart: Any = None if start is None else restart_of(start)


def route(evaluator: Evaluator, request: Request) -> tuple[Solution, str]:
    """The solution, and the name of the method that found it."""
    problem = evaluator.problem
    if request.method == "analytic" or (
        request.method == "auto" and not evaluator.instance and not problem.constraints
    ):
        return _analytic(problem, request.gap), "analytic"
    if evaluator.instance is None:
        return _sampled(evaluator, request)
    return _on_scenarios(evaluator.instance, request)


def _analytic(problem: Problem, gap: float) -> Solution:
    if len(table_of(problem)) > 1 or problem.constraints is not None:
        raise InputError(
            f"{setting('method', 'analytic')} solves one item without `constraints`; this problem has "
            + (f"{len(table_of(problem)):,} items" if len(table_of(problem)) > 1 else "constraints")
            + f". Use {setting('method', 'auto')}."
        )
    from nvopt.solvers.analytic.solver import solve_analytic

    if table_of(problem).buying_terms:
        return solve_by_range(problem, lambda plain: solve_analytic(plain, gap=gap))
    return solve_analytic(problem, gap=gap)


def _sampled(evaluator: Evaluator, request: Request) -> tuple[Solution, str]:
    problem, twin = evaluator.problem, sampled_twin(evaluator, request.samples)
    exact = _analytic(variant_of(problem, constraints=None), request.gap)
    if problem.risk_limits and (terms := table_of(problem).buying_terms):
        raise InputError(
            f"With {terms}, a risk limit on a distribution needs {setting('method', 'auto')} and no `constraints`. "
            "Otherwise, draw scenarios with Scenarios.sample."
        )
    if problem.risk_limits:
        # A limit that holds on a sample need not hold on the distribution, but it comes down to a range of orders.
        twin = _limits_as_range(evaluator, twin, float(exact.orders[0]))
    solution, method = _on_scenarios(Instance(twin), request)
    note = (
        f"Solved on {len(twin.demand):,} stratified draws from the distribution. The objective is the order's value on "
        "the distribution itself, and the bound is the exact optimum"
        + (" without the constraints." if problem.constraints else ".")
    )
    return dataclasses.replace(
        solution, bound=exact.bound, notes=[*solution.notes, note], restart=None, needs_valuing=True
    ), method


def _limits_as_range(evaluator: Evaluator, twin: Problem, inside: float) -> Problem:
    """Each risk limit is convex in the order, so the orders that meet them all lie around ``inside``, which does."""
    problem, item = evaluator.problem, table_of(twin).items[0]

    def holds(order: float) -> bool:
        outcomes = evaluator.outcomes(np.array([order]))
        return all(outcomes.loss(one.risk, problem.outcome) <= largest_loss(one) for one in problem.risk_limits)

    def edge(outside: float) -> float:
        if holds(outside):
            return outside
        met = inside
        for _ in range(45):
            middle = (met + outside) / 2
            met, outside = (middle, outside) if holds(middle) else (met, middle)
        return met

    top = 1000 * max(inside, float(values_of(twin.demand).max()))
    while holds(top) and 0 < top < 1e100:
        top *= 1000
    most = edge(top if item.max_order is None else item.max_order)
    item = dataclasses.replace(item, min_order=edge(item.min_order), max_order=most if most < 1e100 else None)
    return variant_of(twin, items=ItemTable([item], table_of(twin).extras), risk_limits=())


def require_risk_averse(problem: Problem) -> None:
    if problem.risk.is_risk_averse:
        return
    if len(table_of(problem)) > 1:
        raise InputError(
            f"{problem.risk!r} is risk-seeking, which with several items is not a convex problem: no method here can "
            "prove an answer. Plan each item alone, or choose a risk-averse measure."
        )
    require_newsvendor(problem, "The method for a risk-seeking measure")
    raise InputError(
        f"{problem.risk!r} is risk-seeking, which is not a linear program. It can be solved for one item without "
        f"`constraints`, by {setting('method', 'auto')}."
    )


def _on_scenarios(instance: Instance, request: Request) -> tuple[Solution, str]:
    problem = instance.problem
    alone = len(instance.table) == 1 and problem.constraints is None and type(instance.profit) is Newsvendor
    if alone and request.method != "lp":
        if not problem.risk_limits:
            from nvopt.solvers.decomposition.one_item import solve_one_item

            if instance.table.buying_terms:
                return solve_by_range(
                    problem, lambda plain: solve_one_item(Instance(plain), request.gap, request.clock)
                ), "decomposition"
            return solve_one_item(instance, request.gap, request.clock), "decomposition"
        if request.method == "auto":
            return _analytic(problem, request.gap), "analytic"
    require_risk_averse(problem)
    check_penalties(instance)
    evaluator = Evaluator(problem, instance.rules, instance.stake, instance)
    solve = partial(_convex, request=request)
    return with_fine_packs_rounded(instance, solve, lambda orders: not evaluator.evaluated(orders).violations)


def _convex(instance: Instance, request: Request) -> tuple[Solution, str]:
    if request.method == "lp":
        return _full(instance, request), "lp"
    small = len(instance.table) * len(instance.probabilities) <= _SMALL_CELLS
    if instance.profit.hinges is None and request.method == "auto" and small and _is_exact_in_lp(instance):
        return _full(instance, request), "lp"
    try:
        return _decomposed(instance, request), "decomposition"
    except NeedsFullModelError as reason:
        if request.method == "decomposition":
            raise InputError(
                f"The decomposition cannot serve, because {reason}. Use {setting('method', 'auto')}."
            ) from None
        note = f"The full model was used, because {reason}."
    solution = _full(instance, request)
    solution.notes.insert(0, note)
    return solution, "lp"


def _is_exact_in_lp(instance: Instance) -> bool:
    return steps_on(instance.problem.risk, instance.probabilities) is not None


def _decomposed(instance: Instance, request: Request) -> Solution:
    """By item where the profit is separable, and by scenario where it is coupled."""
    gap, clock, restart = request.gap, request.clock, request.restart
    if instance.profit.hinges is not None and instance.table.buying_terms:
        from nvopt.solvers.buying.method import solve_with_terms

        return solve_with_terms(instance, gap, clock)
    if instance.profit.hinges is not None:
        from nvopt.solvers.decomposition.method import solve_decomposed

        return solve_decomposed(instance, gap, clock, None if isinstance(restart, np.ndarray) else restart)
    from nvopt.solvers.l_shaped.pooled import solve_pooled

    if (pooled := solve_pooled(instance, gap, clock)) is not None:
        return pooled
    from nvopt.solvers.l_shaped.method import solve_l_shaped

    return solve_l_shaped(instance, gap, clock, restart)


def _full(instance: Instance, request: Request) -> Solution:
    from nvopt.solvers.lp.big_m import first_guess
    from nvopt.solvers.lp.method import solve_model
    from nvopt.solvers.lp.model import full_model

    clock, solution = request.clock, None
    clock.report("building the model")
    try:
        started = clock.elapsed
        model = full_model(instance, request.jumps, clock, first_guess(instance))
        # Compiling takes about as long as building, and cannot be stopped.
        solution = solve_model(model, request.gap, clock) if clock.remaining > clock.elapsed - started else None
    except OutOfTimeError:
        solution = None
    return solution if solution is not None and clock.remaining else _best_in_time(instance, request, solution)


def _best_in_time(instance: Instance, request: Request, solution: Solution | None) -> Solution:
    """An LP that is stopped has no bound, and mostly no allowed orders either. A few cheap rounds give both."""
    from nvopt.solvers.decomposition.method import rough_solution

    try:
        if instance.profit.hinges is None:
            rough = None
        elif instance.table.buying_terms:
            rough = _decomposed(instance, request)
        else:
            rough = rough_solution(instance, request.gap)
    except (NeedsFullModelError, OutOfTimeError):
        rough = None
    found = [one for one in (solution, rough) if one is not None]
    if not found:
        raise OutOfTimeError
    best = min(found, key=lambda one: instance.loss(one.orders))
    notes = ["The full model did not finish, so these orders come from the first rounds of the decomposition."]
    return dataclasses.replace(
        best, bound=max(one.bound for one in found), notes=notes if best is rough else best.notes
    )
