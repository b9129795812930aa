"""The state that all stages of the fast method share: the best orders so far, and the best proven bound."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nvopt.core.checks import Floats
from nvopt.core.limits import largest_loss
from nvopt.solvers.clock import Clock
from nvopt.solvers.decomposition.coupling import CouplingRows
from nvopt.solvers.decomposition.kinks import ScenarioLosses, SortedKinks, WeightedKinks
from nvopt.solvers.decomposition.risk_envelope import RiskEnvelope
from nvopt.solvers.instance import Instance
from nvopt.solvers.rules import TOLERANCE, to_packs
from nvopt.solvers.solution import NeedsFullModelError, gap_scale, relative_gap


@dataclass(frozen=True)
class Duals:
    """Scenario weights and prices on the coupling rows. With these fixed, the problem splits by item."""

    weights: Floats  # the objective's, plus those of each risk limit times its multiplier
    prices: Floats
    priced_risk_limits: float = 0.0


@dataclass(frozen=True)
class Lagrangian:
    """The items' own best answers to some duals."""

    bound: float
    ordering: Floats  # each item's best stock if it is ordered
    gains: Floats  # what that gains over not ordering; empty unless some item is optional


class Search:
    def __init__(
        self,
        instance: Instance,
        coupling: CouplingRows,
        ceilings: Floats,
        wanted_gap: float,
        clock: Clock,
        losses: ScenarioLosses | None = None,
    ) -> None:
        """Without risk limits, ``losses`` may hold only some scenarios, which must outweigh the objective's tail."""
        self.instance, self.coupling, self.wanted_gap, self.clock = instance, coupling, wanted_gap, clock
        self.kinks, self.ceilings = SortedKinks(instance, losses), ceilings
        self.rules, self.on_hand = instance.rules, self.kinks.hinges.offset
        self.low, self.high = self.rules.smallest + self.on_hand, ceilings + self.on_hand
        self.weighted = WeightedKinks(self.kinks)
        problem, probabilities = instance.problem, instance.probabilities
        self.measures = [RiskEnvelope(problem.risk, probabilities).on(self.kinks.losses.scenarios)]
        self.measures += [RiskEnvelope(limit.risk, probabilities, largest_loss(limit)) for limit in problem.risk_limits]
        self.is_discrete = self.rules.is_discrete or bool(coupling.extra_integer.any())
        self.orders: Floats | None = None
        self.extras = np.zeros(len(coupling.extra_lower))  # the further variables that go with `orders`
        self.loss, self.bound = np.inf, -np.inf
        self.duals = Duals(self.measures[0].probabilities, np.zeros(len(coupling)))
        self._inverse_slope = 1 / np.maximum(self.kinks.slope, 1e-30 * instance.stake / instance.units)

    def under(self, coupling: CouplingRows) -> "Search":
        """A search under narrower rows, which shares the sorted demand. Its orders are allowed here too."""
        narrow = copy.copy(self)
        narrow.coupling, narrow.is_discrete = coupling, self.rules.is_discrete
        narrow.orders, narrow.loss, narrow.bound = None, np.inf, -np.inf
        return narrow

    @property
    def gap(self) -> float:
        return relative_gap(self.loss, self.bound, self.instance.stake)

    @property
    def is_done(self) -> bool:
        # A hair below the request, because the plan's own evaluation rounds differently.
        return self.gap <= 0.99 * self.wanted_gap

    def best_orders(self) -> Floats:
        if self.orders is None:
            self.clock.check()
            raise NeedsFullModelError("the fast method found no orders that meet every rule")
        return self.orders

    def slack(self, loss: float) -> float:
        """The wanted gap in money, for an objective of about ``loss``."""
        return self.wanted_gap * gap_scale(loss, self.instance.stake)

    def offer(self, stock: Floats, extras: Floats | None = None) -> bool:
        """Keep this stock if it is allowed and the best so far. Tells whether it is allowed."""
        orders = self.rules.tidy(stock - self.on_hand, self.instance.units)
        if extras is None:
            extras = np.clip(0.0, self.coupling.extra_lower, self.coupling.extra_upper)
        extras = np.where(self.coupling.extra_integer, np.round(extras), extras)
        if not self.coupling.admit(orders, extras, self.instance.units):
            return False
        losses = self.kinks.losses(orders + self.on_hand)
        margin = 2 * TOLERANCE * self.instance.stake
        if any(limit.value(losses) > limit.largest_loss + margin for limit in self.measures[1:]):
            return False
        if (loss := self.measures[0].value(losses)) <= self.loss + 1e-14 * self.instance.stake:
            self.orders, self.extras, self.loss = orders, extras, loss
        return True

    def critical_weights(self, unit_prices: Floats) -> Floats:
        """The weight at or below each item's best stock, when a unit ordered costs ``unit_prices`` more."""
        return (self.weighted.total * self.kinks.gain - unit_prices) * self._inverse_slope

    def respond(self, unit_prices: Floats) -> Floats:
        """Each item's best stock if it is ordered, in any amount, under the weights last given to ``weighted``."""
        return np.minimum(np.maximum(self.weighted.quantiles(self.critical_weights(unit_prices)), self.low), self.high)

    def priced_losses(self, stock: Floats, duals: Duals) -> Floats:
        """Each item's weighted loss plus the price of what it uses, if it is ordered up to ``stock``."""
        switch = duals.weights.sum() * self.instance.table.fixed_cost + duals.prices @ self.coupling.counts
        used = (duals.prices @ self.coupling.uses) * (stock - self.on_hand)
        return self.kinks.hinges.by_item(stock, duals.weights) + used + switch * self.rules.optional

    def on_lattice(self, stock: Floats, rounding: Callable[[Floats], Floats]) -> Floats:
        if not self.rules.pack.any():
            return np.minimum(np.maximum(stock, self.low), self.high)
        packs = to_packs(stock - self.on_hand, self.rules.pack, rounding) + self.on_hand
        return np.clip(np.where(self.rules.pack > 0, packs, stock), self.low, self.high)

    def lagrangian(self, duals: Duals) -> Lagrangian:
        """The Lagrangian bound of any allowed duals. It respects packs, minimums and fixed costs."""
        if self.weighted.weights is not duals.weights:
            self.weighted.weigh(duals.weights)
        ordering, gains = self.respond(duals.prices @ self.coupling.uses), np.empty(0)
        if self.rules.pack.any():
            below, above = self.on_lattice(ordering, np.floor), self.on_lattice(ordering, np.ceil)
            ordering = np.where(self.priced_losses(below, duals) <= self.priced_losses(above, duals), below, above)
        stock = ordering
        if self.rules.optional.any():
            gains = self.kinks.hinges.by_item(self.on_hand, duals.weights) - self.priced_losses(ordering, duals)
            stock = np.where(self.rules.optional & (gains <= 0), self.on_hand, ordering)
        orders = stock - self.on_hand
        used = self.coupling.uses @ orders + self.coupling.counts @ (orders > 0)
        bound = float(duals.weights @ self.kinks.losses(stock) + duals.prices @ used)
        return Lagrangian(bound - self.coupling.priced_limits(duals.prices) - duals.priced_risk_limits, ordering, gains)

    def prove(self, duals: Duals) -> Lagrangian:
        """``lagrangian``, keeping the bound if it is the best so far."""
        lagrangian = self.lagrangian(duals)
        if lagrangian.bound >= self.bound:
            self.bound, self.duals = lagrangian.bound, duals
        return lagrangian
