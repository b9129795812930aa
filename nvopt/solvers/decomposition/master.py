"""The small LP that finishes the job. It holds only the orders near a centre, and the scenarios whose rank is in doubt.

A column moves one item's stock along one stretch, away from the centre. An optional item has one more column, which
drops it altogether. The LP's duals are new scenario weights and prices, and so a new proven bound.
"""

from typing import NamedTuple

import numpy as np

from nvopt.core.checks import Flags, Floats, Integers, joined
from nvopt.solvers.decomposition.kinks import WeightedKinks
from nvopt.solvers.decomposition.risk_rows import RiskRows, risk_model
from nvopt.solvers.decomposition.search import Duals, Search
from nvopt.solvers.decomposition.trust_region import Moves, TrustRegion
from nvopt.solvers.lp.highs import Entries, Highs, Result
from nvopt.solvers.rules import TOLERANCE

_FIRST_PENALTY = 1e3
_BLOCK_CELLS = 1 << 18


class _Columns(NamedTuple):
    """The columns that move stock. A column's value of 1 changes its item's stock by ``change``."""

    numbers: Integers
    items: Integers
    low: Floats
    high: Floats
    change: Floats
    upper: Floats
    whole: Flags


class _Rows(NamedTuple):
    """The rows on scenario losses, as terms."""

    numbers: Integers
    measures: Integers
    scenarios: Integers
    values: Floats


class Master:
    def __init__(self, search: Search, centre: Floats, stock: Floats) -> None:
        """``stock`` sets the starting ranking of the scenarios. Neither it nor ``centre`` need be allowed."""
        self.search = search
        instance, kinks = search.instance, search.kinks
        self.money = instance.stake / kinks.item_count
        self.centre = search.on_lattice(centre, np.round)
        self.region = TrustRegion(search, self.centre)
        self.highs = Highs(presolve="off", simplex_scale_strategy=0)
        whole, real = np.empty(0, dtype=int), np.empty(0)
        self.columns = _Columns(whole, whole, real, real, real, real, np.empty(0, dtype=bool))
        self._rows = _Rows(whole, whole, whole, real)
        self.penalty = _FIRST_PENALTY
        # Between equal sizes and equal costs, so that neither of HiGHS's tolerances swallows a small item.
        worth = instance.profit.worth
        even = np.sqrt(instance.units * np.divide(self.money, worth, out=instance.units.copy(), where=worth > 0))
        self._units = np.where(search.rules.pack > 0, search.rules.pack, even)

        ranked_at = kinks.losses(stock)
        unpaid = instance.table.fixed_cost @ (search.rules.optional & (self.centre == search.on_hand))
        self._centre_losses = kinks.losses(self.centre) + unpaid
        self._models = [risk_model(measure, ranked_at, kinks.item_count) for measure in search.measures]
        self._linear = [WeightedKinks(kinks).weigh(model.weights) for model in self._models]
        self._add_coupling()
        self._add_measures(ranked_at)
        optional = np.flatnonzero(search.rules.optional)
        self.drops = np.full(kinks.item_count, -1)
        self._tied: set[int] = set()
        off = Moves(optional, search.on_hand[optional], self.centre[optional])
        if len(optional):
            self.drops[optional] = self._add_columns(off, off.low - off.high, np.ones(len(optional)), drops=True)
        for number, model in enumerate(self._models):
            self._add_rows(number, model.first_rows(ranked_at))

    def _add_coupling(self) -> None:
        search, coupling = self.search, self.search.coupling
        # A big-M on a whole-number variable must not set its row's unit.
        extras = np.abs(coupling.extra_uses) * ~coupling.extra_integer
        plain = np.hstack([np.abs(coupling.uses) * self._units, coupling.counts, extras]).max(axis=1)
        sizes = np.where(plain > 0, plain, np.abs(coupling.extra_uses).max(axis=1, initial=0))
        self.coupling_units = np.where(sizes > 0, sizes, 1.0)
        self._coupling_base = coupling.uses @ (self.centre - search.on_hand) + coupling.counts.sum(axis=1)
        self._coupling_rows = self.highs.add_rows(*self._coupling_limits())
        entries = Entries.dense(coupling.extra_uses.T / self.coupling_units, self._coupling_rows)
        self.extras = self.highs.add_columns(
            np.zeros(len(coupling.extra_lower)), coupling.extra_lower, coupling.extra_upper, entries
        )

    def _coupling_limits(self) -> tuple[Floats, Floats]:
        coupling, base, units = self.search.coupling, self._coupling_base, self.coupling_units
        return (coupling.lower - base) / units, (coupling.upper - base) / units

    def shift_row(self, row: int, shift: float) -> None:
        lower, upper = self._coupling_limits()
        self.highs.set_row_bounds(row, lower[row] + shift, upper[row] + shift)

    def _add_measures(self, ranked_at: Floats) -> None:
        """The first measure is the objective, and each further one is a row."""
        constants = np.array([one.constant + one.weights @ (self._centre_losses - ranked_at) for one in self._models])
        largest = np.array([measure.largest_loss for measure in self.search.measures])
        self.constant = float(constants[0])
        self._limit_rows = self.highs.add_rows(-np.inf, (largest - constants)[1:] / self.money)
        self._shared = [
            self._add_to_measure(number, model.shared_costs, model.shared_lower)
            for number, model in enumerate(self._models)
        ]
        # Limits may be missed at a penalty, because the first trust region may hold no feasible orders.
        coupling = self.search.coupling
        over, under = self._coupling_rows[np.isfinite(coupling.upper)], self._coupling_rows[np.isfinite(coupling.lower)]
        rows = np.concatenate([over, self._limit_rows, under])
        signs = np.where(np.arange(len(rows)) < len(rows) - len(under), -1.0, 1.0)
        entries = Entries.of(np.arange(len(rows)), rows, signs)
        self.misses = self.highs.add_columns(np.full(len(rows), self.penalty), 0, np.inf, entries)

    def _add_to_measure(self, number: int, costs: Floats, lower: float) -> Integers:
        if number == 0:
            return self.highs.add_columns(costs, lower, np.inf)
        entries = Entries.of(np.arange(len(costs)), self._limit_rows[number - 1], costs)
        return self.highs.add_columns(0 * costs, lower, np.inf, entries)

    def raise_penalty(self) -> None:
        self.penalty *= 100
        self.highs.set_costs(self.misses, self.penalty)

    def _loss_entries(self, columns: _Columns, rows: _Rows) -> tuple[Integers, Floats]:
        """The rows' numbers, and columns × rows of how each column changes each row.

        What a move does to all scenarios alike is left out: it goes straight into the measures.
        """
        starts = np.flatnonzero(np.diff(rows.numbers, prepend=-1))
        block = np.empty((len(columns.items), len(starts)))
        kinks = self.search.kinks
        at_terms = kinks.hinges.on_scenarios(rows.scenarios)
        widths = np.maximum(columns.high - columns.low, 1e-300)
        step = max(_BLOCK_CELLS // max(len(rows.numbers) * kinks.hinge_count, 1), 1)
        for first in range(0, len(block) if len(starts) else 0, step):
            part = slice(first, first + step)
            left = at_terms.rises(columns.items[part], columns.high[part], widths[part])
            left *= rows.values
            block[part] = left if len(starts) == len(rows.numbers) else np.add.reduceat(left, starts, axis=1)
        block *= (kinks.slope[columns.items] * columns.change / self.money / widths)[:, None]
        block[np.abs(block) < 1e-12] = 0
        return rows.numbers[starts], block

    def _add_columns(self, moves: Moves, change: Floats, upper: Floats, *, drops: bool = False) -> Integers:
        search, table = self.search, self.search.instance.table
        items, low, high = moves
        whole = (search.rules.pack[items] > 0) | drops
        columns = _Columns(items[:0], items, low, high, change, np.where(whole, np.round(upper), upper), whole)
        slope, gain, saved = search.kinks.slope[items], search.kinks.gain[items], drops * table.fixed_cost[items]
        gradients = [
            (change * (slope * linear.mean_below(items, low, high) - gain) - saved) / self.money
            for linear in self._linear
        ]
        on_coupling = search.coupling.uses[:, items] * change - drops * search.coupling.counts[:, items]
        numbers, block = self._loss_entries(columns, self._rows)
        block = np.hstack([on_coupling.T / self.coupling_units, np.array(gradients).T[:, 1:], block])
        entries = Entries.dense(block, np.concatenate([self._coupling_rows, self._limit_rows, numbers]))
        added = self.highs.add_columns(gradients[0], 0, columns.upper, entries)
        self.columns = joined(self.columns, columns._replace(numbers=added))
        return added

    def _tie(self, numbers: Integers, items: Integers, upper: Floats, groups: Integers) -> None:
        """A dropped item makes no other move: for each group of its columns, ``Σ column ≤ Σ upper · (1 - drop)``."""
        if not (tied := self.drops[items] >= 0).any():
            return
        _, firsts, rows = np.unique(groups[tied], return_index=True, return_inverse=True)
        most = np.bincount(rows, upper[tied]).astype(float)
        drops = Entries.of(np.arange(len(most)), self.drops[items[tied][firsts]], most)
        self.highs.add_rows(-np.inf, most, Entries.of(rows, numbers[tied], 1.0), drops)

    def add_missing_ties(self, values: Floats) -> int:
        """Tie single moves to an item that is dropped in part. With all such rows, the LP is the convex hull."""
        columns = self.columns
        if (self.drops < 0).all():
            return 0
        dropped = np.where(self.drops[columns.items] >= 0, values[self.drops[columns.items]], 0)
        known = np.minimum(columns.numbers, len(values) - 1)
        steps = (known == columns.numbers) & (columns.numbers != self.drops[columns.items]) & (columns.upper > 0)
        over = steps & (values[known] > columns.upper * (1 - dropped + 1e-7) + TOLERANCE)
        loose = steps & np.isin(columns.items, columns.items[over]) & ~np.isin(columns.numbers, list(self._tied))
        self._tied.update(columns.numbers[loose].tolist())
        self._tie(columns.numbers[loose], columns.items[loose], columns.upper[loose], columns.numbers[loose])
        return int(loose.sum())

    def _add_rows(self, number: int, new: RiskRows) -> int:
        if not len(new):
            return 0
        model, every = self._models[number], np.arange(len(new))
        rows = _Rows(self.highs.size[0] + new.owners, np.full(len(new.owners), number), new.scenarios, new.values)
        excesses = self._add_to_measure(number, new.own_costs, 0.0)
        at_centre = np.bincount(new.owners, new.values * self._centre_losses[new.scenarios], minlength=len(new))
        self.highs.add_rows(
            -np.inf,
            -(at_centre + new.shared_values * model.shared_starts[new.shared]) / self.money,
            Entries.dense(self._loss_entries(self.columns, rows)[1].T, self.columns.numbers),
            Entries.of(every, self._shared[number][new.shared], new.shared_values),
            Entries.of(every[: len(excesses)], excesses, -1.0),
        )
        self._rows = joined(self._rows, rows)
        return len(new)

    def grow(self, down_to: Floats, up_to: Floats, least_reach: int = 1) -> int:
        """Add columns towards the targets, and tell how many."""
        moves = self.region.grow(down_to, up_to, least_reach)
        if len(moves.items):
            rising, units = moves.low >= self.centre[moves.items], self._units[moves.items]
            upper = (moves.high - moves.low) / units
            numbers = self._add_columns(moves, np.where(rising, units, -units), upper)
            self._tie(numbers, moves.items, upper, 2 * moves.items + rising)
        return len(moves.items)

    def outer_columns(self, pieces: int) -> tuple[Integers, Floats]:
        """Columns that extend each trust region along tangents, and their lengths. They stay closed in this LP.

        Losses lie above their tangents. So a copy that opens these covers all orders, and its optimum is a bound.
        """
        moves, rising, lengths = self.region.tangents(pieces)
        units = self._units[moves.items]
        upper = np.where(self.search.rules.pack[moves.items] > 0, np.round(lengths / units), lengths / units)
        numbers = self._add_columns(moves, np.where(rising, units, -units), 0 * upper)
        self._tie(numbers, moves.items, upper, 2 * moves.items + rising)
        return numbers, upper

    def add_missing_rows(self, values: Floats, tolerance: float, limit_tolerance: float) -> int:
        """Add rows where the LP's ranking is wrong at these values, and tell how many."""
        losses = self._modelled_losses(values)
        added = 0
        for number, model in enumerate(self._models):
            measure = self.search.measures[number]
            if number and measure.value(losses) + self._common(values) <= measure.largest_loss:
                continue  # a risk limit that holds needs no more detail
            shared = model.shared_starts + self.money * values[self._shared[number]]
            added += self._add_rows(
                number, model.missing_rows(losses, shared, limit_tolerance if number else tolerance)
            )
        return added

    def _moved(self, values: Floats) -> tuple[Integers, Floats]:
        """The columns in use, and their change of stock. Columns newer than ``values`` are not in use."""
        known = np.flatnonzero(self.columns.numbers < len(values))
        moving = known[values[self.columns.numbers[known]] != 0]
        return moving, values[self.columns.numbers[moving]] * self.columns.change[moving]

    def _common(self, values: Floats) -> float:
        """The change of loss that all scenarios share."""
        table, optional = self.search.instance.table, self.search.rules.optional
        moving, changes = self._moved(values)
        return -float(
            self.search.kinks.gain[self.columns.items[moving]] @ changes
            + table.fixed_cost[optional] @ values[self.drops[optional]]
        )

    def _modelled_losses(self, values: Floats) -> Floats:
        """Scenario losses as the rows see them: without the common change, and linear between whole packs."""
        kinks, columns = self.search.kinks, self.columns
        moving, changes = self._moved(values)
        losses = self._centre_losses.copy()
        widths = np.maximum(columns.high - columns.low, 1e-300)[moving]
        factors = kinks.slope[columns.items[moving]] * changes / widths
        step = max((1 << 16) // kinks.count, 1)
        for first in range(0, len(moving), step):
            part = slice(first, first + step)
            losses += factors[part] @ kinks.hinges.rises(
                columns.items[moving[part]], columns.high[moving[part]], widths[part]
            )
        return losses

    def stock(self, values: Floats) -> Floats:
        moving, changes = self._moved(values)
        return self.centre + np.bincount(self.columns.items[moving], changes, minlength=len(self.centre))

    def has_unique_prices(self, values: Floats) -> bool:
        """Whether as many columns lie between their bounds as there are tight rows and ties among all scenarios.

        Those columns are basic, so they are independent, and then they settle every dual. False where it cannot tell.
        """
        search, coupling, columns = self.search, self.search.coupling, self.columns
        if (
            search.is_discrete
            or len(self.extras)
            or len(self._models) > 1
            or columns.numbers.max(initial=0) >= len(values)
        ):
            return False
        near, moved, stock = 1e-7, values[columns.numbers], self.stock(values)
        used, room = coupling.uses @ (stock - search.on_hand), near * self.coupling_units
        tight = np.count_nonzero((used >= coupling.upper - room) | (used <= coupling.lower + room))
        ties = np.count_nonzero(np.diff(np.sort(search.kinks.losses(stock))) <= near * self.money)
        ties *= not search.measures[0].is_neutral
        return bool(np.count_nonzero((moved > near) & (moved < columns.upper - near)) >= tight + ties)

    def loss(self, scaled: float) -> float:
        """One of the LP's objective values, in money."""
        return self.constant + self.money * scaled

    def prices(self, result: Result) -> Floats:
        return self.search.coupling.allowed_prices(
            -result.row_duals[self._coupling_rows] * self.money / self.coupling_units
        )

    def duals(self, result: Result, *, with_objective: bool = True) -> Duals:
        """Without the objective, a positive bound from these duals proves that no orders are allowed."""
        rows, measures = self._rows, self.search.measures
        multipliers = np.append(float(with_objective), np.maximum(-result.row_duals[self._limit_rows], 0))
        known = rows.numbers < len(result.row_duals)
        total, priced = np.zeros(len(self._centre_losses)), 0.0
        for number in np.flatnonzero(multipliers):
            own = known & (rows.measures == number)
            terms = -result.row_duals[rows.numbers[own]] * rows.values[own]
            shifts = np.bincount(rows.scenarios[own], terms, minlength=len(total))
            weights = measures[number].allowed(multipliers[number] * self._models[number].weights + shifts)
            total += multipliers[number] * weights
            priced += multipliers[number] * measures[number].largest_loss if number else 0.0
        return Duals(total, self.prices(result), priced)
