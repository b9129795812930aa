"""The fast exact method: averaging, then a small LP, then small MILPs where orders are discrete."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nvopt.core.checks import Floats, Integers
from nvopt.core.text import figure
from nvopt.solvers.ceilings import Ceilings
from nvopt.solvers.clock import Clock
from nvopt.solvers.decomposition.averaging import ROUNDS, Averaging, Restart
from nvopt.solvers.decomposition.coupling import CouplingRows
from nvopt.solvers.decomposition.kinks import ScenarioLosses
from nvopt.solvers.decomposition.screening import Screening
from nvopt.solvers.decomposition.search import Search
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.order_rows import OrderRows, order_rows
from nvopt.solvers.rules import TOLERANCE
from nvopt.solvers.solution import NoFeasibleOrdersError, Solution

# Up to this many demand values, the LP runs to the exact vertex whatever the wanted gap: it costs next to nothing.
SMALL_CELLS = 20_000
EXACT_GAP = 1e-12
ROUNDS_WHEN_SMALL = 6


def _searches(
    instance: Instance, user: OrderRows, ceilings: Ceilings, gap: float, clock: Clock
) -> Callable[..., Search]:
    """What makes a search, on the scenario losses that it is given or on all."""
    largest = ceilings.finite_values()
    return partial(Search, instance, CouplingRows.of(instance, user), largest, gap, clock)


def rough_solution(instance: Instance, gap: float) -> Solution | None:
    """Orders and a bound from a few rounds of averaging, for when the full model runs out of time."""
    ceilings = Ceilings(instance)
    search = _searches(instance, order_rows(instance), ceilings, gap, Clock())()
    Averaging(search).run(3)
    if search.orders is None:
        return None
    proven = ceilings.prove_or_lift(search.loss)
    return Solution(search.orders, search.bound if proven else -np.inf, _prices(search))


def _prices(search: Search) -> Floats:
    return search.duals.prices[: len(search.instance.rows)] + 0.0


def under_ceilings(
    instance: Instance, user: OrderRows, gap: float, clock: Clock, solve: Callable[..., tuple[Search, Solution]]
) -> Solution:
    """The orders' upper bounds may rest on a guess of the optimum's cost, which is then checked and corrected."""
    ceilings = Ceilings(instance)
    while True:
        try:
            search, solution = solve(_searches(instance, user, ceilings, gap, clock))
        except NoFeasibleOrdersError:
            if not ceilings.widen():
                raise
            continue
        if ceilings.prove_or_lift(search.loss):
            solution.decisions = user.read(solution.orders, search.extras, search.duals.prices)
            return solution


def solve_decomposed(instance: Instance, gap: float, clock: Clock, start: Restart | None = None) -> Solution:
    user, losses = order_rows(instance), ScenarioLosses.of(instance)
    start = start if start and start.fits(instance) else None
    small, screening = losses.hinges.kinks.size <= SMALL_CELLS, Screening(instance, losses)
    # With a MILP or a risk limit, each repeat on more scenarios would be too dear.
    is_plain = not (instance.rules.is_discrete or user.extra_integer.any() or instance.problem.risk_limits)

    def solve(search_on: Callable[..., Search]) -> tuple[Search, Solution]:
        if is_plain and screening.is_worthwhile and not small:
            return screening.solve(search_on, partial(_solve, rounds=ROUNDS // 2, small=False), start)
        search = search_on(losses)
        return search, _solve(Averaging(search, start), ROUNDS_WHEN_SMALL if small else ROUNDS, small=small)

    return under_ceilings(instance, user, gap, clock, solve)


def _solve(averaging: Averaging, rounds: int, *, small: bool) -> Solution:
    search = averaging.search
    instance, gap, clock = search.instance, search.wanted_gap, search.clock
    averaging.run(rounds, until_done=not small)
    averaging.meet_risk_limits()
    # A capacity that only just holds the least orders is at a kink, where it takes the LP to find the price.
    rows = instance.rows
    exact = small and all(measure.steps is not None for measure in search.measures)
    kinked = np.flatnonzero(exact | (rows.upper <= (rows.uses @ instance.rules.lowest) * (1 + TOLERANCE)))
    needs_lp = small or len(kinked) or not search.is_done
    prices = _finish(search, averaging, exact, kinked) if needs_lp and clock.remaining else None
    orders = search.best_orders()
    notes = []
    if search.is_discrete and search.gap > gap and np.isinf(clock.limit):
        proven = f"These orders are within {figure(100 * search.gap, 2)}% of the best. " if search.gap < 1 else ""
        notes.append(f"{proven}The search among whole numbers gave up there; give a `time_limit` to go on.")
    restart = Restart.of(search, orders + search.on_hand, search.duals)
    prices = _prices(search) if prices is None else prices
    return Solution(orders, search.bound, prices + 0.0, notes, search.is_discrete, restart)


def _finish(search: Search, averaging: Averaging, exact: bool, kinked: Integers) -> Floats | None:
    """Run the LP and the MILPs. Gives the shadow prices, unless the LP did not finish."""
    from nvopt.solvers.decomposition.integer_search import search_integers
    from nvopt.solvers.decomposition.refining import nudged_prices, refine, start_master

    master = start_master(search, averaging)
    result = refine(search, master, min(search.wanted_gap, EXACT_GAP) if exact else search.wanted_gap)
    if result is None:
        return None
    prices = nudged_prices(search, master, result, kinked)
    if search.is_discrete:
        search_integers(search, master)
    return prices
