"""Cross-checks of a best price and of a best hedge, by sorting scenarios and by trying a grid of decisions."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats
from nvopt.core.distribution import Distribution
from nvopt.core.problem import Problem, loss_sign
from nvopt.core.text import figure
from nvopt.evaluation.check_table import CheckTable
from nvopt.risk.measure import RiskMeasure
from nvopt.single_item.hedging.on_scenarios import plain_outcome
from nvopt.single_item.hedging.solver import PutOption, solve_hedge
from nvopt.single_item.pricing.curves import curve_level
from nvopt.single_item.pricing.model import PricingModel
from nvopt.single_item.pricing.solver import solve_pricing
from nvopt.single_item.quantile_table import quantile_table
from nvopt.solvers.analytic.solver import Choice
from nvopt.solvers.api import evaluate
from nvopt.solvers.solution import gap_scale

_EXACT, _CUT = 1e-7, 2e-4  # tolerances on data, and on a distribution that was cut into scenarios
_FINE, _COARSE = 60_000, 600


class _Tried(NamedTuple):
    said: str
    order: float
    value: float


@dataclass(frozen=True)
class _Witness:
    """Values pairs of decisions by sorting their outcomes. Higher is better."""

    outcomes: Callable[[float, Floats, Floats, Floats], Floats]  # (outer, inners, values, chances) → inners × values
    risk: RiskMeasure
    source: Distribution

    @property
    def tolerance(self) -> float:
        return _EXACT if self.source.is_discrete and len(self.source.values) <= _FINE else _CUT

    def value(self, outer: float, inner: float) -> float:
        values, chances = quantile_table(self.source, _FINE)
        return self.risk.of_profit(self.outcomes(outer, np.array([inner]), values, chances)[0], chances)

    def best(self, outers: Floats, inners: Callable[[float], Floats], *, between: bool) -> tuple[float, float]:
        """The best pair on a coarse table. ``between`` allows outer values between those given."""
        values, chances = quantile_table(self.source, _COARSE)

        def measured(outer: float, points: Floats) -> Floats:
            outcomes = self.outcomes(outer, points, values, chances)
            ranking = np.argsort(outcomes, axis=1)
            reached = np.cumsum(chances[ranking], axis=1)
            weights = np.diff(self.risk.cumulative(reached / reached[:, -1:]), axis=1, prepend=0.0)
            return (weights * np.take_along_axis(outcomes, ranking, axis=1)).sum(axis=1)

        def best_inner(outer: float) -> tuple[float, float]:
            return _zoom(lambda points: measured(outer, points), inners(outer), 4)

        outer = _zoom(lambda points: np.array([best_inner(at)[1] for at in points]), outers, 3 * between)[0]
        return outer, best_inner(outer)[0]

    def compare(self, compare: Callable[..., None], own: _Tried, rival: _Tried, fault: str, sign: float = 1) -> None:
        """Two rows: sorting gives the plan's ``own`` decision its value, and the grid's ``rival`` is no better."""
        compare = partial(compare, tolerance=self.tolerance)
        same = {"witness_objective": sign * own.value, "witness_order": own.order}
        compare(f"the same {own.said}", witness="sorted scenarios", fault=fault, **same)
        best = {"witness_objective": sign * rival.value, "witness_order": rival.order}
        trails = max(own.value - rival.value, 0.0)  # a grid may trail, but never lead
        compare(f"nothing better on a grid, whose best {rival.said}", witness="grid", allowance=trails, **best)


def _zoom(function: Callable[[Floats], Floats], points: Floats, rounds: int) -> tuple[float, float]:
    """The best point and its value: on a grid, then on finer ones around the best so far."""
    points = np.unique(points)
    for _ in range(rounds):
        top = int(function(points).argmax())
        around = np.linspace(points[max(top - 1, 0)], points[min(top + 1, len(points) - 1)], 9)
        points = np.union1d(around, points[top])
    values = function(points)
    return float(points[values.argmax()]), float(values.max())


def check_pricing(**arguments: Any) -> pd.DataFrame:
    """Check ``solve_pricing``, whose arguments it takes. The table is like that of ``cross_check``.

    The check writes profit out at each demand and sorts it, so it shares neither the formulas nor the search.
    """
    plan = solve_pricing(**arguments)
    bound = inspect.signature(solve_pricing).bind(**arguments)
    bound.apply_defaults()
    model = PricingModel.of(**bound.arguments)

    def demand_at(price: float, noise: Floats) -> Floats:
        level = curve_level(model.demand, price)
        return level + noise if model.demand.form == "additive" else max(level, 0.0) * noise

    def profits(price: float, orders: Floats, noise: Floats, _: Floats) -> Floats:
        demand, stock = demand_at(price, noise), orders[:, None]
        sold = np.minimum(stock, demand)
        earned = price * sold + model.salvage * (stock - sold)
        return earned - model.cost * stock - model.shortage_penalty * (demand - sold)

    factors = model.noise.quantile(np.sin(np.linspace(0.003, 0.997, 33) * np.pi / 2) ** 2)

    def orders_at(price: float) -> Floats:
        if model.quantity is not None:
            return np.array([model.quantity])
        chosen = factors if model.stocking_factor is None else np.array([model.stocking_factor])
        return np.maximum(demand_at(price, chosen), 0)

    witness = _Witness(profits, model.risk, model.noise)
    price, order = witness.best(
        model.prices if model.is_listed else model.grid(37), orders_at, between=not model.is_listed
    )
    allowed = plan.price in model.prices if model.is_listed else model.prices[0] <= plan.price <= model.prices[-1]
    allowed &= plan.quantity >= 0 if model.is_order_free else np.isclose(plan.quantity, orders_at(plan.price)[0])

    stake = (plan.price + model.shortage_penalty) * max(plan.quantity, order)
    # Where no price pays, the best one may leave almost no demand, and so no stake to measure differences by.
    table = CheckTable(max(1e-2 * stake, 1e-9 * float(plan.by_price["objective"].abs().median())))
    compare = partial(table.compare, method="price search", objective=plan.objective, order=plan.quantity)
    own = _Tried(f"price, {figure(plan.price)}, and order", plan.quantity, witness.value(plan.price, plan.quantity))
    rival = _Tried(f"price is {figure(price)}", order, witness.value(price, order))
    witness.compare(compare, own, rival, "" if allowed else "The price or the order is not an allowed one.")
    return table.frame()


def check_hedge(problem: Problem, option: PutOption) -> pd.DataFrame:
    """Check ``solve_hedge``: the theorems against the scenario route, and the answer against a grid of decisions.

    The table is like that of ``cross_check``.
    """
    plan = solve_hedge(problem, option)
    choice, sign = Choice(problem), -loss_sign(problem)
    item, allowed, source = choice.single.item, choice.allowed(), choice.single.demand
    cover, given = option.strike_price - item.salvage, option.strike_quantity

    def outcomes(order: float, strikes: Floats, demand: Floats, chances: Floats) -> Floats:
        covered = np.where(strikes[:, None] > 0, np.maximum(strikes[:, None] - demand, 0), 0)
        paid = cover * np.minimum(covered, np.maximum(order + item.on_hand - demand, 0))
        price = cover * (covered @ chances)[:, None] + option.risk_premium
        return plain_outcome(problem, demand, order, problem.outcome) + paid - price

    levels = np.append(source.quantile(np.sin(np.linspace(0.003, 0.997, 61) * np.pi / 2) ** 2), given or 0.0)
    wanted = [*(levels - item.on_hand), *([allowed.high] if np.isfinite(allowed.high) else [])]
    orders = np.array([order for level in wanted for order in allowed.near(level)])
    witness = _Witness(outcomes, problem.risk, source)
    order, strike = witness.best(
        orders,
        lambda order: np.linspace(0, order + item.on_hand, 25) if given is None else np.array([given]),
        between=not (allowed.pack or allowed.may_skip),
    )

    table = CheckTable(100 * gap_scale(0, choice.stake))
    compare = partial(table.compare, method=plan.method, objective=plan.objective, order=plan.quantity)
    if plan.method != "theorems":
        table.notes.append(
            "The theorems were left out. They need CVaR, a continuous distribution, and an order that no rule limits."
        )
    else:
        other = solve_hedge(problem, option, method="scenarios")
        compare(
            "the theorems against the scenario route",
            witness=other.method,
            witness_objective=other.objective,
            witness_order=other.quantity,
            tolerance=_CUT,
        )
    said = f"order and strike quantity, {figure(plan.strike_quantity)}"
    own = _Tried(said, plan.quantity, witness.value(plan.quantity, plan.strike_quantity))
    rival = _Tried(f"strike quantity is {figure(strike)}", order, witness.value(order, strike))
    witness.compare(compare, own, rival, " ".join(evaluate(problem, [plan.quantity]).violations), sign)
    return table.frame()
