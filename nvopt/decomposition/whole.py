"""The third stage, for packs, minimums and fixed costs: small MILPs around the continuous optimum.

The duals price every move away from that optimum. A MILP holds all moves that cost less than some margin, so orders
outside it lose at least the margin more than the continuous bound. That keeps the bound proven while the margin grows.
"""

import numpy as np

from nvopt.core.checks import Flags, Floats
from nvopt.core.rules import TOLERANCE
from nvopt.core.solution import NoFeasibleOrdersError
from nvopt.decomposition.master import Master
from nvopt.decomposition.refining import refine
from nvopt.decomposition.search import Search, Split
from nvopt.lp.highs import Result

# Closing the last digits of a MILP's gap can take for ever. Without a time limit, the search gives up after this.
DEFAULT_SECONDS = 30.0
_FIRST_MOVES = 8
_NODES_PER_TRIAL = 50
DEBUG = False


def search_whole(search: Search, master: Master, relaxed: Result) -> None:
    clock = search.clock
    deadline = clock.elapsed + DEFAULT_SECONDS if np.isinf(clock.limit) else clock.limit
    moves, margin = _FIRST_MOVES, 0.0
    while not search.is_done and clock.elapsed < deadline:
        clock.report("searching whole numbers", search.gap)
        split = search.prove(master.duals(relaxed))
        floor = min(split.bound, master.loss(relaxed.bound))
        needed = search.loss - floor - 0.9 * search.slack(search.loss) if search.orders is not None else np.inf
        costs = np.sort(_move_costs(master, relaxed)[master.columns.whole])
        costs = costs[costs > 1e-9 * master.money]
        widest = 4 * max(margin, costs[-1] if len(costs) else 1e-3 * master.money)
        margin = min(costs[moves] if moves < len(costs) else widest, needed)
        covered = _cover(search, master, split, margin)
        # New columns and rows need their prices.
        relaxed_again = master.highs.run(clock)
        if relaxed_again.status != "optimal":
            return
        floor = min(floor, master.loss(relaxed_again.bound))
        held = master.columns.whole & (_move_costs(master, relaxed_again) > margin)
        everything = covered and not held.any()
        last = everything or margin >= needed
        bound, finished = _solve_milp(search, master, relaxed_again, held, last, deadline - clock.elapsed)
        if DEBUG:
            print(
                f"{clock.elapsed:.2f} moves {moves} margin {margin:.3g} needed {needed:.3g} free {(master.columns.whole & ~held).sum()} {master.highs.size} bound {bound} floor {floor} loss {search.loss} gap {search.gap:.1e}"
            )
        if everything and bound == np.inf and search.orders is None:
            raise NoFeasibleOrdersError
        search.bound = max(search.bound, min(bound, np.inf if everything else floor + margin, search.loss))
        if last and finished:
            return
        moves *= 1 if last else 4
        if not search.is_done:
            relaxed = refine(search, master, search.wanted_gap) or relaxed_again
            if len(relaxed.column_duals) < master.highs.size[1]:
                return


def _move_costs(master: Master, result: Result) -> Floats:
    return np.abs(result.column_duals[master.columns.numbers]) * master.money


def _cover(search: Search, master: Master, split: Split, margin: float) -> bool:
    """Grow the boxes until all stock outside them costs at least ``margin``. Tells whether nothing is outside."""
    boxes, pack = master.boxes, search.rules.pack
    while True:
        below = search.priced_losses(np.maximum(boxes.low - pack, search.low), split.duals) - split.least
        above = search.priced_losses(np.minimum(boxes.high + pack, search.high), split.duals) - split.least
        down = np.where(below < margin, -np.inf, split.ordering)
        if not master.grow(down, np.where(above < margin, np.inf, split.ordering)):
            return not (boxes.can_fall.any() or boxes.can_rise.any())


def _solve_milp(
    search: Search, master: Master, relaxed: Result, held: Flags, last: bool, seconds: float
) -> tuple[float, bool]:
    """Gives the MILP's bound, and whether its answer stands: solved in full, with no row missing."""
    assert relaxed.values is not None
    slack = search.slack(master.loss(relaxed.bound))
    milp = master.highs.copy(mip_abs_gap=0.4 * slack / master.money)
    if not last:
        milp.set_options(mip_max_nodes=_NODES_PER_TRIAL)
    columns = master.columns
    resting = np.round(relaxed.values[columns.numbers[held]])
    milp.set_column_bounds(columns.numbers[held], resting, resting)
    milp.set_column_bounds(master.misses, 0, 0)
    milp.set_integer(np.concatenate([columns.numbers[columns.whole], master.extras[search.links.extra_integer]]))
    result = milp.run(search.clock, max(seconds, 0))
    if result.status == "infeasible":
        return np.inf, True
    if result.values is None:
        return master.loss(result.bound), result.status != "stopped"
    search.offer(master.stock(result.values), result.values[master.extras])
    stake = search.instance.stake
    added = master.add_missing_rows(result.values, max(0.3 * slack, 1e-14 * stake), TOLERANCE * stake)
    return master.loss(result.bound), result.status == "optimal" and not added
