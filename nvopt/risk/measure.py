"""What every spectral risk measure can do, given its cumulative weight function, and Acerbi's form of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nvopt.core.checks import Floats, number, shares, vector, whole_number
from nvopt.core.errors import InputError
from nvopt.core.text import percent
from nvopt.risk.weights import measure_loss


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
    """The base class of spectral risk measures, which average outcomes with weights that depend on their rank.

    To define your own measure, pass a function to ``Spectrum``.

    References
    ----------
    Acerbi, C. (2002). Spectral measures of risk. Journal of Banking and Finance 26(7), 1505–1518.
    """

    @abstractmethod
    def cumulative(self, share: ArrayLike) -> Floats:
        """Compute the total weight of the worst outcomes, which is the integral of the spectrum.

        Parameters
        ----------
        share
            The share of outcomes, counted from the worst, between 0 and 1.

        Returns
        -------
        numpy.ndarray
            The weight at each share. It rises from 0 to 1.
        """

    @abstractmethod
    def describe(self) -> str:
        """Return the measure in plain words that can follow "profit" or "regret"."""

    @property
    @abstractmethod
    def is_risk_averse(self) -> bool:
        """Whether a worse outcome never weighs less than a better one. The mean counts as risk-averse."""

    def _steps(self) -> Steps | None:
        return None

    def _steps_on(self, probabilities: Floats) -> Steps | None:
        return self._steps()

    def of_loss(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """Compute the measure of losses, of which the highest is the worst.

        Parameters
        ----------
        values
            The loss in each scenario.
        probabilities
            The probability of each scenario. By default they are equal.

        Returns
        -------
        float
            The risk-adjusted loss. A scenario on the edge of a tail counts in part.

        Raises
        ------
        InputError
            If a value is not finite, or the probabilities do not match the values or do not sum to 1.

        Examples
        --------
        >>> from nvopt import CVaR
        >>> round(CVaR(tail=0.25).of_loss(range(1, 11)), 9)
        9.2
        """
        losses = vector("`values`", values)
        if probabilities is None:
            return measure_loss(self, losses, np.full(len(losses), 1 / len(losses)))
        return measure_loss(self, losses, shares("`probabilities`", probabilities, len(losses)))

    def of_profit(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """Compute the measure of profits, of which the lowest is the worst.

        Parameters
        ----------
        values
            The profit in each scenario.
        probabilities
            The probability of each scenario. By default they are equal.

        Returns
        -------
        float
            The risk-adjusted profit.

        Raises
        ------
        InputError
            If a value is not finite, or the probabilities do not match the values or do not sum to 1.
        """
        return 0.0 - self.of_loss(-vector("`values`", values), probabilities)

    def discretize(self, *, jumps: int) -> "CVaRMix":
        """Approximate the measure by a weighted sum of CVaRs, which is Acerbi's form.

        The cumulative weight is interpolated linearly, and each new knot goes where the error is largest. The result
        therefore never overstates a risk, and more jumps only bring it closer.

        Parameters
        ----------
        jumps
            The largest number of CVaR terms. The mean counts as one.

        Returns
        -------
        CVaRMix
            The approximation. It is exact for a step spectrum with at most that many terms.

        Raises
        ------
        InputError
            If the measure is not risk-averse, or ``jumps`` is not a positive integer.

        Examples
        --------
        >>> from nvopt import PowerSpectrum
        >>> PowerSpectrum(k=0.5).discretize(jumps=2)
        CVaRMix(tails=(0.5, 1.0), weights=(0.5, 0.5))
        """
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
        return dict(vars(self))

    def _given(self) -> dict[str, Any]:
        return self._settings()

    def to_dict(self) -> dict[str, Any]:
        """Return the class's name, under ``kind``, and its parameters."""
        settings = {key: list(value) if isinstance(value, tuple) else value for key, value in self._settings().items()}
        return {"kind": type(self).__name__, **settings}


def set_fields(measure: RiskMeasure, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(measure, name, value)


def checked_tails(what: str, values: ArrayLike) -> tuple[float, ...]:
    return tuple(number(f"An entry of {what}", value, above=0, at_most=1) for value in vector(what, values))


class SteppedMeasure(RiskMeasure):
    """A measure whose spectrum is a step function."""

    def _terms(self) -> tuple[Sequence[float], Sequence[float]]:
        """Tails and weights in any order, with repeats and zeros."""
        raise NotImplementedError

    def _steps(self) -> Steps:
        merged: dict[float, float] = {}
        for tail, weight in zip(*self._terms(), strict=True):
            merged[tail] = merged.get(tail, 0.0) + weight
        tails = sorted(tail for tail, weight in merged.items() if abs(weight) > 1e-15)
        return Steps(np.array(tails), np.array([merged[tail] for tail in tails]))

    def cumulative(self, share: ArrayLike) -> Floats:
        tails, weights = self._steps()
        levels = np.cumsum((weights / tails)[::-1])[::-1]
        reached = np.cumsum(np.maximum(levels, 0) * np.diff(tails, prepend=0.0))
        return np.interp(np.asarray(share, dtype=float), np.append(0.0, tails), np.append(0.0, reached / reached[-1]))

    @property
    def is_risk_averse(self) -> bool:
        return bool((self._steps().weights > 0).all())


@dataclass(frozen=True, kw_only=True)
class CVaRMix(SteppedMeasure):
    """A weighted sum of conditional values at risk, which is Acerbi's J-jump form of a spectral measure.

    Parameters
    ----------
    tails
        The tail of each CVaR, above 0 and at most 1. A tail of 1 gives the mean.
    weights
        The weight of each CVaR. The weights are non-negative and sum to 1.

    Raises
    ------
    InputError
        If a tail or a weight is out of range, or their numbers differ.

    References
    ----------
    Acerbi, C. (2002). Spectral measures of risk. Journal of Banking and Finance 26(7), 1505–1518.
    """

    tails: Sequence[float]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        tails = checked_tails("CVaRMix `tails`", self.tails)
        shares("CVaRMix `weights`", self.weights, len(tails))
        weights = vector("CVaRMix `weights`", self.weights)
        if abs(weights.sum() - 1) > 1e-14:
            weights /= weights.sum()
        set_fields(self, tails=tails, weights=tuple(weights.tolist()))

    def _terms(self) -> tuple[Sequence[float], Sequence[float]]:
        return self.tails, self.weights

    def describe(self) -> str:
        if len(self.tails) > 4:
            return f"weighted over {len(self.tails)} tails, from the worst {percent(min(self.tails))} of outcomes up"
        return "weighted " + ", ".join(
            f"{percent(weight)} on " + (f"the worst {percent(tail)} of outcomes" if tail < 1 else "the average")
            for tail, weight in zip(self.tails, self.weights, strict=True)
        )


# Acerbi's form, where the spectrum is a step function.
steps_of: Callable[[RiskMeasure], Steps | None] = methodcaller("_steps")
# The keywords that make a measure again, in the form in which it was given.
settings_of: Callable[[RiskMeasure], dict[str, Any]] = methodcaller("_given")


def steps_on(risk: RiskMeasure, probabilities: Floats) -> Steps | None:
    """Acerbi's form, where one is exact for scenarios with these probabilities."""
    return risk._steps_on(probabilities)


def bad_tail(*measures: RiskMeasure) -> float:
    """The share of outcomes that counts as bad: the first measure's that has just one tail below 1, or else a tenth.

    >>> from nvopt import CVaR, CVaRMix, Mean
    >>> bad_tail(CVaRMix(tails=[0.3, 1], weights=[0.5, 0.5])), bad_tail(Mean(), CVaR(tail=0.05)), bad_tail(Mean())
    (0.3, 0.05, 0.1)
    """
    for steps in map(steps_of, measures):
        if steps is not None and len(tails := steps.tails[steps.tails < 1]) == 1:
            return float(tails[0])
    return 0.1
