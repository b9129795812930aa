"""Brute force for one item with a distribution: sort and weigh a fine grid of its quantiles."""

import numpy as np

from nvopt.core.checks import Floats
from nvopt.core.distribution import Distribution
from nvopt.core.one_item import OrderRange
from nvopt.core.outcomes import foresight_profit, scenario_regret
from nvopt.core.plan import Plan
from nvopt.core.problem import Problem
from nvopt.core.risk import RiskMeasure
from nvopt.solving.plans import Judge
from nvopt.studies.check_table import CheckTable

_CELLS = 20_000


def quantile_grid(demand: Distribution, cells: int, rarest: float) -> tuple[Floats, Floats]:
    """Demand values and their probabilities. Cells shrink towards both ends, down to the probability ``rarest``."""
    if demand.is_discrete:
        kept = demand.probabilities >= min(rarest**2, demand.probabilities.max())
        return demand.values[kept], demand.probabilities[kept] / demand.probabilities[kept].sum()
    outer = np.geomspace(rarest, 0.02, cells // 4, endpoint=False)
    edges = np.concatenate([[0.0], outer, np.linspace(0.02, 0.5, cells // 4)])
    middles = (edges[:-1] + edges[1:]) / 2
    values = np.append(demand.quantile(middles), demand.upper_quantile(middles))
    chances, finite = np.tile(np.diff(edges), 2), np.isfinite(values)
    return values[finite], chances[finite] / chances[finite].sum()


def _loss(problem: Problem, grid: tuple[Floats, Floats], order: float, risk: RiskMeasure) -> float:
    values, chances = grid[0][None, :], grid[1]
    losses = scenario_regret(problem._table, values, np.array([order]))
    if problem.outcome == "profit":
        losses = losses - foresight_profit(problem._table, values)
    return risk._of_loss(losses, chances)


def check_on_grid(table: CheckTable, exact: Plan) -> None:
    """Two rows: the grid gives the plan's order the same value, and finds no allowed order that is better."""
    problem, order = exact.problem, exact.quantity
    demand = Distribution(problem.demand)
    fine, coarse = quantile_grid(demand, _CELLS, 1e-15), quantile_grid(demand, _CELLS // 4, 1e-8)

    def loss_and_error(order: float) -> tuple[float, float]:
        loss = _loss(problem, fine, order, problem.risk)
        return loss, abs(loss - _loss(problem, coarse, order, problem.risk))

    def meets_limits(order: float) -> bool:
        return all(_loss(problem, fine, order, limit.risk) <= limit._largest_loss for limit in problem.risk_limits)

    allowed = OrderRange.of(problem, Judge.of(problem).rules)
    steps = float(np.ptp(demand.quantile([0.01, 0.99]))) * np.geomspace(1e-4, 1, 25)
    across = demand.quantile(np.linspace(0.01, 0.99, 50)) - problem._table.on_hand[0]
    rivals = {near for trial in (*(order - steps), *(order + steps), *across) for near in allowed.near(float(trial))}
    rival = min([order, *filter(meets_limits, sorted(rivals))], key=lambda one: _loss(problem, fine, one, problem.risk))
    own_error = loss_and_error(order)[1]
    for check, tried in (("the distribution, the same order", order), ("the distribution, a search of orders", rival)):
        loss, error = loss_and_error(tried)
        table.compare(
            check,
            method="quantile grid",
            witness="analytic",
            objective=problem._sign * loss,
            witness_objective=exact.objective,
            order=tried,
            witness_order=order,
            tolerance=1e-6,
            allowance=4 * max(error, own_error),
        )
