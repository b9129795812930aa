"""With the ranges and the suppliers settled, the problem is convex, and the decomposition solves it."""

import contextlib
import copy
from dataclasses import replace

import numpy as np

from nvopt.core.checks import Flags, Floats
from nvopt.profit.model import fixed_costs
from nvopt.solvers.buying.grid import Ranges
from nvopt.solvers.buying.master import Choice
from nvopt.solvers.decomposition.averaging import ROUNDS, Averaging
from nvopt.solvers.decomposition.coupling import CouplingRows
from nvopt.solvers.decomposition.integer_search import search_integers
from nvopt.solvers.decomposition.method import EXACT_GAP, ROUNDS_WHEN_SMALL, SMALL_CELLS
from nvopt.solvers.decomposition.refining import nudged_prices, refine, start_master
from nvopt.solvers.decomposition.search import Search
from nvopt.solvers.instance import Instance
from nvopt.solvers.rules import OrderRules
from nvopt.solvers.solution import NoFeasibleOrdersError

_TRIALS = 3  # the first often finds no orders in packs, and the master is slow to find them itself


class _SettledInstance(Instance):
    """Ordering costs ``constant − saving @ orders``, and orders are packs from ``low`` to ``high``."""

    def __init__(
        self, whole: Instance, low: Floats, high: Floats, pack: Floats, saving: Floats, constant: float
    ) -> None:
        vars(self).update(vars(whole))
        self._whole, self._saving, self._constant = whole, saving, constant
        self.table = copy.copy(whole.table)
        self.table.fixed_cost, self.table.buying_terms = np.zeros(len(low)), ""
        hinges = whole.profit.hinges
        assert hinges is not None
        self.profit = copy.copy(whole.profit)
        vars(self.profit)["hinges"] = replace(hinges, gain=hinges.gain + saving)
        never = np.zeros(len(low), dtype=bool)
        self.rules = OrderRules({}, low, high, pack, never, never)

    def losses(self, orders: Floats) -> Floats:
        plain = self._whole.losses(orders) - fixed_costs(self._whole.table, orders).sum()
        return plain + self._constant - self._saving @ orders


def without_terms(whole: Search) -> Search:
    """The orders at their costs without discounts, for a first guess of the scenario weights and the prices."""
    low, high = whole.rules.lowest, whole.high - whole.on_hand
    instance = _SettledInstance(whole.instance, low, high, 0 * low, 0 * low, 0.0)
    search = Search(instance, replace(whole.coupling, counts=0 * whole.coupling.counts), high, 1e-3, whole.clock)
    search.measures = whole.measures[:1]
    Averaging(search).run(ROUNDS, until_done=True)
    return search


def settled_search(whole: Search, ranges: Ranges, choice: Choice, held: Flags, *, in_packs: bool = False) -> Search:
    """``held`` items keep the choice's order, and the others are free within their range."""
    table, suppliers = whole.instance.table, whole.instance.table.suppliers
    saving, ordered = ranges.saving[choice.ranges], ranges.ordered[choice.ranges]
    constant, spends = float(table.fixed_cost @ ordered), np.empty((0, len(table)))
    least: Floats = np.empty(0)
    if suppliers is not None:
        used = suppliers.totals(ordered) > 0
        constant += float(suppliers.fee @ (used & ~choice.waived))
        least = np.maximum(suppliers.min_spend * used, np.where(choice.waived & used, suppliers.free_from, 0))
        spends, least = (suppliers.of_item == np.flatnonzero(least)[:, None]) * (table.cost - saving), least[least > 0]
    rows = at_costs(whole, table.cost - saving).with_whole_extras(choice.extras)
    counted = rows.counts @ ordered
    coupling = replace(
        rows,
        uses=np.vstack([rows.uses, spends]),
        counts=np.zeros((len(rows) + len(least), len(table))),
        extra_uses=np.vstack([rows.extra_uses, np.zeros((len(least), len(rows.extra_lower)))]),
        lower=np.append(rows.lower - counted, least),
        upper=np.append(rows.upper - counted, np.full(len(least), np.inf)),
    )
    low, high = (np.where(held, choice.orders, ends[choice.ranges]) for ends in (ranges.low, ranges.high))
    instance = _SettledInstance(whole.instance, low, high, whole.rules.pack * in_packs, saving, constant)
    return Search(instance, coupling, high, 0.2 * whole.wanted_gap, whole.clock)


def at_costs(whole: Search, unit_costs: Floats) -> CouplingRows:
    """The coupling rows where a unit of each item costs this much."""
    capacities = whole.instance.rows.at_costs(unit_costs)
    return replace(whole.coupling, uses=np.vstack([capacities.uses, whole.coupling.uses[len(capacities) :]]))


def solve_settled(search: Search) -> Floats | None:
    """Gives the coupling rows' prices, or ``None`` where no orders were found."""
    small, capacities = search.kinks.sorted.size <= SMALL_CELLS, np.arange(len(search.instance.rows))
    averaging = Averaging(search)
    averaging.run(ROUNDS_WHEN_SMALL if small else ROUNDS, until_done=not small)
    averaging.meet_risk_limits()
    if small or not search.is_done:
        master = start_master(search, averaging)
        exact = small and all(measure.steps is not None for measure in search.measures)
        with contextlib.suppress(NoFeasibleOrdersError):
            if result := refine(search, master, min(search.wanted_gap, EXACT_GAP) if exact else search.wanted_gap):
                prices = nudged_prices(search, master, result, capacities if exact else capacities[:0])
                prices = np.append(prices, master.prices(result)[len(prices) :])
                if search.is_discrete:
                    search_integers(search, master, trials=_TRIALS)
                return prices
    return None if search.orders is None else search.duals.prices
