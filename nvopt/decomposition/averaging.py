"""The first stage: orders and scenario weights answer each other in turn, and both are averaged.

It needs no solver, and ends close to the optimum. With many scenarios it reaches the wanted gap by itself.
"""

from dataclasses import dataclass

import numpy as np

from nvopt.core.checks import Floats
from nvopt.decomposition.search import Duals, Search

_CHECK_EVERY = 5
_RESTART_AGE = 8


@dataclass(frozen=True)
class Estimate:
    stock: Floats
    weights: Floats
    prices: Floats


class _Market:
    """Finds prices on the linking rows at which the items' own best orders about fit."""

    def __init__(self, search: Search, prices: Floats) -> None:
        links = search.links
        self.search, self.low = search, search.rules.lowest + search.on_hand
        # Rows with the user's own variables or with counts are left to the LP.
        self.rows = np.flatnonzero(links.uses.any(axis=1) & ~links.extra_uses.any(axis=1))
        self.uses = links.uses[self.rows]
        held = self.uses @ search.on_hand
        self.lower, self.upper = links.lower[self.rows] + held, links.upper[self.rows] + held
        self.prices = prices[self.rows]
        self.give = np.zeros(len(self.low))

    def all_prices(self) -> Floats:
        prices = np.zeros(len(self.search.links))
        prices[self.rows] = self.prices
        return prices

    def measure_give(self) -> None:
        """Estimate how far each item's stock falls when its unit price rises by 1."""
        search = self.search
        shift = 0.1 * np.maximum(search.demand.slope, 1e-9 * search.instance.stake / search.instance.units)
        unit_prices, top = self.prices @ self.uses, search.instance.most_demand + search.instance.units
        more, less = (np.minimum(search.respond(unit_prices + side, self.low), top) for side in (-shift, shift))
        self.give = (more - less + 0.01 * search.instance.units * (search.high > self.low)) / (2 * shift)
        self.curvature = (self.uses * self.give) @ self.uses.T

    def _excess(self, stock: Floats, prices: Floats) -> Floats:
        used = self.uses @ stock
        ends = np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, np.clip(used, self.lower, self.upper)))
        return used - ends

    def _newton_step(self, excess: Floats) -> Floats:
        """The change of prices that would clear the excess, where no price may change its sign."""
        active = (self.prices != 0) | (excess != 0)
        step = np.zeros(len(excess))
        while active.any():
            block = self.curvature[np.ix_(active, active)]
            step[:] = 0
            step[active] = np.linalg.solve(block + np.diag(1e-6 * block.diagonal() + 1e-300), excess[active])
            wrong = (self.prices == 0) & (step * excess < 0)
            if not wrong.any():
                break
            active &= ~wrong
        return step * active

    def clear(self, steps: int) -> Floats:
        """Improve the prices by up to ``steps`` Newton steps with a line search, and give the stock at them."""
        stock = self.search.respond(self.prices @ self.uses, self.low)
        for _ in range(steps if len(self.rows) else 0):
            excess = self._excess(stock, self.prices)
            step = self._newton_step(excess)
            if (start_slope := excess @ step) <= 0:
                break
            signs = np.where(self.prices != 0, self.prices, step)
            reach = np.divide(-self.prices, step, out=np.full(len(step), np.inf), where=step * self.prices < 0)
            length, stock = self._line_search(step, signs, stock, start_slope, float(reach.min()))
            self.prices = np.where(reach <= length, 0.0, self.prices + length * step)
        return stock

    def _line_search(
        self, step: Floats, signs: Floats, stock: Floats, start_slope: float, reach: float
    ) -> tuple[float, Floats]:
        base, direction = self.prices @ self.uses, step @ self.uses
        target = step @ np.where(signs > 0, self.upper, np.where(signs < 0, self.lower, 0.0))
        short, long, length = (0.0, start_slope, stock), None, min(1.0, reach)
        for _ in range(8):
            stock = self.search.respond(base + length * direction, self.low)
            slope = direction @ stock - target
            if slope > 0:
                short = (length, slope, stock)
            else:
                long = (length, slope, stock)
            if abs(slope) <= 0.2 * start_slope or (slope > 0 and length >= reach):
                break
            if long is None:
                length = min(3 * length, reach)
            else:
                length = short[0] + (long[0] - short[0]) * min(max(short[1] / (short[1] - long[1]), 0.2), 0.8)
        if long is None:
            return short[0], short[2]
        # Between two answers, a mix meets the limits where no single one does.
        share = short[1] / (short[1] - long[1])
        return short[0] + share * (long[0] - short[0]), short[2] + share * (long[2] - short[2])

    def fit(self, stock: Floats) -> Floats:
        """Move the stock onto the limits, mostly through the items that care least."""
        high = self.search.high
        held = self.prices != 0
        for attempt in range(6 if len(self.rows) else 0):
            excess = self._excess(stock, self.prices * (attempt < 3))
            held = (excess != 0) | (held & (attempt > 0))
            movable = self.give * np.where((stock > self.low) & (stock < high), 1, 1e-3 ** (attempt > 0))
            block = (self.uses[held] * movable) @ self.uses[held].T
            step = np.linalg.solve(block + np.diag(1e-12 * block.diagonal() + 1e-300), excess[held])
            stock = np.clip(stock - movable * (step @ self.uses[held]), self.low, high)
        room, above = self.upper - self.uses @ self.low, self.uses @ (stock - self.low)
        shrink = np.divide(room, above, out=np.ones(len(room)), where=(above > room) & (room >= 0)).min(initial=1)
        return stock if shrink == 1 else self.low + shrink * (stock - self.low)


class Averaging:
    def __init__(self, search: Search, start: Estimate | None) -> None:
        self.search = search
        self.mix = np.eye(len(search.measures))[0]  # the objective's and the risk limits' shares of the weights
        if start is None:
            self.weights, self.age = search.instance.probabilities, 0
            self.stock, prices = search.low, np.zeros(len(search.links))
        else:
            self.weights, self.age = search.measures[0].allowed(start.weights), _RESTART_AGE
            self.stock, prices = np.clip(start.stock, search.rules.lowest + search.on_hand, search.high), start.prices
        self.market = _Market(search, search.links.allowed_prices(prices))
        self._rounds = 0

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.market.fit(self.stock), self.weights, self.market.all_prices())

    def _round(self, check: bool) -> None:
        search, market = self.search, self.market
        search.weighted.weigh(self.weights)
        for _ in range(4 if self._rounds == 0 else 0):
            market.measure_give()
            market.clear(3)
        if self._rounds % _CHECK_EVERY == 1:
            market.measure_give()
        step = 3 / (self.age + 3)
        self.stock = self.stock + step * (market.clear(2) - self.stock)
        if check:
            self._check()
        self.losses = search.demand.losses(self.stock)
        ranked = sum(share * one.weights(self.losses) for share, one in zip(self.mix, search.measures, strict=True))
        self.weights = self.weights + step * (ranked - self.weights)
        self.age += 1
        self._rounds += 1

    def _check(self) -> None:
        search = self.search
        if self.mix[0] == 1:
            search.prove(Duals(self.weights, self.market.all_prices()))
        stock = self.market.fit(self.stock)
        if search.is_discrete:
            stock = np.where(stock < search.low, search.on_hand, search.on_lattice(stock, np.floor))
        search.offer(stock)
        search.clock.report("averaging", search.gap)

    def run(self, rounds: int, *, until_done: bool = False) -> None:
        """At least one round is made, even out of time, so that there are orders to return."""
        for left in reversed(range(rounds)):
            late = not self.search.clock.remaining
            self._round(check=late or not left or (until_done and self._rounds % _CHECK_EVERY == _CHECK_EVERY - 1))
            if late or (until_done and self.search.is_done):
                return

    def meet_risk_limits(self) -> None:
        """Shift weight from the objective to the broken risk limits, until they are about met."""
        limits = self.search.measures[1:]
        broken = np.array([limit.value(self.losses) > limit.largest_loss for limit in limits])
        too_little, enough = 0.0, 1.0
        for _ in range(6 if broken.any() else 0):
            share = (too_little + enough) / 2
            self.mix, self.age = np.append(1 - share, share * broken / broken.sum()), _RESTART_AGE
            self.run(12)
            met = all(limit.value(self.losses) <= limit.largest_loss for limit in limits)
            too_little, enough = (too_little, share) if met else (share, enough)
