"""Certainty equivalents under the bounded exponential utility, and the stock that maximises them.

Utility is ``1 - e^(-gain × x)`` for a gain and ``e^(loss × x) - 1`` for a loss. Expected utility loses its digits near
0 if it is found by subtraction, and near ±1 if it is not, so each range has its own route.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from nvopt.core.checks import Floats
from nvopt.core.distribution import Distribution
from nvopt.solvers.analytic.excess import Slopes, staying
from nvopt.solvers.analytic.quadrature import Curve, refine, smooth_rule
from nvopt.solvers.analytic.search import first_root, neighbours
from nvopt.solvers.order_range import OrderRange

_DOUBLINGS = 2.0 ** np.arange(-2, 11)
_PEAKS_TO_POLISH = 4


@dataclass(frozen=True)
class Gamble:
    """The outcome ``base + margin × stock - excess``, and the aversions that judge it."""

    demand: Distribution
    slopes: Slopes
    margin: float
    base: float
    loss_aversion: float
    gain_aversion: float

    def equivalent(self, stock: float) -> float:
        """The sure outcome with the same expected utility."""
        if self.demand.is_discrete:
            return self._of_outcomes(self._outcomes(stock))
        if (normal := self._normal_regret) and self.loss_aversion * normal[1] * min(self.slopes) > 1e-3:
            below, above = self._log_halves(stock, *normal)
            return self.base + float(np.logaddexp(below, above)) / self.loss_aversion
        return self._integrated(stock)

    def _outcomes(self, stock: float | Floats) -> Floats:
        return self.base + self.margin * stock - self.slopes.at(stock, self.demand.values)

    def _invert(self, utility: float, log_distance: Callable[[int], float]) -> float:
        """``log_distance(side)`` is the logarithm of ``1 - side × utility``."""
        side = 1 if utility > 0 else -1
        logarithm = math.log1p(-abs(utility)) if abs(utility) < 0.5 else log_distance(side)
        return -logarithm / self.gain_aversion if side > 0 else logarithm / self.loss_aversion

    def _exponents(self, outcomes: Floats) -> Floats:
        return -np.abs(outcomes) * np.where(outcomes > 0, self.gain_aversion, self.loss_aversion)

    def _of_outcomes(self, outcomes: Floats) -> float:
        exponents, chances = self._exponents(outcomes), self.demand.probabilities

        def log_distance(side: int) -> float:
            logs = np.where(side * outcomes > 0, exponents, np.log1p(-np.expm1(exponents)))
            return float(logs.max() + np.log(chances @ np.exp(logs - logs.max())))

        return self._invert(float(chances @ (-np.sign(outcomes) * np.expm1(exponents))), log_distance)

    @property
    def _normal_regret(self) -> tuple[float, float] | None:
        """The mean and standard deviation, where Dalalah's formulas apply."""
        raw = self.demand.raw
        name = type(getattr(raw, "dist", raw)).__name__
        if name not in ("norm_gen", "Normal") or self.margin or self.base > 0 or not self.slopes.is_two_sided:
            return None
        return self.demand.median, float(raw.std() if name == "norm_gen" else raw.standard_deviation())

    def _log_halves(self, stock: float, mean: float, deviation: float) -> tuple[float, float]:
        """The logarithms of the two terms of Dalalah's equation 14: demand below the stock, and above it."""
        from scipy.special import erfcx, log_ndtr

        def half(score: float, slope: float) -> float:
            shift = self.loss_aversion * slope * deviation
            if shift > score:  # the scaled error function keeps two huge terms from cancelling
                return math.log(erfcx((shift - score) / math.sqrt(2)) / 2) - score**2 / 2
            return shift * (shift / 2 - score) + float(log_ndtr(score - shift))

        score = (stock - mean) / deviation
        return half(score, self.slopes.below), half(-score, self.slopes.above)

    def _integrated(self, stock: float) -> float:
        """Marginal utility, integrated against the probability of passing each outcome."""
        demand, slopes, matched = self.demand, self.slopes, self.base + self.margin * stock
        near = np.concatenate([-_DOUBLINGS / self.loss_aversion, [0.0], _DOUBLINGS / self.gain_aversion])
        edges = np.unique(np.concatenate([matched - slopes.at(stock, demand.knots), near, matched + near]))

        def log_chance(outcome: Floats, side: int) -> Floats:
            """Of an outcome below this one (side 1) or above it (side -1)."""
            with np.errstate(divide="ignore"):
                away = side * (matched - outcome)
                outward, inward = (slopes, slopes.flipped())[::side]
                level, logs = np.maximum(away, 0), np.full(outcome.shape, -np.inf)
                if outward.below > 0:
                    logs = demand.log_cdf(stock - level / outward.below)
                if outward.above > 0:
                    logs = np.logaddexp(logs, demand.log_sf(stock + level / outward.above))
                return np.where(away >= 0, logs, np.log(staying(demand, inward, stock, np.maximum(-away, 0))))

        def log_area(side: int, half: int) -> float:
            """Over gains (half 1) or losses (half -1)."""
            aversion = self.gain_aversion if half > 0 else self.loss_aversion
            part = np.sort(half * edges[half * edges >= 0])
            logs = _log_integral(lambda size: log_chance(half * size, side) - aversion * size, part)
            return math.log(aversion) + logs

        gains, losses = log_area(-1, 1), log_area(1, -1)
        return self._invert(
            math.exp(gains) - math.exp(losses),
            lambda side: float(np.logaddexp(log_area(side, side), losses if side > 0 else gains)),
        )

    def best_order(self, allowed: OrderRange, on_hand: float) -> float:
        """The best of the range's orders from ``low`` to ``high``, which must be finite; the smallest, in a tie."""
        if normal := self._normal_regret:  # one peak, where Dalalah's equation 23 holds

            def surplus(order: float) -> float:
                below, above = self._log_halves(order + on_hand, *normal)
                return below - above + math.log(self.slopes.below / self.slopes.above)

            root = first_root(surplus, allowed.low, allowed.high)
            trials = {allowed.rounded(root, np.floor), allowed.rounded(root, np.ceil)}
            return max(sorted(trials), key=lambda order: self.equivalent(order + on_hand))
        values: dict[float, float] = {}

        @cache
        def value(order: float) -> float:
            values[order] = self.equivalent(order + on_hand)
            return values[order]

        if self.demand.is_discrete:
            self._prune(value, allowed, on_hand)
        else:
            knots = self.demand.knots
            inside = knots[np.minimum(self.demand.cdf(knots), self.demand.sf(knots)) > 1e-9] - on_hand
            evenly = np.linspace(allowed.low, min(allowed.high, inside.max()), 17)
            for order in np.clip([*inside, *evenly, allowed.high], allowed.low, allowed.high).tolist():
                value(allowed.rounded(order, np.round))
        orders = sorted(values)
        heights = np.array([-np.inf, *map(value, orders), -np.inf])
        peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        best = []
        for peak in sorted(peaks, key=lambda peak: -heights[peak + 1])[:_PEAKS_TO_POLISH]:
            top = _summit(lambda order: self.equivalent(order + on_hand), *neighbours(orders, int(peak)))
            best += [orders[peak], allowed.rounded(top, np.floor), allowed.rounded(top, np.ceil)]
        # An order that was there before polishing is a kink or an end, so it is exact, and it wins a tie.
        highest = max(map(value, best))
        tied = [order for order in best if value(order) >= highest - 1e-13 * abs(highest)]
        return min(tied, key=lambda order: (order not in orders, order))

    def _prune(self, value: Callable[[float], float], allowed: OrderRange, on_hand: float) -> None:
        """Visit every kink that could be best. No order in a stretch beats giving each demand its own best order."""
        kinks = self.demand.values - on_hand
        stretches, best = [(allowed.low, allowed.high)], max(value(allowed.low), value(allowed.high))
        finest = 1e-4 * min(allowed.high - allowed.low, float(np.ptp(self.demand.quantile([0.01, 0.99]))) or math.inf)
        for left, right in stretches:  # grows on the way, so the widest come first
            inside = kinks[np.searchsorted(kinks, left, side="right") : np.searchsorted(kinks, right)]
            cut = allowed.rounded(float(inside[len(inside) // 2]) if len(inside) else (left + right) / 2, np.round)
            cut = cut if left < cut < right else allowed.rounded((left + right) / 2, np.round)
            # Regret's utility is convex between kinks, so nothing there beats both ends.
            settled = not len(inside) and (right - left <= finest or (not self.margin and self.base <= 0))
            if settled or not left < cut < right:
                continue
            ends = left + on_hand, right + on_hand
            hopes = [self._outcomes(stock) for stock in (*ends, np.clip(self.demand.values, *ends))]
            if self._of_outcomes(np.maximum.reduce(hopes)) <= max(value(left), best - 1e-13 * abs(best)):
                continue
            best = max(best, value(cut))
            stretches += [(left, cut), (cut, right)]


def _summit(height: Callable[[float], float], left: float, right: float) -> float:
    from scipy.optimize import minimize_scalar

    # The search is on the share of the stretch, so that its precision does not depend on where the stretch lies.
    found = minimize_scalar(
        lambda share: -height(left + share * (right - left)), bounds=(0, 1), method="bounded", options={"xatol": 1e-7}
    )
    return left + float(found.x) * (right - left)


def _log_integral(log_curve: Curve, edges: Floats) -> float:
    """The logarithm of the area under a curve that is given by its logarithm, however narrow and far out its peak."""
    points = edges
    for _ in range(12):
        logs = log_curve(points)
        top = int(logs.argmax())
        around = neighbours(points, top)
        if not np.isfinite(logs[top]) or logs[top] - logs[np.searchsorted(points, around)].min() < 30:
            break
        points = np.linspace(*around, 33)
        edges = np.union1d(edges, points)
    if not np.isfinite(peak := float(logs[top])):
        return -math.inf
    area = refine(smooth_rule(lambda size: np.exp(np.minimum(log_curve(size) - peak, 600))), edges)[1].sum()
    return peak + math.log(area) if area > 0 else -math.inf
