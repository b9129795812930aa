"""What given orders lead to, as a plan reports it."""

from functools import cached_property
from typing import Protocol

import numpy as np

from nvopt.core.checks import Floats, Integers
from nvopt.profit.model import ProfitModel
from nvopt.risk.measure import RiskMeasure
from nvopt.risk.weights import measure_loss, quantile


class Outcomes(Protocol):
    """The figures of fixed orders, for scenarios or for a distribution. A loss is regret, or minus profit."""

    def loss(self, risk: RiskMeasure, outcome: str) -> float:
        """The measure of the loss."""

    def loss_quantile(self, level: float, outcome: str, *, upper: bool = False) -> float:
        """The smallest loss whose cumulative probability reaches ``level`` or, with ``upper``, exceeds it."""

    def miss_probability(self, target: float) -> float:
        """The probability that profit is below ``target``."""

    def by_item(self) -> dict[str, Floats]:
        """The columns of ``Plan.by_item``."""


class ScenarioOutcomes:
    """``Outcomes`` on scenarios."""

    rows: slice | Integers = slice(None)

    def __init__(self, model: ProfitModel, orders: Floats) -> None:
        self.model, self.orders, self.probabilities = model, orders, model.probabilities
        self.regret = model.regret(orders)

    @cached_property
    def profit(self) -> Floats:
        return self.model.foresight - self.regret

    def losses(self, outcome: str) -> Floats:
        return -self.profit if outcome == "profit" else self.regret

    def loss(self, risk: RiskMeasure, outcome: str) -> float:
        return measure_loss(risk, self.losses(outcome), self.probabilities)

    def loss_quantile(self, level: float, outcome: str, *, upper: bool = False) -> float:
        return quantile(self.losses(outcome), self.probabilities, level, upper=upper)

    def miss_probability(self, target: float) -> float:
        rounding = 1e-12 * np.abs(self.profit).max()
        return min(1.0, float(self.probabilities[self.profit < target - rounding].sum()))

    def by_item(self) -> dict[str, Floats]:
        return self.model.by_item(self.orders)


class ExtendedOutcomes(ScenarioOutcomes):
    """With the user's own terms in the profit, which only a solver can value. ``rows`` are the model's scenarios."""

    def __init__(self, model: ProfitModel, orders: Floats, regret: Floats, rows: Integers) -> None:
        self.model, self.orders, self.probabilities = model, orders, model.probabilities
        self.regret, self.rows = regret, rows
