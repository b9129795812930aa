"""The third stage, for packs, minimums and fixed costs: small MILPs around the continuous optimum.

The duals price every move away from that optimum. A MILP holds all moves that cost less than some margin, so orders
outside it lose at least the margin more than the continuous bound. That keeps the bound proven while the margin grows.
"""

import contextlib
import math

import numpy as np

from nvopt.core.checks import Flags, Floats, Integers
from nvopt.solvers.clock import PATIENCE_SECONDS, SMALL_GAP
from nvopt.solvers.decomposition.averaging import ROUNDS, Averaging
from nvopt.solvers.decomposition.master import Master
from nvopt.solvers.decomposition.patterns import PatternPool
from nvopt.solvers.decomposition.refining import refine, start_master
from nvopt.solvers.decomposition.search import Lagrangian, Search
from nvopt.solvers.lp.highs import Entries, Highs, Result
from nvopt.solvers.rules import TOLERANCE
from nvopt.solvers.solution import NoFeasibleOrdersError

_FIRST_MOVES = 8
_NODES_PER_TRIAL, _NODES_IN_LAST_TRIAL, _ITERATIONS_PER_NODE = 50, 1000, 8
_MOST_NODES = 2**31 - 1
_TANGENTS = 16


class _Patience:
    """What the search may still spend.

    Once the gap is too small to matter in practice, it counts simplex iterations, so the plan does not depend on the
    machine. Larger problems get fewer, because their chance of closing the gap falls off quickly.
    """

    def __init__(self, search: Search) -> None:
        self.search, self._started = search, search.clock.elapsed
        self._is_limited = bool(np.isfinite(search.clock.limit))
        count = np.count_nonzero((search.rules.pack > 0) | search.rules.optional) + search.coupling.extra_integer.sum()
        self._iterations = float(np.clip(1e7 / max(count, 1) ** 2, 1000, 50_000))
        self._nodes = _NODES_IN_LAST_TRIAL

    @property
    def _is_counting(self) -> bool:
        return not self._is_limited and self.search.gap <= SMALL_GAP

    def seconds(self) -> float:
        clock = self.search.clock
        if self._is_counting and self._iterations <= 0:
            return 0.0
        return clock.remaining if self._is_limited else max(self._started + PATIENCE_SECONDS - clock.elapsed, 0.0)

    def nodes_for_last_trial(self) -> int:
        """While the gap is large, the trial is stopped ever more rarely to see whether it still is."""
        if self._is_counting:
            return max(int(self._iterations / _ITERATIONS_PER_NODE), _NODES_PER_TRIAL)
        self._nodes = _MOST_NODES if self._is_limited else min(4 * self._nodes, _MOST_NODES)
        return self._nodes

    def spend(self, iterations: int) -> None:
        self._iterations -= max(iterations, _NODES_PER_TRIAL) * self._is_counting


def search_integers(search: Search, master: Master, trials: float = math.inf) -> None:
    patience, patterns = _Patience(search), PatternPool(search, master)
    moves, first, pieces = _FIRST_MOVES, True, 1
    while trials and not search.is_done and patience.seconds() and refine(search, master, search.wanted_gap):
        trials -= 1
        search.clock.report("searching whole numbers", search.gap)
        patterns.generate()
        if search.is_done:
            return
        outer, outer_upper = master.outer_columns(pieces)
        relaxed = master.highs.run(search.clock)
        if relaxed.status != "optimal":
            return
        trial = _Trial(search, master, relaxed, moves, patterns)
        # The first trial stays inside the trust region. Later ones cover all orders, so they give bounds.
        nodes = patience.nodes_for_last_trial() if trial.is_last else _NODES_PER_TRIAL
        result = trial.run(outer, 0 * outer_upper if first else outer_upper, nodes, patience.seconds())
        if not first:
            bound = min(np.inf if result.status == "infeasible" else master.loss(result.bound), trial.beyond)
            if bound == np.inf and search.orders is None:
                raise NoFeasibleOrdersError
            search.bound = max(search.bound, min(bound, search.loss))
            if trial.is_last and trial.is_settled and result.status != "stopped":
                return
            moves *= 4 if trial.is_settled else 2
        patience.spend(result.iterations)
        pieces = _TANGENTS if trial.left_the_region and not search.rules.pack.all() else pieces
        moves, first = min(moves, len(master.columns.numbers)), False


class _Trial:
    """One MILP, over the groups' patterns and about ``moves`` of the other items' cheapest whole-number moves."""

    def __init__(self, search: Search, master: Master, relaxed: Result, moves: int, patterns: PatternPool) -> None:
        self.search, self.master, self.patterns = search, master, patterns
        lagrangian = search.prove(master.duals(relaxed))
        self.floor = min(lagrangian.bound, master.loss(relaxed.bound))
        self._whole, self._costs, self._resting = _moves(master, relaxed, lagrangian, ~patterns.covers)
        needed = search.loss - self.floor
        costs = np.sort(self._costs[self._costs > 1e-9 * master.money])
        self.margin = min(float(costs[moves]) if moves < len(costs) else np.inf, needed)
        self.beyond = min(self.floor + self.margin, patterns.beyond)  # the least loss of the orders left out
        self.is_last = self.margin >= needed and patterns.beyond >= search.loss
        self.is_settled = True  # whether the MILP lacked no row and no column at its answer
        self.left_the_region = False

    def run(self, outer: Integers, outer_upper: Floats, nodes: int, seconds: float) -> Result:
        search, master, stake = self.search, self.master, self.search.instance.stake
        slack = search.slack(self.floor)
        milp = master.highs.copy(
            mip_abs_gap=0.4 * slack / master.money, mip_heuristic_run_feasibility_jump=False, mip_max_nodes=nodes
        )
        held = self._costs > self.margin
        milp.set_column_bounds(self._whole[held], self._resting[held], self._resting[held])
        milp.set_column_bounds(outer, 0, outer_upper)
        milp.set_column_bounds(master.misses, 0, 0)
        whole = [
            _add_pack_counts(milp, master),
            master.drops[master.drops >= 0],
            master.extras[search.coupling.extra_integer],
            self.patterns.add_to(milp),
        ]
        milp.set_integer(np.concatenate(whole))
        result = milp.run(search.clock, seconds)
        if result.values is None:
            return result
        search.offer(master.stock(result.values), result.values[master.extras])
        added = master.add_missing_rows(result.values, max(0.3 * slack, 1e-14 * stake), TOLERANCE * stake)
        self.left_the_region = bool((result.values[outer] > TOLERANCE).any())
        if self.left_the_region and search.coupling.extra_integer.any():
            _polish(search, result.values[master.extras])
        if self.left_the_region:
            # Tangents flatter all items alike, so all that are in play get room, not just those that moved.
            playing = ~search.rules.optional | (result.values[master.drops] < 0.5)
            added += master.grow(np.where(playing, -np.inf, master.centre), np.where(playing, np.inf, master.centre))
        self.is_settled = not added
        return result


def _polish(search: Search, extras: Floats) -> None:
    """Orders on tangents are rough. Keep the user's whole numbers, and find good orders for them afresh."""
    narrow = search.under(search.coupling.with_whole_extras(extras))
    averaging = Averaging(narrow)
    averaging.run(ROUNDS)
    averaging.meet_risk_limits()
    master = start_master(narrow, averaging)
    with contextlib.suppress(NoFeasibleOrdersError):
        if refine(narrow, master, search.wanted_gap) and narrow.is_discrete:
            search_integers(narrow, master, trials=1)
    if narrow.loss < search.loss:
        search.orders, search.loss, search.extras = narrow.orders, narrow.loss, np.round(extras)
        search.extras[~search.coupling.extra_integer] = narrow.extras


def _add_pack_counts(milp: Highs, master: Master) -> Integers:
    """One whole number for each item's change in packs. Branching on single steps would be far slower."""
    columns = master.columns
    steps = columns.whole & (columns.numbers != master.drops[columns.items])
    items, rows = np.unique(columns.items[steps], return_inverse=True)
    search, pack = master.search, master.search.rules.pack[items]
    ends = (np.round((end - master.centre)[items] / pack) for end in (search.low, search.high))
    counts = milp.add_columns(np.zeros(len(items)), *ends)
    moves = Entries.of(rows, columns.numbers[steps], np.sign(columns.change[steps]))
    milp.add_rows(0, np.zeros(len(items)), moves, Entries.of(np.arange(len(items)), counts, -1.0))
    return counts


def _moves(master: Master, relaxed: Result, lagrangian: Lagrangian, items: Flags) -> tuple[Integers, Floats, Floats]:
    """These items' whole-number columns, what moving each by 1 costs at least, and where each rests."""
    assert relaxed.values is not None
    columns, optional = master.columns, np.flatnonzero((master.drops >= 0) & items)
    steps = columns.numbers[
        items[columns.items] & columns.whole & (columns.upper > 0) & ~np.isin(columns.numbers, master.drops)
    ]
    return (
        np.concatenate([steps, master.drops[optional]]),
        np.concatenate([np.abs(relaxed.column_duals[steps]) * master.money, np.abs(lagrangian.gains[optional])]),
        np.concatenate([np.round(relaxed.values[steps]), lagrangian.gains[optional] < 0]),
    )
