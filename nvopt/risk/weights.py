"""A risk measure on arrays of scenario losses. Nothing here checks its arguments."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from nvopt.core.checks import Floats, Integers


class Spectral(Protocol):
    def cumulative(self, share: ArrayLike) -> Floats: ...


def ranked_weights(risk: Spectral, probabilities: Floats) -> Floats:
    """Weights of scenarios that are ranked from the worst already."""
    reached = np.zeros(len(probabilities) + 1)
    np.cumsum(probabilities, out=reached[1:])
    # Ending at exactly 1 matters: some spectra are infinitely steep there.
    return np.diff(risk.cumulative(reached / reached[-1]))


def scenario_weights(risk: Spectral, losses: Floats, probabilities: Floats) -> Floats:
    """The weight of each scenario, in the scenarios' own order."""
    ranking = np.argsort(-losses)
    weights = np.empty(len(losses))
    weights[ranking] = ranked_weights(risk, probabilities[ranking])
    return weights


def shared_weights(risk: Spectral, losses: Floats, probabilities: Floats) -> Floats:
    """``scenario_weights``, with scenarios that tie sharing theirs by probability."""
    ranking = np.argsort(-losses)
    ties = np.append(0, np.cumsum(-np.diff(losses[ranking]) > 1e-10 * np.abs(losses).max()))
    chances = probabilities[ranking]
    totals = np.bincount(ties, chances).astype(float)
    weights = np.empty(len(losses))
    weights[ranking] = chances * (ranked_weights(risk, totals) / np.where(totals > 0, totals, 1))[ties]
    return weights


def measure_loss(risk: Spectral, losses: Floats, probabilities: Floats) -> float:
    if probabilities.min() < probabilities.max():
        return float(scenario_weights(risk, losses, probabilities) @ losses)
    # Equal probabilities need no ranking, and only the losses that get any weight need sorting.
    weights = ranked_weights(risk, probabilities)
    count = len(weights) - int(np.argmax(weights[::-1] != 0))
    return 0.0 - float(weights[:count] @ np.sort(np.partition(-losses, count - 1)[:count]))


def quantile(values: Floats, probabilities: Floats, level: float, *, upper: bool = False) -> float:
    """The smallest possible value whose cumulative probability reaches ``level`` or, with ``upper``, exceeds it."""
    possible = probabilities > 0
    values, probabilities = values[possible], probabilities[possible]
    ranking = np.argsort(values)
    position = np.searchsorted(np.cumsum(probabilities[ranking]), level + (1e-12 if upper else -1e-12))
    return float(values[ranking[min(int(position), len(values) - 1)]])


class Bands:
    """Any risk-averse spectrum, as a sum of convex measures that each bend within one band of ranks."""

    def __init__(self, risk: Spectral, probabilities: Floats, start: Floats, most: int = 48) -> None:
        """The bands correct the weights at the losses ``start``."""
        self._risk, self._probabilities, self.count = risk, probabilities, min(most, max(len(probabilities) // 2, 1))
        even = np.linspace(0, 1, 4097)
        # Half of the bands go by rank and half by weight, so that a steep tail gets its share.
        edges = np.interp(np.arange(1, self.count) / self.count, (even + risk.cumulative(even)) / 2, even)
        step = 1e-3 * np.minimum(edges, 1 - edges) / self.count
        self._levels = (risk.cumulative(edges + step) - risk.cumulative(edges - step)) / (2 * step)
        self._edges, self._at_edges = edges[:, None], risk.cumulative(edges)[:, None]
        self._start = self._weights(start)

    def broken(self, losses: Floats, corrections: Floats, tolerance: float) -> tuple[Integers, Floats, float]:
        """The bands whose correction is below its cut times these losses, those cuts, and what all bands miss."""
        cuts = self._weights(losses) - self._start
        cuts[np.abs(cuts) < 1e-15] = 0
        missed = cuts @ (losses - losses.mean()) - corrections
        bands = np.flatnonzero(missed > max(tolerance / len(missed), 0.02 * missed.max()))
        return bands, cuts[bands], float(np.maximum(missed, 0).sum())

    def _weights(self, losses: Floats) -> Floats:
        """Bands × scenarios. They sum to the scenarios' weights."""
        ranking = np.argsort(-losses)
        reached = np.append(0.0, np.cumsum(self._probabilities[ranking]))
        reached /= reached[-1]
        whole = self._risk.cumulative(reached)
        # The part of the spectrum above its level at each edge; a band is the difference of two of these.
        parts = np.minimum(whole, self._at_edges) - self._levels[:, None] * np.minimum(reached, self._edges)
        weights = np.empty((len(parts) + 1, len(losses)))
        weights[:, ranking] = np.diff(np.diff(np.vstack([0 * whole, parts, whole]), axis=0), axis=1)
        return weights
