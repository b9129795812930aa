"""``solve``, ``evaluate``, and the Pyomo model for users who want it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nvopt.core.checks import check_kind
from nvopt.core.errors import InputError, SolverError, warn, warned
from nvopt.core.files import PathLike
from nvopt.core.messages import setting
from nvopt.core.plan import Plan
from nvopt.core.problem import Problem
from nvopt.core.text import quoted
from nvopt.solvers.ceilings import Ceilings
from nvopt.solvers.clock import OutOfTimeError, Progress
from nvopt.solvers.infeasibility import check_rules, explain, infeasible, risk_conflict
from nvopt.solvers.instance import Instance
from nvopt.solvers.plans import Evaluator, order_vector, sampled_twin
from nvopt.solvers.routes import Request, require_risk_averse, route
from nvopt.solvers.solution import NoFeasibleOrdersError, Solution


def solve(
    problem: Problem | Any,
    *,
    method: str = "auto",
    gap: float = 1e-6,
    time_limit: float | None = None,
    jumps: int | None = None,
    samples: int | None = None,
    start: Plan | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Plan:
    """Find the optimal orders, with a proven bound.

    Parameters
    ----------
    problem
        A ``Problem``, or a model from ``build_model`` that you have added to.
    method
        ``"decomposition"``, ``"lp"`` (the full Pyomo model), ``"analytic"`` (for one item), or ``"auto"`` for the
        fastest that applies.
    gap
        The relative gap at which a plan counts as optimal.
    time_limit
        The number of seconds after which the best orders so far are returned, with their gap.
    jumps
        The number of CVaR terms that approximate a smooth spectrum in the full LP. The default is 32.
    samples
        The number of stratified draws that replace a distribution, if scenarios are needed. The default is 2,000.
    start
        The plan of a similar problem, as a warm start.
    progress
        A function that is called from time to time with an object that has ``stage``, ``seconds`` and ``gap``.

    Returns
    -------
    Plan
        The orders, with their objective, bound and indicators.

    Raises
    ------
    InputError
        If an argument is invalid, or the method does not apply.
    InfeasibleError
        If no orders satisfy the constraints. The message says which of them conflict.
    SolverError
        If there is no answer that can be trusted, or none was found in time.

    References
    ----------
    Acerbi, C. (2002). Spectral measures of risk. Journal of Banking and Finance 26(7), 1505–1518.

    Rockafellar, R. T. and Uryasev, S. (2000). Optimization of conditional value-at-risk. Journal of Risk 2(3), 21–41.

    Examples
    --------
    >>> import nvopt as nv
    >>> rye = nv.Item(price=5, cost=2)
    >>> nv.solve(nv.Problem(rye, range(1, 101))).quantity
    60.0
    >>> nv.solve(nv.Problem(rye, range(1, 101), nv.CVaR(tail=0.2))).quantity
    12.0
    """
    request = Request(
        method=method, gap=gap, time_limit=time_limit, jumps=jumps, samples=samples, start=start, progress=progress
    )
    plan = _solve(problem, request) if isinstance(problem, Problem) else _solve_edited(problem, request)
    warned(plan.warnings[len(plan.problem.warnings) :])
    return plan


def _solve(problem: Problem, request: Request) -> Plan:
    evaluator = Evaluator.of(problem)
    check_rules(problem, evaluator.rules)
    return _finish(evaluator, request, lambda: route(evaluator, request))


def _solve_edited(model: Any, request: Request) -> Plan:
    from nvopt.solvers.lp.method import solve_model
    from nvopt.solvers.lp.model import origin_of

    origin = origin_of(model)
    if request.method not in ("auto", "lp"):
        raise InputError(
            f"A Pyomo model is solved by {setting('method', 'lp')}, not {quoted(request.method)}. For the fast method, "
            "pass your additions to Problem as `constraints`."
        )
    evaluator = Evaluator.of(origin.instance.problem, model)
    return _finish(evaluator, request, lambda: (solve_model(model, request.gap, request.clock), "lp"))


def _finish(evaluator: Evaluator, request: Request, run: Callable[[], tuple[Solution, str]]) -> Plan:
    try:
        solution, method = run()
    except NoFeasibleOrdersError:
        raise explain(evaluator.problem, sampled_twin(evaluator, 100), solve, evaluator.model) from None
    except SolverError:
        # A risk limit that is just out of reach can leave a solver without a verdict. Its own optimum gives one.
        if reason := risk_conflict(evaluator.problem, solve):
            raise infeasible(reason) from None
        raise
    except OutOfTimeError:
        raise SolverError(
            f"No orders that meet every rule were found within {request.clock.elapsed:.3g} s. Raise "
            f"{setting('time_limit')}.",
            code="time_limit",
        ) from None
    return evaluator.solved(solution, method, request.gap, timed_out=not request.clock.remaining)


def evaluate(problem: Problem | Any, orders: Any) -> Plan:
    """Evaluate given orders under a problem's risk measure and constraints.

    Recourse decisions, your own included, are optimised for these orders.

    Parameters
    ----------
    problem
        A ``Problem``, or a model from ``build_model``.
    orders
        A mapping or Series by item, a ``Plan``, a solved model's ``order``, or one number for one item.

    Returns
    -------
    Plan
        The orders' figures, without a bound. If they break a constraint, ``status`` is ``"infeasible"`` and
        ``violations`` says why.

    Raises
    ------
    InputError
        If the orders do not match the items, or one is not a valid quantity.

    Examples
    --------
    >>> import nvopt as nv
    >>> nv.evaluate(nv.Problem(nv.Item(price=5, cost=2), [10, 20]), 15).expected_profit
    32.5
    """
    model = None
    if hasattr(problem, "component"):
        from nvopt.solvers.lp.model import origin_of

        model, problem = problem, origin_of(problem).instance.problem
    return Evaluator.of(_checked(problem), model).evaluated(order_vector(problem, orders))


def _checked(problem: Any) -> Problem:
    check_kind(problem, Problem, "Expected a Problem, as in Problem(items, demand, risk)")
    return problem


def build_model(problem: Problem, *, jumps: int | None = None, samples: int | None = None) -> Any:
    """Build the full LP or MILP as a Pyomo model, in the problem's own units.

    Parameters
    ----------
    problem
        The problem to formulate.
    jumps
        The number of CVaR terms that approximate a smooth spectrum in the full LP. The default is 32.
    samples
        The number of stratified draws that replace a distribution, if scenarios are needed. The default is 2,000.

    Returns
    -------
    pyomo.environ.ConcreteModel
        A model to inspect, to extend and pass to ``solve``, or to hand to another solver. ``model.order[name]`` is an
        item's order.

    Raises
    ------
    InputError
        If the measure is risk-seeking, or the model would not fit in memory.

    References
    ----------
    Acerbi, C. (2002). Spectral measures of risk. Journal of Banking and Finance 26(7), 1505–1518.

    Rockafellar, R. T. and Uryasev, S. (2000). Optimization of conditional value-at-risk. Journal of Risk 2(3), 21–41.
    """
    from nvopt.solvers.lp.model import origin_of

    model = _built(problem, jumps, samples)
    for stand_in in origin_of(model).stand_ins:
        warn(f"In the model, {stand_in}, so its optimum is close to the problem's but not the same.")
    return model


def _built(problem: Problem, jumps: int | None, samples: int | None) -> Any:
    from nvopt.solvers.lp.model import full_model, roomy_big_m

    evaluator = Evaluator.of(_checked(problem))
    require_risk_averse(problem)
    check_rules(problem, evaluator.rules)
    request = Request(jumps=jumps, samples=samples)
    instance = Instance(sampled_twin(evaluator, request.samples))
    model = full_model(
        instance, request.jumps, request.clock, roomy_big_m(instance), sampled=not evaluator.instance, edited=True
    )
    switches = [model.ordering_rules.component(name) or () for name in ("switch", "tier_switch")]
    if any(map(len, switches)) and not _has_proven_ceilings(instance):
        warn(
            "The big-M values of `moq`, `fixed_cost`, `max_items`, `discounts` and `suppliers` are generous guesses "
            "for this problem. `solve` proves or widens them, but another solver will not; give the items a "
            "`max_order` for that."
        )
    return model


def _has_proven_ceilings(instance: Instance) -> bool:
    optional = instance.rules.optional | (instance.table.tiers.last_breaks > 0)
    if instance.profit.hinges is None:
        return bool(np.isfinite(instance.rules.largest[optional]).all())
    ceilings = Ceilings(instance)
    return ceilings.are_proven and bool(np.isfinite(ceilings.values()[optional]).all())


def export_model(
    problem: Problem | Any, path: PathLike, *, jumps: int | None = None, samples: int | None = None
) -> None:
    """Write the full LP or MILP to a file for another solver.

    Parameters
    ----------
    problem
        A ``Problem``, or a model from ``build_model``.
    path
        The file to write. Its suffix, ``.lp`` or ``.mps``, chooses the format.
    jumps
        The number of CVaR terms that approximate a smooth spectrum in the full LP. The default is 32.
    samples
        The number of stratified draws that replace a distribution, if scenarios are needed. The default is 2,000.

    Raises
    ------
    InputError
        If the model cannot be built, the suffix is unknown, or the file cannot be written.
    """
    from nvopt.solvers.lp.export import file_format, write_model
    from nvopt.solvers.lp.model import origin_of

    file_format(path)
    model = _built(problem, jumps, samples) if isinstance(problem, Problem) else problem
    instance = origin_of(model).instance
    try:
        write_model(model, path)
    except NoFeasibleOrdersError:
        raise explain(instance.problem, instance.problem, solve, model) from None
    for stand_in in origin_of(model).stand_ins:
        warn(f"In the file, {stand_in}, so its optimum is close to the problem's but not the same.")
