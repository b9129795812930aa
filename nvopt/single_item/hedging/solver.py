"""A put option on demand: how much to order, how much of it to insure, and what that is worth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nvopt.core.checks import check_kind, choice, number, vector
from nvopt.core.errors import InputError, warned
from nvopt.core.items import Item, title_of
from nvopt.core.messages import setting
from nvopt.core.plan import Plan, plain
from nvopt.core.problem import Problem, loss_sign, table_of
from nvopt.core.scenarios import Scenarios
from nvopt.core.summaries import Summarised
from nvopt.core.text import figure
from nvopt.risk.measure import steps_of
from nvopt.risk.spectra import Mean
from nvopt.single_item.hedging.on_scenarios import Decision, ScenarioHedge, payout, plain_outcome
from nvopt.single_item.hedging.theorems import Theorems
from nvopt.single_item.quantile_table import quantile_table
from nvopt.solvers.analytic.expectations import leftover
from nvopt.solvers.analytic.item import SingleItem
from nvopt.solvers.analytic.solver import Choice
from nvopt.solvers.api import solve
from nvopt.solvers.order_range import OrderRange

_METHODS = ("auto", "theorems", "scenarios")
_CELLS = 20_000
_FIGURES = (
    "quantity",
    "strike_quantity",
    "objective",
    "option_price",
    "break_even_premium",
    "hedge_ratio",
    "expected_profit",
)


@dataclass(frozen=True, kw_only=True)
class PutOption:
    """A put option on demand, which raises what leftover units earn from the salvage value to the strike price.

    It pays ``(strike_price - salvage) × (min(strike_quantity, stock) - demand)⁺``. It costs ``(strike_price - salvage)
    × E(strike_quantity - demand)⁺`` plus the risk premium.

    Parameters
    ----------
    strike_price
        What an insured leftover unit earns. It must lie between the item's salvage value and its price.
    strike_quantity
        The demand below which the option pays. By default it is optimised, and 0 means no option.
    risk_premium
        The lump sum that the option's writer charges beyond the expected payout.

    Raises
    ------
    InputError
        If a value is not a number or is out of range.

    References
    ----------
    Xue, W., Ma, L. and Shen, H. (2015). Optimal inventory and hedging decisions with CVaR consideration. International
    Journal of Production Economics.
    """

    strike_price: float
    strike_quantity: float | None = None
    risk_premium: float = 0.0

    def __post_init__(self) -> None:
        values = self.__dict__
        values["strike_price"] = number("PutOption: `strike_price`", self.strike_price)
        values["risk_premium"] = number("PutOption: `risk_premium`", self.risk_premium, at_least=0)
        if self.strike_quantity is not None:
            values["strike_quantity"] = number("PutOption: `strike_quantity`", self.strike_quantity, at_least=0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HedgePlan(Summarised):
    """The result of ``solve_hedge``.

    Its figures are those with the option. If ``buy`` is false, follow ``unhedged`` instead.

    Attributes
    ----------
    quantity
        The order.
    strike_quantity
        The given or the optimal strike quantity. It is 0 if no option helps.
    objective
        Risk-adjusted profit or regret, after paying ``option_price``.
    option_price
        The expected payout at the strike quantity, plus the risk premium.
    break_even_premium
        The risk premium at which the option gains nothing over ``unhedged``. A badly chosen strike quantity makes it
        negative.
    hedge_ratio
        The strike quantity divided by the stock, or NaN if there is no stock.
    expected_profit
        Mean profit, after paying ``option_price``.
    buy
        Whether the option beats ``unhedged`` at its risk premium.
    unhedged
        The best plan without an option.
    method
        ``"theorems"`` or ``"scenarios"``.
    option
        The option that was offered.
    notes, warnings
        As for a ``Plan``.
    """

    quantity: float
    strike_quantity: float
    objective: float
    option_price: float
    break_even_premium: float
    hedge_ratio: float
    expected_profit: float
    buy: bool
    unhedged: Plan
    option: PutOption
    method: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def problem(self) -> Problem:
        """The problem that was hedged."""
        return self.unhedged.problem

    def profit_by_demand(self, demand: ArrayLike | None = None) -> pd.DataFrame:
        """Tabulate profit against demand, with and without the option.

        Parameters
        ----------
        demand
            The demands to tabulate. By default they span all but the rarest outcomes and include each kink, so that a
            line plot is exact.

        Returns
        -------
        pandas.DataFrame
            The columns ``hedged`` and ``unhedged``, indexed by demand. Each plan uses its own order.
        """
        item = table_of(self.problem).items[0]
        stock = self.quantity + item.on_hand
        if demand is None:
            kinks = [stock, self.unhedged.quantity + item.on_hand, min(self.strike_quantity or stock, stock)]
            ends = [*SingleItem.of(self.problem).demand.quantile([0.001, 0.999]), *kinks]
            demand = np.union1d(np.linspace(min(ends), max(ends), 101), kinks)
        levels = vector("`demand`", np.atleast_1d(demand))
        cover = (self.option.strike_price - item.salvage) * (self.strike_quantity > 0)
        gains = payout(cover, levels, stock, self.strike_quantity) - self.option_price
        profits = {
            "hedged": plain_outcome(self.problem, levels, self.quantity, "profit") + gains,
            "unhedged": plain_outcome(self.problem, levels, self.unhedged.quantity, "profit"),
        }
        return pd.DataFrame(profits, index=pd.Index(levels, name="demand"))

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values that JSON can hold. A number that is missing or not finite is ``None``."""
        return {
            "buy": self.buy,
            **{name: plain(getattr(self, name)) for name in _FIGURES},
            "strike_price": self.option.strike_price,
            "risk_premium": self.option.risk_premium,
            "unhedged": {
                name: plain(getattr(self.unhedged, name)) for name in ("quantity", "objective", "expected_profit")
            },
            "method": self.method,
            "outcome": self.problem.outcome,
            "risk": self.problem.risk.to_dict(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        advice = "Buy the option" if self.buy else "Do not buy the option"
        table = pd.DataFrame(
            [[plan.quantity, plan.objective, plan.expected_profit] for plan in (self, self.unhedged)],
            index=["with the option", "without"],
            columns=["order", "objective", "expected_profit"],
        )
        lines = [
            f"{advice}: it is worth a risk premium of {figure(self.break_even_premium, 5)}, "
            f"and {figure(self.option.risk_premium)} is asked",
            f"Strike quantity {figure(self.strike_quantity, 5)} at {figure(self.option.strike_price)}, "
            f"hedge ratio {figure(self.hedge_ratio, 3)}, option price {figure(self.option_price, 5)}",
            f"Objective: {self.problem.outcome} {self.problem.risk.describe()} (by {self.method})",
        ]
        return "\n".join(lines), table, list(self.notes)


def solve_hedge(problem: Problem, option: PutOption, *, method: str = "auto") -> HedgePlan:
    """Optimise one item's order together with a put option on its demand.

    Parameters
    ----------
    problem
        A problem with one item and a risk-averse measure. Ordering rules, capacities, backorders and regret apply.
    option
        The option on offer. If it has no strike quantity, that is optimised too.
    method
        ``"theorems"`` (CVaR on a continuous distribution), ``"scenarios"``, or ``"auto"`` for the first of these that
        applies.

    Returns
    -------
    HedgePlan
        The plans with and without the option, and the option's break-even premium.

    Raises
    ------
    InputError
        If the problem has several items, a risk-seeking measure, risk limits or Pyomo constraints, or the strike price
        is not between the salvage value and the price.
    InfeasibleError
        If no orders satisfy the constraints.

    References
    ----------
    Xue, W., Ma, L. and Shen, H. (2015). Optimal inventory and hedging decisions with CVaR consideration. International
    Journal of Production Economics.

    Examples
    --------
    >>> from nvopt import Item, WorstCase
    >>> problem = Problem(Item(price=10, cost=6), [0, 100, 100, 100], WorstCase())
    >>> plan = solve_hedge(problem, PutOption(strike_price=10))
    >>> plan.quantity, plan.option_price, plan.objective, plan.unhedged.objective
    (100.0, 250.0, 150.0, 0.0)
    """
    choice = _checked(problem, option, method)
    unhedged = solve(problem)
    single, item, allowed = choice.single, choice.single.item, choice.allowed()
    cover, given = option.strike_price - item.salvage, option.strike_quantity
    sign, rounding, notes = -loss_sign(problem), 1e-9 * choice.stake, []

    found = None if method == "scenarios" else _by_theorems(problem, single, allowed, cover, given)
    if isinstance(found, str) and method == "theorems":
        raise InputError(f"The theorems do not apply, because {found}. Use {setting('method', 'auto')}.")
    if isinstance(found, Decision):
        method, gain = "theorems", found.value - sign * unhedged.objective
    else:
        method, demand = "scenarios", single.demand
        if isinstance(problem.demand, Scenarios):
            model = ScenarioHedge(problem, cover, demand.values, demand.probabilities)
        else:
            values, chances = quantile_table(demand, _CELLS)
            model = ScenarioHedge(problem, cover, values, chances)
            if not demand.is_discrete or len(demand.values) > _CELLS:
                notes.append(f"The distribution was cut into {len(values):,} weighted scenarios.")
        found = model.best(allowed, given)
        # Both plans are valued on the same scenarios, so that most of the error of cutting a distribution cancels.
        gain = found.value - model.value(unhedged.quantity, None)
    order, strike = float(found.order), float(found.strike)
    if strike == 0 or cover == 0 or (given is None and gain <= rounding):
        order, strike, gain = unhedged.quantity, given or 0.0, 0.0

    stock, premium = order + item.on_hand, option.risk_premium
    fair_price, paid = (cover * float(leftover(single.demand, level)) for level in (strike, min(strike, stock)))
    return HedgePlan(
        quantity=order,
        strike_quantity=strike,
        objective=unhedged.objective + sign * (gain - premium),
        option_price=premium + (fair_price if strike else 0.0),
        break_even_premium=gain if abs(gain) > rounding else 0.0,
        hedge_ratio=strike / stock if stock else np.nan,
        expected_profit=-single.loss(order, Mean(), "profit") + paid - fair_price - premium,
        buy=bool(gain - premium > rounding),
        unhedged=unhedged,
        option=option,
        method=method,
        notes=tuple(notes),
        warnings=(*unhedged.warnings, *warned(_doubts(problem, item, stock, strike))),
    )


def _checked(problem: Problem, option: PutOption, method: str) -> Choice:
    check_kind(problem, Problem, "`problem` must be a Problem")
    if not isinstance(option, PutOption):
        raise InputError(f"`option` must be a PutOption, such as PutOption(strike_price=15), not {option!r}.")
    choice("`method`", method, _METHODS)
    orders = Choice(problem, "Hedging")
    item, price = orders.single.item, option.strike_price
    if not item.salvage <= price <= item.price:
        raise InputError(
            f"PutOption: `strike_price` is {figure(price)}; it must be from the item's `salvage` of "
            f"{figure(item.salvage)} to its `price` of {figure(item.price)}."
        )
    if not problem.risk.is_risk_averse:
        raise InputError(f"Hedging needs a risk-averse measure, and {problem.risk!r} is not. Use CVaR or the like.")
    if problem.risk_limits:
        raise InputError(
            "Hedging cannot honour `risk_limits`. Blend the limit's measure into `risk` with CVaRMix, and remove the "
            f"limits with {setting('without', 'risk_limits', python='problem.replace(risk_limits=())')}."
        )
    if option.strike_quantity and price > (item.cost + item.underage) * (1 + 1e-12) and price > item.salvage:
        raise InputError(
            f"{title_of(item)}: with its backorders, meeting demand from stock earns "
            f"{figure(item.cost + item.underage)} a unit, less than the `strike_price` of {figure(price)}. The best "
            "order for a fixed strike quantity cannot be proven then. Lower `strike_price`, or leave `strike_quantity` "
            "free."
        )
    return orders


def _by_theorems(
    problem: Problem, single: SingleItem, allowed: OrderRange, cover: float, strike: float | None
) -> Decision | str:
    """The theorems' answer, or why there is none."""
    steps = steps_of(problem.risk)
    if steps is None or len(steps.tails) > 1 or steps.tails[0] == 1:
        return "the measure is not a CVaR with a tail below 1"
    if single.demand.is_discrete:
        return "demand is not a continuous distribution"
    theorems = Theorems(single, problem.outcome, float(steps.tails[0]), cover)
    if not theorems.hold:
        return "a unit too many or too few costs nothing, or the option makes lower demand better"
    stock, strike = theorems.best_of_both() if strike is None else (theorems.stock_for(strike), strike)
    order = stock - single.item.on_hand
    if allowed.pack or allowed.may_skip or not allowed.low <= order <= allowed.high:
        return "ordering rules or capacities limit the order"
    return Decision(theorems.value(order, strike), order, strike)


def _doubts(problem: Problem, item: Item, stock: float, strike: float) -> list[str]:
    doubts = []
    if strike > stock * (1 + 1e-9):
        doubts.append(
            f"The strike quantity of {figure(strike)} is above the stock of {figure(stock)}, so part of the option is "
            "paid for and can never pay out. Lower `strike_quantity`, or leave it free."
        )
    known = problem.demand.known_up_to.values() if isinstance(problem.demand, Scenarios) else ()
    if stock >= (highest := min(known, default=np.inf)):
        doubts.append(
            f"{title_of(item)}: the hedged stock of {figure(stock)} reaches {figure(highest)}, the highest demand that "
            "the data can show, so the best order may be larger."
        )
    return doubts
