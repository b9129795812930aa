"""One item's best order under all its rules, from the distribution of demand."""

import dataclasses
import math
from functools import cache

import numpy as np

from nvopt.core.distribution import RAREST_TAIL, RAREST_VALUE
from nvopt.core.economics import is_concave
from nvopt.core.errors import InputError
from nvopt.core.items import title_of
from nvopt.core.limits import RiskLimit, largest_loss
from nvopt.core.messages import setting
from nvopt.core.problem import Problem, table_of
from nvopt.profit.newsvendor import order_up_to
from nvopt.risk.measure import RiskMeasure
from nvopt.risk.spectra import WorstCase
from nvopt.solvers.analytic.expectations import mean_demand, shortfall
from nvopt.solvers.analytic.formulas import best_stock, loss_at
from nvopt.solvers.analytic.item import SingleItem
from nvopt.solvers.analytic.search import first_root, global_stock
from nvopt.solvers.analytic.weights import Weights
from nvopt.solvers.order_range import OrderRange, best_of, shadow_prices
from nvopt.solvers.rules import OrderRules
from nvopt.solvers.solution import NoFeasibleOrdersError, Solution, gap_scale, stake_of


def solve_analytic(problem: Problem, *, gap: float = 1e-6) -> Solution:
    """The best order of a one-item problem. ``gap`` only matters to the search under a risk-seeking measure."""
    choice = Choice(problem)
    single, risk, outcome = choice.single, problem.risk, problem.outcome
    item, costs, slopes = single.item, single.costs(outcome), single.slopes(outcome)
    allowed = choice.allowed()
    _check_reach(single, risk)

    @cache
    def loss(order: float) -> float:
        return single.loss(order, risk, outcome)

    slack, notes = 0.0, []
    searched = not risk.is_risk_averse and slopes.is_two_sided and item.overage >= 0 and item.underage > 0
    if searched and allowed.low <= allowed.high:
        ends = allowed.low + item.on_hand, allowed.high + item.on_hand
        wanted, grid = min(gap, 1e-6) / 2, {"pack": allowed.pack, "offset": item.on_hand}
        for _ in range(2):  # again if stock on hand or a fixed cost leaves the objective much nearer to 0
            stock, slack = global_stock(
                single.demand, Weights(risk), slopes, costs["margin"], *ends, gap=wanted, **grid
            )
            scale = gap_scale(loss(stock - item.on_hand), choice.stake) if slack else 0.0
            if slack <= gap * scale:
                break
            wanted *= gap * scale / slack / 2
        notes.append("The measure is not risk-averse, so the order comes from a global search with a proven bound.")
    else:
        stock = -math.inf if searched else best_stock(single.demand, risk, **costs)
    target = stock - item.on_hand
    _check_finite(single, risk, outcome, loss(allowed.near(target if math.isfinite(target) else 0.0)[-1]))
    candidates = allowed.near(target)
    if math.isinf(candidates[-1]):
        raise endless_order(single)
    order, least = best_of(candidates, loss, choice.stake)

    def least_loss(nearby: OrderRange) -> float:
        nearby = choice.within_risk_limits(nearby)
        orders = nearby.near(target)
        if searched:  # a slightly different range moves the best order only if that is now at an end
            orders += [end for end in (nearby.low, nearby.high) if nearby.low <= nearby.high and math.isfinite(end)]
        return min(map(loss, orders), default=math.inf)

    prices = shadow_prices(problem, choice.rules, order, least_loss, single.typical_demand)
    return Solution(np.array([order]), min(least, loss(candidates[-1]) - slack), np.array(prices), notes)


class Choice:
    """The orders that a one-item problem's rules, capacities and risk limits allow."""

    def __init__(self, problem: Problem, purpose: str = "The analytic method") -> None:
        self.single = SingleItem.of(problem, purpose)
        if problem.constraints is not None:
            raise InputError(
                f"{purpose} cannot honour Pyomo `constraints`. State them as ordering rules or capacities, or remove "
                f"them with {setting('without', 'constraints', python='problem.replace(constraints=None)')}."
            )
        if terms := table_of(problem).buying_terms:
            raise InputError(
                f"{purpose} needs one cost for every order size, so it cannot honour {terms}. Remove them, and give "
                "one tier's cost as `cost`, its order size as `moq`, and a fee as `fixed_cost`."
            )
        self._problem, self.rules = problem, distribution_rules(problem)
        self.stake = stake_of(table_of(problem), np.array([self.single.typical_demand]))

    def allowed(self) -> OrderRange:
        if math.isinf(self.rules.smallest[0]):  # a service target of 1, and demand without a top
            raise NoFeasibleOrdersError
        orders = self.within_risk_limits(OrderRange.of(self._problem, self.rules))
        if orders.is_empty:
            raise NoFeasibleOrdersError
        return orders

    def within_risk_limits(self, orders: OrderRange) -> OrderRange:
        for limit in self._problem.risk_limits:
            orders = self._within(orders, limit)
        return orders

    def _within(self, orders: OrderRange, limit: RiskLimit) -> OrderRange:
        """A risk-averse measure is convex in the stock, so the orders that meet its limit are an interval."""
        single, outcome = self.single, self._problem.outcome
        on_hand, costs, rounding = single.item.on_hand, single.costs(outcome), 1e-11 * self.stake
        room = largest_loss(limit) - single.constant(outcome, ordered=True)

        @cache
        def breach(order: float) -> float:
            return loss_at(order + on_hand, single.demand, limit.risk, **costs) - room

        def end(inner: float, outer: float) -> float:
            """The last order on the way from ``inner`` to ``outer`` that meets the limit."""
            if math.isinf(outer):
                if single.item.overage <= 0:
                    return outer
                outer = inner + single.typical_demand
                while breach(outer) <= 0 and outer < 1e300:
                    outer *= 4
            if breach(outer) <= rounding:
                return outer
            side = math.copysign(1, outer - inner)
            level = max(0.0, breach(inner)) + rounding / 100  # a stretch that is flat at the limit meets it
            return side * first_root(lambda point: breach(side * point) - level, side * inner, side * outer)

        may_skip = orders.may_skip and breach(0.0) - single.item.fixed_cost <= rounding
        nothing = dataclasses.replace(orders, low=math.inf, high=-math.inf, may_skip=may_skip)
        if orders.low > orders.high:
            return nothing
        if math.isnan(breach(orders.low)):
            _check_finite(single, limit.risk, outcome, math.nan)
        safest = min(max(best_stock(single.demand, limit.risk, **costs) - on_hand, orders.low), orders.high)
        if math.isinf(safest):
            safest = orders.low + single.typical_demand
            while rounding < breach(safest) < math.inf and safest < 1e12 * single.typical_demand:
                safest *= 4
        if not breach(safest) <= rounding:
            return nothing
        low, high = orders.rounded(end(safest, orders.low), np.ceil), orders.rounded(end(safest, orders.high), np.floor)
        return dataclasses.replace(orders, low=low, high=high, may_skip=may_skip)


def distribution_rules(problem: Problem) -> OrderRules:
    """The item's rules, with its service targets turned into stock by the distribution."""
    demand = (single := SingleItem.of(problem)).demand

    def stock_for(rule: str, target: float) -> float:
        if rule == "min_service_level" or target == 1:
            return float(demand.quantile(target))
        mean = mean_demand(demand)
        if not math.isfinite(mean) or mean < 0:
            raise InputError(
                f"{title_of(single.item)}: `min_fill_rate` is a share of mean demand, and the distribution has no "
                "finite, positive mean. Use `min_service_level`, or another distribution."
            )

        def spare(stock: float) -> float:
            return (1 - target) * mean - float(shortfall(demand, stock))

        enough = single.typical_demand
        while spare(enough) < 0 and enough < demand.knots[-1]:
            enough *= 4
        return first_root(spare, 0.0, enough)

    item = single.item
    never_pays = np.array([is_concave(item.overage, item.underage)])
    return OrderRules.of(
        problem, lambda _, rule, target: order_up_to(stock_for(rule, target), item.on_hand), never_pays
    )


def endless_order(single: SingleItem) -> InputError:
    return InputError(
        f"{title_of(single.item)}: no order is best, because a leftover unit costs nothing (`salvage` equals `cost`) "
        "and the distribution has no largest demand, so more is always better. Lower `salvage`, or set `max_order`."
    )


def _check_reach(single: SingleItem, risk: RiskMeasure) -> None:
    demand = single.demand
    rarest = RAREST_VALUE if demand.is_discrete else RAREST_TAIL
    if demand.support[1] > demand.knots[-1] and (weight := float(Weights(risk).best(rarest))) > 1e-6:
        raise InputError(
            f"{risk!r} puts a weight of {weight:.2g} on outcomes that are rarer than {rarest:g}, which is beyond what "
            "can be computed. Choose a milder measure, or a distribution with a largest demand."
        )


def _check_finite(single: SingleItem, risk: RiskMeasure, outcome: str, loss: float) -> None:
    if math.isfinite(loss):
        return
    if isinstance(risk, WorstCase):
        end = "smallest" if math.isinf(single.demand.support[0]) and single.slopes(outcome).below > 0 else "largest"
        cause = f"the distribution has no {end} demand. Use a bounded distribution, or CVaR with a small tail"
    else:
        cause = (
            "the distribution's tail is so heavy that the measure's integral does not converge. Use a distribution "
            "with a lighter tail, or truncate this one"
        )
    raise InputError(f"{outcome.capitalize()} {risk.describe()} is not finite for any order: {cause}.")
