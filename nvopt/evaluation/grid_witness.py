"""Brute force for one item with a distribution: sort and weigh a fine grid of demands."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats
from nvopt.core.distribution import Distribution
from nvopt.core.limits import largest_loss
from nvopt.core.plan import Plan
from nvopt.core.problem import Problem, loss_sign, table_of, variant_of
from nvopt.evaluation.check_table import CheckTable
from nvopt.profit.newsvendor import Newsvendor
from nvopt.risk.measure import RiskMeasure
from nvopt.risk.weights import measure_loss
from nvopt.single_item.utility import BoundedUtility, solve_utility
from nvopt.solvers.analytic.item import SingleItem
from nvopt.solvers.analytic.solver import Choice
from nvopt.solvers.order_range import OrderRange
from nvopt.solvers.plans import Evaluator

_PARTS = 400


def fine_grid(demand: Distribution, parts: int, rarest: float) -> tuple[Floats, Floats]:
    """Demand values and their probabilities, with ``parts`` cells between knots, out to the probability ``rarest``."""
    if demand.is_discrete:
        values, chances = demand.values, demand.probabilities
    else:
        knots = demand.knots
        edges = np.interp(np.arange(parts * (len(knots) - 1) + 1) / parts, np.arange(len(knots)), knots)
        values, split = (edges[:-1] + edges[1:]) / 2, np.searchsorted(edges, demand.median)
        chances = np.append(np.diff(demand.cdf(edges[: split + 1])), -np.diff(demand.sf(edges[split:])))
    kept = (chances > 0) & (np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1]) >= rarest)
    # The ends of the support weigh next to nothing, except in the worst case.
    ends = [end for end in demand.support if np.isfinite(end)]
    return np.append(values[kept], ends), np.append(chances[kept] / chances[kept].sum(), [1e-300] * len(ends))


def _loss(problem: Problem, grid: tuple[Floats, Floats], order: float, risk: RiskMeasure) -> float:
    losses = Newsvendor(table_of(problem), grid[0][None, :]).losses(np.array([order]), problem.outcome)
    return measure_loss(risk, losses, grid[1])


class _Grids:
    """A fine grid to value orders on, and a coarse one whose difference from it tells the error."""

    def __init__(self, problem: Problem) -> None:
        self.demand = demand = SingleItem.of(problem).demand
        self.fine, self.coarse = fine_grid(demand, _PARTS, 1e-16), fine_grid(demand, _PARTS // 4, 1e-8)

    def near(self, order: float, shares: Floats, on_hand: float) -> list[float]:
        """Orders to try: ever closer to ``order``, and at these quantiles of the demand."""
        across = self.demand.quantile(shares)
        steps = float(np.ptp(across)) * np.geomspace(1e-4, 1, 25)
        return [*(order - steps).tolist(), *(order + steps).tolist(), *(across - on_hand).tolist()]

    def compare(self, table: CheckTable, value: Callable[..., float], tried: dict[str, float], **witness: Any) -> None:
        """A row for each order that was ``tried``. ``value`` takes an order and a grid."""
        own = witness["witness_order"]
        for check, order in tried.items():
            error = max(abs(value(each, self.fine) - value(each, self.coarse)) for each in {order, own})
            found: dict[str, Any] = {"objective": value(order, self.fine), "order": order, "allowance": 4 * error}
            table.compare(check, method="fine grid", tolerance=1e-6, **found, **witness)


def check_on_grid(table: CheckTable, exact: Plan) -> None:
    """Two rows: the grid gives the plan's order the same value, and finds no allowed order that is better."""
    problem, order = exact.problem, exact.quantity
    fine = (grids := _Grids(problem)).fine

    def value(order: float, grid: tuple[Floats, Floats]) -> float:
        return loss_sign(problem) * _loss(problem, grid, order, problem.risk)

    def meets_limits(order: float) -> bool:
        if items.buying_terms and plain.evaluated(np.array([order])).violations:
            return False
        return all(_loss(problem, fine, order, limit.risk) <= largest_loss(limit) for limit in problem.risk_limits)

    # Under buying terms a budget is no range of orders, and the order that just earns a discount is a rival.
    items = table_of(problem)
    plain = Evaluator.of(variant_of(problem, risk_limits=()) if items.buying_terms else problem)
    rules = plain.rules
    own = OrderRange(rules.smallest[0], rules.largest[0], rules.pack[0], rules.optional[0])
    allowed = own if items.buying_terms else OrderRange.of(problem, rules)
    trials = (*grids.near(order, np.linspace(0.01, 0.99, 50), items.on_hand[0]), *items.tiers.starts[0, 1:])
    rivals = {near for trial in trials for near in allowed.near(float(trial))}
    rival = min([order, *filter(meets_limits, sorted(rivals))], key=lambda one: _loss(problem, fine, one, problem.risk))
    tried = {"the distribution, the same order": order, "the distribution, a search of orders": rival}
    grids.compare(table, value, tried, witness="analytic", witness_objective=exact.objective, witness_order=order)


def check_utility(problem: Problem, utility: BoundedUtility) -> pd.DataFrame:
    """Two rows, as from ``cross_check``: the grid gives the order the same utility, and finds no better order."""
    best, grids, table = solve_utility(problem, utility), _Grids(problem), CheckTable(least_scale=1e-12)

    def expected(order: float, grid: tuple[Floats, Floats] = grids.fine) -> float:
        outcomes = -Newsvendor(table_of(problem), grid[0][None, :]).losses(np.array([order]), problem.outcome)
        return float(utility(outcomes) @ grid[1])

    allowed = Choice(problem, "A utility").allowed()
    trials = (0.0, *grids.near(best.quantity, np.linspace(0.002, 0.998, 100), table_of(problem).on_hand[0]))
    rival = max([best.quantity, *sorted({near for each in trials for near in allowed.near(each)})], key=expected)
    tried = {"expected utility, the same order": best.quantity, "a search of orders": rival}
    witness = {"witness_objective": best.expected_utility, "witness_order": best.quantity}
    grids.compare(table, expected, tried, witness="solve_utility", **witness)
    return table.frame()
