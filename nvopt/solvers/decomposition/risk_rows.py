"""A risk measure inside the small LP: linear at the starting ranking, with rows only where the ranking changes.

Each row reads ``Σ value · loss[scenario] - threshold - excess ≤ 0``, and each excess adds to the measure. Whatever rows
are there, the LP's measure is at most the true one.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nvopt.core.checks import Floats, Integers
from nvopt.risk.weights import Bands
from nvopt.solvers.decomposition.risk_envelope import RiskEnvelope

_MOST_HINGED_JUMPS = 40


@dataclass(frozen=True)
class RiskRows:
    """New rows. ``owners``, which rises, tells the row of each of ``scenarios`` and ``values``."""

    owners: Integers
    scenarios: Integers
    values: Floats
    shared: Integers  # each row's shared variable: its jump's threshold, or its band's excess
    shared_values: Floats
    own_costs: Floats  # the cost of each row's own excess; empty where rows have none

    def __len__(self) -> int:
        return len(self.shared)


class RiskModel(Protocol):
    weights: Floats  # of the linear part
    constant: float
    shared_costs: Floats
    shared_lower: float
    shared_starts: Floats  # the shared variables count from here, in money

    def first_rows(self, losses: Floats) -> RiskRows:
        """Rows to start with."""

    def missing_rows(self, losses: Floats, shared: Floats, tolerance: float) -> RiskRows:
        """Rows that the LP's answer breaks, unless they add up to less than ``tolerance``."""


def risk_model(measure: RiskEnvelope, losses: Floats, item_count: int) -> RiskModel:
    if measure.steps is not None and len(measure.steps.tails) <= _MOST_HINGED_JUMPS:
        return _Hinges(measure, losses, item_count)
    return _Bands(measure, losses)


class _Hinges:
    """A step spectrum. Scenarios count as on their starting side of each threshold, until a row frees them."""

    shared_lower = -np.inf

    def __init__(self, measure: RiskEnvelope, losses: Floats, item_count: int) -> None:
        assert measure.steps is not None
        tails, weights = measure.steps
        jumps, chances = tails < 1, measure.probabilities
        shares = np.minimum(chances / tails[jumps, None], 1)
        ranking = np.argsort(-losses)
        self._edges = np.minimum((np.cumsum(shares[:, ranking], axis=1) < 1).sum(axis=1), len(losses) - 1)
        self._ranks = np.empty(len(losses), dtype=int)
        self._ranks[ranking] = np.arange(len(losses))
        above = self._ranks < self._edges[:, None]
        self._signs = np.where(above, -1.0, 1.0)
        self._costs = weights[jumps, None] * shares
        self._present = np.zeros(above.shape, dtype=bool)
        self._batch = int(np.clip(min(item_count, 2 * len(losses) ** 0.5) / max(len(shares), 1), 4, 200))
        self.weights = (self._costs * above).sum(axis=0) + weights[~jumps].sum() * chances
        self.shared_costs = weights[jumps] - (self._costs * above).sum(axis=1)
        self.shared_starts = losses[ranking[self._edges]]
        self.constant = float(self.weights @ losses + self.shared_costs @ self.shared_starts)

    def _rows(self, chosen: np.ndarray) -> RiskRows:
        jumps, scenarios = np.nonzero(chosen & ~self._present)
        self._present[jumps, scenarios] = True
        signs = self._signs[jumps, scenarios]
        return RiskRows(np.arange(len(jumps)), scenarios, signs, jumps, -signs, self._costs[jumps, scenarios])

    def first_rows(self, losses: Floats) -> RiskRows:
        return self._rows(np.abs(self._ranks - self._edges[:, None]) <= self._batch // 2)

    def missing_rows(self, losses: Floats, shared: Floats, tolerance: float) -> RiskRows:
        beyond = np.where(self._present, -np.inf, self._signs * (losses - shared[:, None]))
        missed = (np.maximum(beyond, 0) * self._costs).sum(axis=1)
        chosen = np.zeros(beyond.shape, dtype=bool)
        for jump in np.flatnonzero(missed > tolerance / max(len(missed), 1)):
            # A few near misses come along: they tend to be next.
            most = max(self._batch, int(self._present[jump].sum()) // 2)
            count = min(int(1.3 * (beyond[jump] > 0).sum()) + 1, most, len(losses))
            chosen[jump, np.argpartition(-beyond[jump], count - 1)[:count]] = True
        return self._rows(chosen)


class _Bands:
    """Any spectrum, as a sum of measures that each bend within one band of ranks. Rows are cuts on those."""

    shared_lower = 0.0

    def __init__(self, measure: RiskEnvelope, losses: Floats) -> None:
        self._bands = Bands(measure.risk, measure.probabilities, losses)
        self._unit = 1 / (count := self._bands.count) ** 2
        self.weights = measure.weights(losses)
        self.shared_costs, self.shared_starts = np.full(count, self._unit), np.zeros(count)
        self.constant = float(self.weights @ losses)

    def first_rows(self, losses: Floats) -> RiskRows:
        return self.missing_rows(losses, self.shared_starts, np.inf)

    def missing_rows(self, losses: Floats, shared: Floats, tolerance: float) -> RiskRows:
        bands, cuts, missed = self._bands.broken(losses, self._unit * shared, tolerance)
        bands = bands if missed > tolerance else bands[:0]
        owners, scenarios = np.nonzero(cuts[: len(bands)])
        return RiskRows(
            owners, scenarios, cuts[owners, scenarios] / self._unit, bands, -np.ones(len(bands)), np.empty(0)
        )
