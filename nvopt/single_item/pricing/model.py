"""A pricing problem, checked, and its value at given prices.

Spectral measures shift and scale with the outcome. So at each price the order is that of one item whose demand is the
noise, and the stock in units of noise is the stocking factor.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from nvopt.core.checks import Floats, number, vector
from nvopt.core.distribution import Distribution
from nvopt.core.errors import InputError
from nvopt.core.problem import is_distribution
from nvopt.core.text import figure
from nvopt.risk.measure import RiskMeasure, steps_of
from nvopt.single_item.pricing.curve_fitting import CurveFit
from nvopt.single_item.pricing.curves import PricedDemand, price_ends, shift_and_scale
from nvopt.single_item.pricing.search import merged, peaks_of, search
from nvopt.single_item.quantile_table import quantile_table
from nvopt.solvers.analytic.formulas import best_stock, loss_at

COLUMNS = ("price", "quantity", "stocking_factor", "objective")
_ROUGH_CELLS = 256
_LARGE_SAMPLE = 2000


@dataclass(frozen=True, kw_only=True)
class PricingModel:
    cost: float
    salvage: float
    shortage_penalty: float
    demand: PricedDemand
    noise: Distribution
    risk: RiskMeasure
    prices: Floats  # the listed ones, or the ends of the range
    is_listed: bool
    quantity: float | None
    stocking_factor: float | None

    @classmethod
    def of(cls, *, demand: Any, risk: Any, quantity: Any, stocking_factor: Any, **given: Any) -> "PricingModel":
        """From all of ``solve_pricing``'s arguments."""
        demand = demand.demand if isinstance(demand, CurveFit) else demand
        if not isinstance(demand, PricedDemand):
            raise InputError(
                "`demand` must be AdditiveDemand(curve, noise), MultiplicativeDemand(curve, noise) or the result of "
                f"fit_demand_curve; found {type(demand).__name__}."
            )
        if not isinstance(risk, RiskMeasure):
            raise InputError(f"`risk` must be a risk measure such as Mean() or CVaR(tail=0.1), not {risk!r}.")
        if quantity is not None and stocking_factor is not None:
            raise InputError("`quantity` and `stocking_factor` each fix the order; give only one of them.")
        noise = demand.noise
        even = None if is_distribution(noise) else np.full(len(noise), 1 / len(noise))
        least = {"at_least": 0} if demand.form == "multiplicative" else {}
        model = cls(
            cost=number("`cost`", given["cost"], at_least=0),
            salvage=number("`salvage`", given["salvage"]),
            shortage_penalty=number("`shortage_penalty`", given["shortage_penalty"], at_least=0),
            demand=demand,
            noise=Distribution(noise) if even is None else Distribution.of_table(noise, even),
            risk=risk,
            prices=_allowed_prices(given["price_range"], given["prices"], demand),
            is_listed=given["prices"] is not None,
            quantity=None if quantity is None else number("`quantity`", quantity, at_least=0),
            stocking_factor=None if stocking_factor is None else number("`stocking_factor`", stocking_factor, **least),
        )
        if model.is_order_free and model.salvage > model.cost:
            raise InputError(
                f"`salvage` of {figure(model.salvage)} is above `cost` of {figure(model.cost)}, so every extra unit "
                "pays and nothing limits the order. Lower `salvage`, or fix `quantity`."
            )
        return model

    @property
    def is_order_free(self) -> bool:
        return self.quantity is None and self.stocking_factor is None

    def rows(self, prices: Floats, factors: Floats | None = None) -> Floats:
        """``COLUMNS`` at each price, with the given stocking factors, or else the fixed or the best ones."""
        shifts, scales = np.array([shift_and_scale(self.demand, price) for price in prices.tolist()]).T
        units = np.where(scales > 0, scales, 1.0)
        margins, overage = prices - self.cost, self.cost - self.salvage
        costs: dict[str, Any] = {"overage": overage, "underage": margins + self.shortage_penalty, "margin": margins}
        if self.quantity is not None:
            factors = (self.quantity - shifts) / units
        elif self.stocking_factor is not None:
            factors = np.full(len(prices), self.stocking_factor)
        elif factors is None:
            factors = best_stock(self.noise, self.risk, **costs, at_least=-shifts)
        factors = np.maximum(factors, -shifts / units) + 0.0  # no order is negative
        if not np.isfinite(factors).all():
            raise self._endless()
        quantities = shifts + scales * factors if self.quantity is None else np.full(len(prices), self.quantity)
        losses = loss_at(factors, self.noise, self.risk, **costs)
        values = np.where(scales > 0, margins * shifts - units * losses, -overage * quantities) + 0.0
        return np.column_stack([prices, quantities, factors, values])

    def _endless(self) -> InputError:
        if self.cost == self.salvage:
            return InputError(
                "No order is best, because a leftover unit costs nothing (`salvage` equals `cost`) and the noise has "
                "no largest value, so more is always better. Lower `salvage`, or fix `quantity`."
            )
        return InputError(
            f"Profit {self.risk.describe()} is not finite, because the noise is unbounded or its tail too heavy. "
            "Use noise with a lighter tail, or truncate it; in place of WorstCase, CVaR with a small tail will do."
        )

    def _finite_rows(self, prices: Floats, factors: Floats | None = None) -> Floats:
        rows = self.rows(prices, factors)
        if not np.isfinite(rows).all():
            raise self._endless()
        return rows

    def searched(self) -> Floats:
        """The rows of all prices that were tried, rising."""
        if self.is_listed or len(self.prices) == 1:
            return self._finite_rows(self.prices)
        steps = steps_of(self.risk)
        if not (self.is_order_free and self.shortage_penalty and (steps is None or len(steps.tails) > 1)):
            return search(self._finite_rows, self.grid(100), 1e-11)
        # No formula gives the order here, so each price needs a search of its own.
        if self.noise.is_discrete and len(self.noise.values) <= _LARGE_SAMPLE:
            return search(self._finite_rows, self.grid(24), 1e-7)
        self._finite_rows(self.prices[-1:], np.array([self.noise.median]))
        table = dataclasses.replace(self, noise=Distribution.of_table(*quantile_table(self.noise, _ROUGH_CELLS)))
        rough = search(table.rows, self.grid(24), 1e-4)
        rows = self._finite_rows(rough[:, 0], rough[:, 2])
        tops = np.array([self._climbed(rows[peak]) for peak in peaks_of(rows[:, -1])])
        return merged(rows, self._finite_rows(tops))

    def grid(self, points: int) -> Floats:
        """Prices in equal steps, and in equal ratios, which see the low end of a wide range."""
        low, high = self.prices[0], self.prices[-1]
        start = max(low, min(self.cost, high) / 2 or 1e-4 * high)
        return np.union1d(np.linspace(low, high, points), np.geomspace(start, high, points)[1:-1])

    def _climbed(self, row: Floats) -> float:
        """The price at the top of the hill that ``row`` is on."""
        from scipy.optimize import minimize

        low, high = self.prices.tolist()
        spread = float(np.ptp(self.noise.quantile([0.05, 0.95]))) or 1.0
        steps = 0.01 * np.array([min(row[0] or high, high - low), spread])

        def point(move: Floats) -> Floats:
            return np.clip(row[[0, 2]] + steps * move, [low, -np.inf], [high, np.inf])

        found = minimize(
            lambda move: -self._finite_rows(*point(move)[:, None])[0, -1],
            np.zeros(2),
            method="Nelder-Mead",
            options={
                "initial_simplex": [[0, 0], [-1 if row[0] > (low + high) / 2 else 1, 0], [0, 1]],
                "xatol": 1e-3,
                "fatol": np.inf,
            },
        )
        return float(point(found.x)[0])


def _allowed_prices(price_range: Any, prices: Any, demand: PricedDemand) -> Floats:
    if prices is not None:
        if price_range is not None:
            raise InputError("Give `price_range` to search a range, or `prices` to choose from a list, but not both.")
        return np.unique([number("An entry of `prices`", price, at_least=0) for price in vector("`prices`", prices)])
    if price_range is None and demand.prices_seen is None:
        raise InputError(
            "Say which prices are allowed: the lowest and the highest as `price_range`, or a list as `prices`."
        )
    return np.unique(price_ends("`price_range`", demand.prices_seen if price_range is None else price_range))
