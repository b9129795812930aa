"""What every spectral risk measure can do, given its cumulative weight function."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nvopt.core.checks import Floats, shares, vector, whole_number
from nvopt.core.errors import InputError

if TYPE_CHECKING:
    from nvopt.core.spectra import CVaRMix


class Steps(NamedTuple):
    """Acerbi's form: the measure is the weighted sum of the CVaRs at these tails, which rise. Tail 1 is the mean.

    A negative weight marks a step up in the spectrum, which is risk-seeking.
    """

    tails: Floats
    weights: Floats

    @classmethod
    def from_levels(cls, ends: Floats, levels: Floats) -> "Steps":
        """From the spectrum's level on each stretch that ends at ``ends``."""
        weights = (levels - np.append(levels[1:], 0.0)) * ends
        kept = np.abs(weights) > 1e-14
        return cls(ends[kept], weights[kept])


def share_grid(points: int = 4096) -> Floats:
    """Shares from 0 to 1, denser at both ends, where spectra are steepest."""
    ends = np.geomspace(2.0**-30, 1 / points, 64, endpoint=False)
    return np.unique(np.concatenate([np.linspace(0, 1, points + 1), ends, 1 - ends]))


class RiskMeasure(ABC):
    """A spectral risk measure: a weighted average of outcomes, ranked from worst to best.

    To define your own, pass a function to ``Spectrum``.
    """

    @abstractmethod
    def cumulative(self, share: ArrayLike) -> Floats:
        """The weight that the worst ``share`` of outcomes gets: 0 at 0, and 1 at 1."""

    @abstractmethod
    def describe(self) -> str:
        """The measure in plain words, to follow "profit" or "regret"."""

    @property
    @abstractmethod
    def is_risk_averse(self) -> bool:
        """Whether a worse outcome never weighs less than a better one. The mean counts as risk-averse."""

    def _steps(self) -> Steps | None:
        """Acerbi's form, where the spectrum is a step function."""
        return None

    def _steps_on(self, probabilities: Floats) -> Steps | None:
        """Acerbi's form, where one is exact for scenarios with these probabilities."""
        return self._steps()

    def _inverse(self, weight: float) -> float:
        """The smallest share of worst outcomes that gets ``weight``."""
        low, high = 0.0, 1.0
        for _ in range(64):
            middle = (low + high) / 2
            low, high = (low, middle) if self.cumulative(middle) >= weight else (middle, high)
        return high if weight > 0 else 0.0

    def _ranked_weights(self, probabilities: Floats) -> Floats:
        """Weights of scenarios that are ranked from the worst already."""
        reached = np.zeros(len(probabilities) + 1)
        np.cumsum(probabilities, out=reached[1:])
        # Ending at exactly 1 matters: some spectra are infinitely steep there.
        return np.diff(self.cumulative(reached / reached[-1]))

    def _weights(self, losses: Floats, probabilities: Floats) -> Floats:
        """The weight of each scenario, in the scenarios' own order."""
        ranking = np.argsort(-losses)
        weights = np.empty(len(losses))
        weights[ranking] = self._ranked_weights(probabilities[ranking])
        return weights

    def _of_loss(self, losses: Floats, probabilities: Floats) -> float:
        if probabilities.min() < probabilities.max():
            return float(self._weights(losses, probabilities) @ losses)
        # Equal probabilities need no ranking, and only the losses that get any weight need sorting.
        weights = self._ranked_weights(probabilities)
        count = len(weights) - int(np.argmax(weights[::-1] != 0))
        return 0.0 - float(weights[:count] @ np.sort(np.partition(-losses, count - 1)[:count]))

    def of_loss(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """The measure of losses, of which the highest is the worst. They are equally likely unless told.

        >>> from nvopt import CVaR
        >>> round(CVaR(tail=0.25).of_loss(range(1, 11)), 9)
        9.2
        """
        losses = vector("`values`", values)
        if probabilities is None:
            return self._of_loss(losses, np.full(len(losses), 1 / len(losses)))
        return self._of_loss(losses, shares("`probabilities`", probabilities, len(losses)))

    def of_profit(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """The measure of profits, of which the lowest is the worst."""
        return 0.0 - self.of_loss(-vector("`values`", values), probabilities)

    def discretize(self, *, jumps: int) -> "CVaRMix":
        """Acerbi's form with at most ``jumps`` CVaR terms, the mean among them.

        It joins points of ``cumulative`` by chords, each new point going where the chords are furthest off. So the
        result never rates a risk worse than this measure does, and more jumps only bring it closer.

        >>> from nvopt import PowerSpectrum
        >>> PowerSpectrum(k=0.5).discretize(jumps=2)
        CVaRMix(tails=(0.5, 1.0), weights=(0.5, 0.5))
        """
        from nvopt.core.spectra import CVaRMix

        jumps = whole_number("`jumps`", jumps, at_least=1)
        if not self.is_risk_averse:
            raise InputError(f"{self!r} is not risk-averse, so it is no mix of CVaRs. Solve with it as it is.")
        steps = self._steps()
        if steps is None or len(steps.tails) > jumps:
            grid = share_grid(max(4096, 8 * jumps)) if steps is None else np.union1d([0.0, 1.0], steps.tails)
            curve = self.cumulative(grid)
            knots = [0, len(grid) - 1]
            for _ in range(jumps - 1):
                miss = curve - np.interp(grid, grid[knots], curve[knots])
                if miss.max() <= 1e-13:
                    break
                knots = sorted([*knots, int(miss.argmax())])
            steps = Steps.from_levels(grid[knots[1:]], np.diff(curve[knots]) / np.diff(grid[knots]))
        return CVaRMix(tails=steps.tails.tolist(), weights=np.maximum(steps.weights, 0).tolist())

    def _settings(self) -> dict[str, Any]:
        """The keywords that make this measure again."""
        return dict(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """The class's name as ``kind``, and its keywords."""
        settings = {key: list(value) if isinstance(value, tuple) else value for key, value in self._settings().items()}
        return {"kind": type(self).__name__, **settings}
