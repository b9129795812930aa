"""Price and order as one decision."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import warned
from nvopt.core.plan import plain
from nvopt.core.text import figure, percent
from nvopt.risk.measure import RiskMeasure
from nvopt.risk.spectra import Mean
from nvopt.single_item.pricing.curve_fitting import CurveFit
from nvopt.single_item.pricing.curves import PricedDemand, shift_and_scale
from nvopt.single_item.pricing.model import COLUMNS, PricingModel
from nvopt.single_item.pricing.search import peaks_of

_NEUTRAL = Mean()
_OFTEN = 0.05
_FIGURES = (*COLUMNS, "expected_profit", "mean_demand", "service_level")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PricePlan:
    """The result of ``solve_pricing``.

    Attributes
    ----------
    price
        The best price.
    quantity
        The order at that price.
    stocking_factor
        The order minus the curve for additive noise, or divided by the curve for multiplicative noise.
    objective
        Risk-adjusted profit, computed from the price and the order.
    expected_profit
        Mean profit at that price and order.
    mean_demand
        Mean demand at that price.
    service_level
        The probability that the order covers demand.
    by_price
        ``quantity``, ``stocking_factor`` and ``objective`` at each price that was tried, to plot.
    other_peaks
        The rows of ``by_price`` that are other local maxima, with the highest first.
    demand, risk
        The demand model and the risk measure that were used.
    warnings
        Doubts about the answer, as sentences.
    """

    price: float
    quantity: float
    stocking_factor: float
    objective: float
    expected_profit: float
    mean_demand: float
    service_level: float
    by_price: pd.DataFrame
    other_peaks: pd.DataFrame
    demand: PricedDemand
    risk: RiskMeasure
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values that JSON can hold."""
        return {
            **{name: plain(getattr(self, name)) for name in _FIGURES},
            "risk": self.risk.to_dict(),
            "other_peaks": self.other_peaks.reset_index().to_dict("records"),
            "by_price": self.by_price.reset_index().to_dict("records"),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        lines = [
            f"Price {figure(self.price, 5)}, order {figure(self.quantity, 5)}",
            f"Profit {self.risk.describe()}: {figure(self.objective)}",
            f"Expected profit: {figure(self.expected_profit, 5)}",
            f"Mean demand {figure(self.mean_demand, 4)}, service level {self.service_level:.1%}",
        ]
        lines += [
            f"Another peak: price {figure(peak.Index, 4)}, order {figure(peak.quantity, 4)}, "
            f"objective {figure(peak.objective)}"
            for peak in self.other_peaks.itertuples()
        ]
        return "\n".join(lines)


def solve_pricing(
    *,
    cost: float,
    demand: PricedDemand | CurveFit,
    salvage: float = 0.0,
    shortage_penalty: float = 0.0,
    risk: RiskMeasure = _NEUTRAL,
    price_range: tuple[float, float] | None = None,
    prices: Sequence[float] | None = None,
    quantity: float | None = None,
    stocking_factor: float | None = None,
) -> PricePlan:
    """Optimise one item's price and order together, which is the price-setting newsvendor problem.

    The whole price range is searched on an adaptive grid, because there can be several local maxima.

    Parameters
    ----------
    cost
        The cost of an ordered unit.
    demand
        ``AdditiveDemand``, ``MultiplicativeDemand``, or the result of ``fit_demand_curve``.
    salvage
        What a leftover unit earns.
    shortage_penalty
        What a lost sale costs beyond its margin.
    risk
        The measure of profit to maximise. It may be risk-seeking.
    price_range
        The lowest and the highest price. For a fitted curve, the default is the range of the data.
    prices
        Price points to choose from, in place of a range.
    quantity
        A fixed order, so that only the price is chosen.
    stocking_factor
        A fixed stocking factor. The order is then the curve plus this for additive noise, or the curve times this for
        multiplicative noise, and at least 0.

    Returns
    -------
    PricePlan
        The best price and order, and the objective at every price that was tried.

    Raises
    ------
    InputError
        If a value is out of range, arguments conflict, or the curve is undefined at an allowed price.

    Examples
    --------
    >>> from nvopt import AdditiveDemand, LinearCurve
    >>> demand = AdditiveDemand(LinearCurve(intercept=100, slope=10), [0])
    >>> plan = solve_pricing(cost=2, demand=demand, price_range=(2, 10))
    >>> round(plan.price, 3), round(plan.quantity, 2), round(plan.objective, 6)
    (6.0, 40.0, 160.0)
    """
    model = PricingModel.of(**locals())
    rows = model.searched()
    best, *others = peaks_of(rows[:, -1])
    price, quantity, factor, objective = rows[best].tolist()
    shift, scale = shift_and_scale(model.demand, price)
    table = pd.DataFrame(rows, columns=COLUMNS).set_index("price")
    return PricePlan(
        price=price,
        quantity=quantity,
        stocking_factor=factor,
        objective=objective,
        expected_profit=float(dataclasses.replace(model, risk=_NEUTRAL).rows(rows[[best], 0], rows[[best], 2])[0, -1]),
        mean_demand=shift + scale * model.noise.mean if scale else 0.0,
        service_level=float(model.noise.cdf(factor + 1e-12 * abs(factor))) if scale else 1.0,
        by_price=table,
        other_peaks=table.iloc[others],
        demand=model.demand,
        risk=model.risk,
        warnings=warned(_doubts(model, price, quantity, objective)),
    )


def _doubts(model: PricingModel, price: float, quantity: float, objective: float) -> Iterator[str]:
    low, high, seen = model.prices[0], model.prices[-1], model.demand.prices_seen
    if model.quantity is None and (objective <= 0 or quantity == 0):
        yield (
            f"No allowed price gives a positive profit {model.risk.describe()}. Check `cost` and the prices, or "
            "do not sell the item."
        )
    # One of two listed prices has to be at an end.
    if price in (low, high) and price > 0 and len(model.prices) > 1 + model.is_listed:
        end, beyond = ("lowest", "lower") if price == low else ("highest", "higher")
        yield (
            f"The best price, {figure(price)}, is the {end} one allowed, at the edge of the range, so a {beyond} one "
            "may do better. Widen the range if that price is possible."
        )
    if seen is not None and not seen[0] <= price <= seen[1]:
        yield (
            f"The best price, {figure(price)}, is outside the prices seen ({figure(seen[0])} to {figure(seen[1])}), "
            "where the curve is a guess. Try it on a small scale first."
        )
    shift, scale = shift_and_scale(model.demand, price)
    negative = float(model.noise.cdf(np.nextafter(-shift / scale, -np.inf))) if scale else 0.0
    if negative > _OFTEN:
        yield (
            f"At the best price, {figure(price)}, demand is negative in {percent(round(negative, 3))} of outcomes. It "
            "is used as given, which distorts the answer. The multiplicative form with positive noise is never "
            "negative."
        )
