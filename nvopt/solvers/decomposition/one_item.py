"""One item needs no solver: a direct search over its sorted demand, global for any spectrum."""

import heapq
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from nvopt.core.checks import Floats
from nvopt.profit.newsvendor import Newsvendor
from nvopt.risk.measure import RiskMeasure, Steps, share_grid, steps_of, steps_on
from nvopt.risk.weights import ranked_weights, scenario_weights
from nvopt.solvers.clock import Clock
from nvopt.solvers.instance import Instance
from nvopt.solvers.order_range import OrderRange, best_of, shadow_prices
from nvopt.solvers.solution import NoFeasibleOrdersError, Solution, gap_scale

_MOST_PAIRS = 400_000
_TIE = 1e-12


def solve_one_item(instance: Instance, gap: float, clock: Clock) -> Solution:
    allowed = OrderRange.of(instance.problem, instance.rules)
    if allowed.is_empty:
        raise NoFeasibleOrdersError
    item = _Item(instance, gap, clock)
    order, _, bound = item.best(allowed)
    prices = shadow_prices(
        instance.problem, instance.rules, order, lambda wider: item.best(wider)[1], float(instance.units[0])
    )
    return Solution(np.array([order]), bound, np.array(prices))


class _Item:
    """At stock q and demand d, the loss is max(before · (q - d), beyond · (d - q)) - margin · q + a constant."""

    def __init__(self, instance: Instance, gap: float, clock: Clock) -> None:
        self.instance, self.gap, self.clock = instance, gap, clock
        assert isinstance(instance.profit, Newsvendor)
        table, chances, (demand,) = instance.table, instance.probabilities, instance.profit.demand
        self.risk = instance.problem.risk
        self.on_hand, self.underage = float(table.on_hand[0]), float(table.underage[0])
        self.slope = float(table.overage[0]) + self.underage
        margin = float(table.margin[0]) if instance.problem.outcome == "profit" else 0.0
        self.before, self.beyond = float(table.overage[0]) + margin, self.underage - margin
        if chances.min() == chances.max():
            self.demand, self.chances = np.sort(demand), chances
        else:
            ranking = np.argsort(demand)
            self.demand, self.chances = demand[ranking], chances[ranking]

    def loss(self, order: float) -> float:
        return self.instance.loss(np.array([order]))

    def best(self, allowed: OrderRange) -> tuple[float, float, float]:
        """The best allowed order, its loss, and a bound."""
        if allowed.low >= allowed.high:
            orders, unproven = allowed.near(0.0), 0.0
        elif self.risk.is_risk_averse or self._is_monotone:
            orders, unproven = allowed.near(self._best_stock - self.on_hand), 0.0
        else:
            orders, unproven = self._branch_and_bound(allowed)
        order, loss = best_of(orders, self.loss, self.instance.stake)
        return order, loss, loss - unproven

    @property
    def _is_monotone(self) -> bool:
        """Whether less demand is always worse. Then the ranking is fixed, and the loss is convex for any spectrum."""
        return self.beyond <= 0 <= self.before

    @cached_property
    def _best_stock(self) -> float:
        """The smallest stock at which a convex loss stops falling."""
        if self.underage <= _TIE * self.slope:
            return -np.inf
        if self.underage > self.slope:
            return np.inf
        steps = steps_on(self.risk, self.chances)
        if self._is_monotone:
            kinks, weights = self.demand, ranked_weights(self.risk, self.chances)
        elif min(self.before, self.beyond) > 0 and steps and len(steps.tails) * len(self.demand) <= _MOST_PAIRS:
            kinks, weights = self._paired_kinks(steps)
        else:
            return self._cutting_planes()
        reached = np.cumsum(weights)
        return float(kinks[np.searchsorted(reached, reached[-1] * self.underage / self.slope * (1 - _TIE))])

    def _paired_kinks(self, steps: Steps) -> tuple[Floats, Floats]:
        """The stocks at which the loss bends, rising, and by how much.

        A tail takes its outcomes from both ends of the demand. Pair the demand at share ``v`` with that at
        ``1 - tail + v``: the tail holds the worse of each pair, and a pair changes sides where the two lose alike.
        """
        ends = np.cumsum(self.chances)
        ends /= ends[-1]
        kinks, weights = [], []
        for tail, weight in zip(steps.tails, steps.weights, strict=True):
            last, first = np.searchsorted(ends, tail), min(np.searchsorted(ends, 1 - tail, "right"), len(ends) - 1)
            cuts = np.concatenate([ends[:last], ends[first:-1] - (1 - tail)])
            ranking = np.argsort(cuts, kind="stable")
            lows = np.append(0, np.cumsum(ranking < last))
            low, high = self.demand[lows], self.demand[first + np.arange(len(lows)) - lows]
            widths = np.diff(np.concatenate([[0.0], np.minimum(cuts[ranking], tail), [tail]]))
            kinks.append(low + self.beyond / self.slope * (high - low))
            weights.append(np.where(widths > _TIE * tail, weight / tail * widths, 0))
        merged = np.concatenate(kinks)
        ranking = np.argsort(merged, kind="stable")
        return merged[ranking], np.concatenate(weights)[ranking]

    def _losses(self, stock: float) -> Floats:
        """Up to a constant."""
        return self.slope * np.maximum(stock - self.demand, 0) + self.beyond * self.demand - self.underage * stock

    def _tangent(self, stock: float, weigh: Callable[[Floats], Floats]) -> tuple[float, float]:
        losses = self._losses(stock)
        weights = weigh(losses)
        return float(weights @ losses), float(weights @ (self.slope * (self.demand <= stock) - self.underage))

    def _weigh(self, losses: Floats) -> Floats:
        return scenario_weights(self.risk, losses, self.chances)

    def _cutting_planes(self) -> float:
        """Tangents from both sides close in on the kink. The loss is piecewise linear, so they reach it exactly."""
        low, high = float(self.demand[0]), float(self.demand[-1])
        at_low, falling = self._tangent(low, self._weigh)[0], -self.underage
        at_high, rising = self._tangent(high, self._weigh)
        rounding = 1e-15 * (self.slope + abs(self.beyond)) * high
        stock = low
        while low < high:
            stock = min(max(low + (at_high - at_low - rising * (high - low)) / (falling - rising), low), high)
            value, slope = self._tangent(stock, self._weigh)
            if value <= at_low + falling * (stock - low) + rounding or stock in (low, high):
                break
            if slope < -_TIE * self.slope:
                low, at_low, falling = stock, value, slope
            else:
                high, at_high, rising = stock, value, slope
        nearest = self.demand[np.abs(self.demand - stock).argmin()]
        return float(nearest if abs(nearest - stock) <= 1e-11 * stock else stock)

    def _branch_and_bound(self, allowed: OrderRange) -> tuple[list[float], float]:
        """The best orders under a spectrum that seeks risk somewhere, and how much better any other could be.

        The measure is a risk-averse part, which its tangents bound, plus a risk-seeking part, less a multiple of the
        mean. The seeking part is concave in the losses, so on any straight lines below them it lies above its own
        chord. So does minus the mean.
        """
        seeking, means = _seeking_part(self.risk)

        def weigh_seeking(losses: Floats) -> Floats:
            return scenario_weights(SimpleNamespace(cumulative=seeking), losses, self.chances)

        points: dict[float, tuple[float, float, float]] = {}

        def visit(order: float) -> None:
            stock = order + self.on_hand
            losses = self._losses(stock)
            averse = self._tangent(
                stock, lambda values: self._weigh(values) - weigh_seeking(values) + means * self.chances
            )
            points[order] = (float(self._weigh(losses) @ losses), *averse)

        def interval(left: float, right: float) -> tuple[float, float, float, float]:
            """A bound between two visited orders, the two, and where to split."""
            low, high = left + self.on_hand, right + self.on_hand
            inside = self.demand[np.searchsorted(self.demand, low, "right") : np.searchsorted(self.demand, high)]
            side = self.slope * (self.demand <= (low + high) / 2)
            lines = [
                side * (end - self.demand) + self.beyond * self.demand - self.underage * end for end in (low, high)
            ]
            chord = [float(weigh_seeking(line) @ line) for line in lines]
            chord = [
                one - means * float(self.chances @ self._losses(end))
                for one, end in zip(chord, (low, high), strict=True)
            ]
            (_, at_left, falling), (_, at_right, rising) = points[left], points[right]
            width = right - left
            meet = (at_right - at_left - rising * width) / (falling - rising) if falling < rising else 0.0
            meet = min(max(meet, 0.0), width)
            between = at_left + falling * meet + chord[0] + (chord[1] - chord[0]) * meet / width
            split = float(inside[len(inside) // 2]) - self.on_hand if len(inside) else left + meet
            if not left + 1e-9 * width < split < right - 1e-9 * width:
                split = left + width / 2
            return min(at_left + chord[0], at_right + chord[1], between), left, right, split

        # Beyond the largest demand, the loss is linear.
        top = max(allowed.low, allowed.rounded(float(self.demand[-1]) - self.on_hand, np.ceil))
        low, high = allowed.low, allowed.high if self.underage > self.slope else min(allowed.high, top)
        visit(low)
        visit(high)
        least = min(points[low][0], points[high][0])
        queue = [interval(low, high)] if low < high else []
        stake = self.instance.stake
        tolerance = max(min(self.gap, 1e-9) * gap_scale(0.0, stake), 2e-14 * stake)
        while queue and queue[0][0] < least - tolerance and self.clock.remaining:
            _, left, right, split = heapq.heappop(queue)
            split = min(max(allowed.rounded(split, np.round), left + allowed.pack), right - allowed.pack)
            split = allowed.rounded(split, np.round)
            if left < split < right:
                visit(split)
                least = min(least, points[split][0])
                heapq.heappush(queue, interval(left, split))
                heapq.heappush(queue, interval(split, right))
        tied = [order for order, (value, *_) in points.items() if value <= least + 1e-13 * stake]
        unproven = max(least - queue[0][0], 0.0) if queue else 0.0
        return [min(tied), *([0.0] if allowed.may_skip else [])], unproven


def _seeking_part(risk: RiskMeasure) -> tuple[Callable[[Floats], Floats], float]:
    """The convex, rising part of the cumulative weight, and how much of the mean makes the concave rest rise too."""
    steps = steps_of(risk)
    grid = share_grid(16384) if steps is None else np.union1d([0.0, 1.0], steps.tails)
    widths = np.diff(grid)
    levels = np.diff(risk.cumulative(grid)) / widths
    changes = np.diff(levels)
    changes[np.abs(changes) * np.minimum(widths[1:], widths[:-1]) <= 1e-14] = 0
    if (changes >= 0).all():
        return risk.cumulative, 0.0
    rising = np.append(0.0, np.cumsum(np.maximum(changes, 0)))
    curve = np.append(0.0, np.cumsum(rising * widths))
    return lambda share: np.interp(share, grid, curve), max(float((rising - levels).max()), 0.0)
