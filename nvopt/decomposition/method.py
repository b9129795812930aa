"""The fast exact method: averaging, then a small LP, then small MILPs where orders are discrete."""

import numpy as np

from nvopt.core.clock import Clock, OutOfTimeError
from nvopt.core.instance import Instance
from nvopt.core.solution import NeedsFullModelError, Solution
from nvopt.decomposition.averaging import Averaging, Estimate
from nvopt.decomposition.links import Links
from nvopt.decomposition.search import Search
from nvopt.lp.order_rows import order_rows

# Up to this many demand values, the LP runs to the exact vertex whatever the wanted gap: it costs next to nothing.
_SMALL_CELLS = 20_000
_EXACT_GAP = 1e-12
ROUNDS = 30
REACH = 2


def prepare(instance: Instance, gap: float, clock: Clock) -> Search:
    links = Links.of(instance, order_rows(instance))
    if np.isinf(instance.ceilings()).any():
        raise NeedsFullModelError("an item's leftovers cost nothing, and only further constraints limit its order")
    return Search(instance, links, gap, clock)


def rough_solution(instance: Instance, gap: float) -> Solution | None:
    """Orders and a bound from a few rounds of averaging, for when the full model runs out of time."""
    search = prepare(instance, gap, Clock())
    Averaging(search, None).run(3)
    return None if search.orders is None else Solution(search.orders, search.bound, _prices(search))


def _prices(search: Search) -> np.ndarray:
    return search.duals.prices[: len(search.instance.rows)] + 0.0


def solve_decomposed(instance: Instance, gap: float, clock: Clock, start: Estimate | None = None) -> Solution:
    search = prepare(instance, gap, clock)
    small = instance.demand.size <= _SMALL_CELLS
    fits = start is not None and (start.stock.shape + start.weights.shape) == instance.demand.shape
    averaging = Averaging(search, start if start and fits and len(start.prices) == len(search.links) else None)
    averaging.run(12 if small else ROUNDS, until_done=not small)
    averaging.meet_risk_limits()
    estimate, prices, notes = averaging.estimate, _prices(search), []
    if clock.remaining and (small or not search.is_done):
        from nvopt.decomposition.master import Master
        from nvopt.decomposition.refining import nudged_prices, refine
        from nvopt.decomposition.whole import DEFAULT_SECONDS, search_whole

        master = Master(search, estimate.stock)
        master.grow(np.full(len(search.low), -np.inf), np.full(len(search.low), np.inf), REACH)
        exact = small and all(measure.steps is not None for measure in search.measures)
        result = refine(search, master, min(gap, _EXACT_GAP) if exact else gap)
        prices = _prices(search)
        if result is not None:
            prices = nudged_prices(search, master, result) if exact else master.prices(result)[: len(prices)]
            if search.is_discrete and not search.is_done and (result := refine(search, master, gap)):
                search_whole(search, master, result)
                if not search.is_done and np.isinf(clock.limit):
                    notes.append(
                        f"The search among whole numbers stopped after at most {DEFAULT_SECONDS:.0f} s. Give a "
                        "`time_limit` to search longer, or a wider `gap` to stop sooner."
                    )
    if search.orders is None:
        if not clock.remaining:
            raise OutOfTimeError
        raise NeedsFullModelError("the fast method found no orders that meet every rule")
    restart = Estimate(search.orders + search.on_hand, search.duals.weights, search.duals.prices)
    return Solution(search.orders, search.bound, prices + 0.0, notes, search.is_discrete, restart)
