"""Outer approximation: a small MILP chooses tiers and suppliers, and the decomposition finds the best orders for them.

The decomposition's scenario weights become a cut of the MILP, which then values that choice rightly and moves on.

References
----------
Duran and Grossmann (1986), An outer-approximation algorithm for a class of mixed-integer nonlinear programs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nvopt.core.checks import Flags, Floats
from nvopt.profit.buying import paid_for
from nvopt.solvers.buying.grid import Grid, Ranges
from nvopt.solvers.buying.master import Choice, Cut, Master
from nvopt.solvers.buying.subproblem import at_costs, settled_search, solve_settled, without_terms
from nvopt.solvers.clock import GAVE_UP, PATIENCE_SECONDS, SMALL_GAP, Clock
from nvopt.solvers.decomposition.method import under_ceilings
from nvopt.solvers.decomposition.search import Search
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.order_rows import order_rows
from nvopt.solvers.rules import TOLERANCE, to_packs
from nvopt.solvers.solution import NoFeasibleOrdersError, Solution, gap_scale

_SECONDS_AT_SMALL_GAP = 5.0
_FIRST_GAP = 5e-4
_WORTHWHILE = 0.1  # the share of the open gap that a round of the LP must close to earn another


def solve_with_terms(instance: Instance, gap: float, clock: Clock) -> Solution:
    def solve(search_on: Callable[[], Search]) -> tuple[Search, Solution]:
        search = search_on()
        return search, _OuterApproximation(search, Ranges.of(instance, search.ceilings)).run()

    return under_ceilings(instance, order_rows(instance), gap, clock, solve)


class _OuterApproximation:
    """``search`` holds the best orders and the bound. Its coupling rows are at the costs without discounts."""

    def __init__(self, search: Search, ranges: Ranges) -> None:
        self.search, self.ranges, self.grid = search, ranges, Grid(search.kinks, ranges, search.rules.pack)
        self.prices = np.zeros(len(search.coupling))  # of the best orders, with their tiers and suppliers held
        self._solved: dict[bytes, Floats | None] = {}
        guess = without_terms(search)
        self._is_relaxed, self._is_priced = True, False
        self._offer_within_minimums(guess.rules.smallest if guess.orders is None else guess.orders)
        self.objective = Cut(search.measures[0].allowed(guess.duals.weights))
        self.cuts = [self.objective]
        self.grid.add(np.arange(len(ranges)), self._responses(guess, np.zeros(len(search.low))))

    def run(self) -> Solution:
        search, clock, started = self.search, self.search.clock, self.search.clock.elapsed

        def seconds_left() -> float:
            patience = _SECONDS_AT_SMALL_GAP if search.gap <= SMALL_GAP else PATIENCE_SECONDS
            return clock.remaining if np.isfinite(clock.limit) else max(started + patience - clock.elapsed, 0.0)

        while self._round(seconds_left()) and not search.is_done and seconds_left():
            clock.report("choosing tiers and suppliers", search.gap)
        orders, count = search.best_orders(), len(search.instance.rows)
        search.duals = replace(search.duals, prices=self.prices)
        notes = ["Shadow prices are for divisible orders, with these price tiers and suppliers."] if count else []
        if search.gap > search.wanted_gap and not seconds_left() and np.isinf(search.clock.limit):
            notes.append(GAVE_UP)
        return Solution(orders, search.bound, self.prices[:count] + 0.0, notes)

    def _round(self, seconds: float) -> bool:
        """Tells whether another round could do better."""
        search = self.search
        size, gap = len(self.cuts) + len(self.grid.owners), search.gap
        master = Master(search, self.grid, self.objective, self.cuts)
        gain = master.floor - search.bound
        if self._prove(master.floor) and self._solved:  # the first orders may be right, but they have no prices
            return False
        if self._is_relaxed:
            if (orders := master.relaxed_orders()) is not None:
                self._cut_off(orders)
            if choice := master.rounded():
                self._learn_from(choice)
            # The MILP is dear, so it waits until the LP has stopped closing the gap.
            self._is_relaxed = gain > _WORTHWHILE * (search.loss - search.bound) and np.isfinite(search.loss)
            return True
        # Early MILPs are soon outdated, so they are solved roughly.
        scale = gap_scale(master.floor if search.orders is None else search.loss, search.instance.stake)
        least = 0.4 * search.wanted_gap * scale
        slack = max(least, min(_FIRST_GAP, 0.1 * search.gap) * scale)
        bound, choice = master.solve(slack, seconds)
        if self._prove(bound) or choice is None:
            return False
        self._learn_from(choice)
        return len(self.cuts) + len(self.grid.owners) > size or (slack > least and search.gap < gap)

    def _prove(self, bound: float) -> bool:
        """Keep the bound, and tell whether the search is done."""
        search = self.search
        if bound == np.inf and search.orders is None:
            raise NoFeasibleOrdersError
        search.bound = max(search.bound, min(bound, search.loss))
        return search.is_done

    def _learn_from(self, choice: Choice) -> None:
        search, loss = self.search, self.search.loss
        self._offer(choice.orders, choice.extras)
        self._cut_off(choice.orders)
        packed = search.rules.pack > 0
        prices = self._settle(choice, np.zeros(len(packed), dtype=bool))
        if packed.any() and self._is_relaxed:
            self._settle(choice, np.zeros(len(packed), dtype=bool), in_packs=True)
        elif packed.any() and not packed.all():
            self._settle(choice, packed)
        if (search.loss < loss or not self._is_priced) and prices is not None:
            self.prices, self._is_priced = prices[: len(self.prices)], True

    def _offer(self, orders: Floats, extras: Floats) -> bool:
        """Keep the orders if they are allowed and the best so far. Tells whether they were kept."""
        search, table = self.search, self.search.instance.table
        orders = search.rules.tidy(orders, search.instance.units)
        if table.suppliers is not None and table.suppliers.below_minimum(orders, paid_for(table, orders)).any():
            return False
        trial = search.under(at_costs(search, table.tiers.unit_costs(orders)))
        if not trial.offer(orders + search.on_hand, extras) or trial.loss > search.loss + 1e-14 * search.instance.stake:
            return False
        search.orders, search.extras, search.loss = orders, trial.extras, trial.loss
        return True

    def _offer_within_minimums(self, orders: Floats) -> None:
        """Orders to fall back on if time runs out: these, rounded down, without the suppliers that they leave short."""
        search, table = self.search, self.search.instance.table
        orders = to_packs(orders, search.rules.pack, np.floor) * (orders >= search.rules.smallest)
        if table.suppliers is not None:
            orders = orders * ~table.suppliers.by_item(table.suppliers.below_minimum(orders, paid_for(table, orders)))
        self._offer(orders, np.clip(0.0, search.coupling.extra_lower, search.coupling.extra_upper))

    def _add(self, cut: Cut, losses: Floats) -> None:
        """Add the cut, unless the others value these losses as high."""
        others = (one.weights @ losses - one.level for one in self.cuts if one.is_limit == cut.is_limit)
        if cut.weights @ losses - cut.level > max(others, default=-np.inf) + 1e-13 * self.search.instance.stake:
            self.cuts.append(cut)

    def _cut_off(self, orders: Floats) -> None:
        """Cuts that are exact at these orders, for the objective and for each risk limit that they break."""
        search = self.search
        losses = search.kinks.losses(orders + search.on_hand)
        self._add(Cut(search.measures[0].weights(losses)), losses)
        for limit in search.measures[1:]:
            if limit.value(losses) > limit.largest_loss + TOLERANCE * search.instance.stake:
                self._add(Cut(limit.weights(losses), limit.largest_loss, is_limit=True), losses)

    def _settle(self, choice: Choice, held: Flags, *, in_packs: bool = False) -> Floats | None:
        """Find the best orders for a choice, unless that is done already, and learn from them. Gives their prices."""
        whole = self.search.coupling.extra_integer
        parts = (choice.ranges, choice.waived, choice.extras[whole].round() + 0.0, choice.orders[held])
        if (key := b"".join(part.tobytes() for part in parts) + bytes([in_packs])) in self._solved:
            return self._solved[key]
        settled = settled_search(self.search, self.ranges, choice, held, in_packs=in_packs)
        self._solved[key] = prices = solve_settled(settled)
        if settled.orders is None:
            if not in_packs:
                self._rule_out(choice, held)
            return None
        extras = choice.extras.copy()
        extras[~whole] = settled.extras
        is_best = self._offer(settled.orders, extras)
        self._is_priced &= not is_best or in_packs or bool(held.any())
        self.grid.add(choice.ranges, settled.orders)
        if not in_packs:
            self.cuts.append(Cut(settled.duals.weights, settled.duals.priced_risk_limits))
            self.objective = self.cuts[-1] if is_best or self._is_relaxed else self.objective
            self.grid.add(np.arange(len(self.ranges)), self._responses(settled, self.ranges.saving[choice.ranges]))
        return prices

    def _rule_out(self, choice: Choice, held: Flags) -> None:
        """The choice misses a risk limit. The weights at the limit's own optimum show that for all of its orders."""
        for limit in self.search.measures[1:]:
            settled = settled_search(self.search, self.ranges, choice, held)
            settled.measures = [limit]
            solve_settled(settled)
            if settled.orders is not None and settled.bound > limit.largest_loss:
                self.cuts.append(Cut(settled.duals.weights, limit.largest_loss, is_limit=True))
                self.grid.add(choice.ranges, settled.orders)

    def _responses(self, settled: Search, saving: Floats) -> Floats:
        """Each range's best order under the duals of a search that had this ``saving`` on each unit."""
        ranges, duals, rows = self.ranges, settled.duals, self.search.instance.rows
        settled.weighted.weigh(duals.weights)
        per_saving = duals.weights.sum() + duals.prices[: len(rows)] @ rows.on_cost
        places = np.arange(len(ranges)) - np.searchsorted(ranges.items, ranges.items)
        best = np.empty(len(ranges))
        for place in range(places.max() + 1):
            own, further = places == place, np.zeros(len(saving))
            further[ranges.items[own]] = ranges.saving[own] - saving[ranges.items[own]]
            critical = settled.critical_weights(duals.prices @ settled.coupling.uses - per_saving * further)
            best[own] = (settled.weighted.quantiles(critical) - settled.on_hand)[ranges.items[own]]
        return best
