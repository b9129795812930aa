"""Turns orders into a plan. Nothing that a method claims is taken on trust: all is computed again from the orders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, check_known, distinct, number
from nvopt.core.errors import InputError, SolverError
from nvopt.core.items import as_name
from nvopt.core.messages import setting
from nvopt.core.plan import Plan
from nvopt.core.problem import Problem, loss_sign, network_of, rows_of, table_of, variant_of
from nvopt.core.scenarios import Scenarios, values_of
from nvopt.core.text import figure, listed, quoted
from nvopt.profit.choice import profit_model
from nvopt.profit.outcomes import ExtendedOutcomes, Outcomes, ScenarioOutcomes
from nvopt.profit.recourse.coupled import Coupled
from nvopt.risk.weights import measure_loss
from nvopt.solvers.instance import Instance
from nvopt.solvers.rules import OrderRules
from nvopt.solvers.solution import Solution, held_back_note, relative_gap, stake_of
from nvopt.solvers.violations import violations

DEFAULT_SAMPLES = 2000


@dataclass(frozen=True)
class Evaluator:
    """Values and checks orders for one problem, on its scenarios or on its distribution."""

    problem: Problem
    rules: OrderRules
    stake: float
    instance: Instance | None
    model: Any = None  # the user's edited model, if the orders are for that

    @classmethod
    def of(cls, problem: Problem, model: Any = None) -> "Evaluator":
        if isinstance(problem.demand, Scenarios):
            instance = Instance(problem)
            return cls(problem, instance.rules, instance.stake, instance, model)
        from nvopt.solvers.analytic.item import SingleItem
        from nvopt.solvers.analytic.solver import distribution_rules

        stake = stake_of(table_of(problem), np.array([SingleItem.of(problem).typical_demand]))
        return cls(problem, distribution_rules(problem), stake, None)

    def _extended(self, orders: Floats) -> tuple[Solution, list[str]] | None:
        """The best of the user's decisions for these orders, if the user has added to the profit."""
        if self.problem.constraints is None and self.model is None:
            return None
        from nvopt.solvers.lp.valuing import extended_model, value_orders
        from nvopt.solvers.lp.verifying import changes_profit

        if self.model is not None:
            return value_orders(self.model.clone(), orders) if changes_profit(self.model) else None
        model = extended_model(self.instance or Instance(sampled_twin(self, 10)))
        if model is not None and self.instance is None:
            raise InputError("`add_profit` needs scenarios, not a distribution. Draw some with Scenarios.sample.")
        return None if model is None else value_orders(model, orders)

    def outcomes(self, orders: Floats) -> Outcomes:
        extended = self._extended(orders)
        return self._outcomes(orders, extended[0] if extended else None)

    def _held_back(self, outcomes: Outcomes) -> list[str]:
        if type(outcomes) is not ScenarioOutcomes:
            return []
        problem, regret = self.problem, outcomes.model.regret_serving_own_first(outcomes.orders)
        if regret is None:
            return []
        losses = regret - outcomes.regret + outcomes.losses(problem.outcome)
        loss = measure_loss(problem.risk, losses, outcomes.probabilities)
        return [held_back_note(problem, loss)] * (
            loss - outcomes.loss(problem.risk, problem.outcome) > 1e-6 * self.stake
        )

    def _outcomes(self, orders: Floats, solution: Solution | None) -> Outcomes:
        if self.instance is not None and solution is not None and solution.regret is not None:
            profit = self.instance.profit
            if isinstance(profit, Coupled) and solution.activities is not None:
                profit = profit.responding_with(solution.activities)
            return ExtendedOutcomes(profit, orders, solution.regret, self.instance.scenario_numbers)
        if self.instance is not None:
            whole = len(self.instance.probabilities) == len(self.problem.demand)
            return ScenarioOutcomes(self.instance.profit if whole else profit_model(self.problem), orders)
        from nvopt.solvers.analytic.outcomes import DistributionOutcomes

        return DistributionOutcomes(self.problem, orders)

    def solved(self, solution: Solution, method: str, wanted_gap: float, *, timed_out: bool) -> Plan:
        """An edited model may have dropped rules on purpose, so its plan only lists what it breaks."""
        problem, orders = self.problem, solution.orders
        edited = self.model is not None
        outcomes = self.outcomes(orders) if solution.needs_valuing else self._outcomes(orders, solution)
        loss = outcomes.loss(problem.risk, problem.outcome)
        broken = violations(problem, self.rules, orders, outcomes, self.stake)
        if broken and not edited:
            raise SolverError(
                f"The {method} method's orders break a rule. {broken[0]} Try another {setting('method')}."
            )
        if not solution.bound <= loss + 1e-7 * max(self.stake, abs(loss)):
            raise SolverError(
                f"The {method} method's bound of {figure(loss_sign(problem) * solution.bound)} contradicts the value "
                f"of its own orders, {figure(loss_sign(problem) * loss)}. Try another {setting('method')}."
            )
        bound = min(float(solution.bound), loss)
        gap = relative_gap(loss, bound, self.stake)
        notes = []
        if timed_out and gap > wanted_gap:
            notes.append("The time limit was reached; these are the best orders found by then.")
        if solution.relaxed_prices and len(rows_of(problem)):
            notes.append("Shadow prices come from the problem with divisible orders, so they are approximate.")
        return Plan(
            **self._fields(solution, outcomes, loss, broken, notes),
            duals=solution.decisions.duals,
            bound=loss_sign(problem) * bound + 0.0,
            gap=gap,
            status="optimal" if gap <= wanted_gap else "feasible",
            method=method,
            shadow_prices=dict(zip(rows_of(problem).names, map(float, solution.prices), strict=True)),
            _restart=solution.restart,
        )

    def _fields(self, solution: Solution, outcomes: Outcomes, loss: float, broken: list[str], notes: list[str]) -> dict:
        """What a plan has whether its orders were found or given."""
        # Its problem must not be solved again without the terms that were added to a built model.
        problem, by_hand = self.problem, self.model is not None and isinstance(outcomes, ExtendedOutcomes)
        return {
            "problem": variant_of(problem, constraints=added_by_hand) if by_hand else problem,
            "variables": solution.decisions.variables,
            "objective": loss_sign(problem) * loss + 0.0,
            "notes": (*solution.notes, *self._held_back(outcomes), *notes),
            "warnings": (*problem.warnings, *_beyond_the_data(problem, solution.orders)),
            "violations": tuple(broken),
            "_orders": solution.orders,
            "_outcomes": outcomes,
        }

    def evaluated(self, orders: Floats) -> Plan:
        problem, extended = self.problem, self._extended(orders)
        solution, titles = extended or (Solution(orders, -np.inf, np.empty(0)), [])
        outcomes = self._outcomes(orders, solution)
        broken = violations(problem, self.rules, orders, outcomes, self.stake)
        broken += [f"The orders break {title}." for title in titles]
        if not extended and (problem.constraints is not None or self.model is not None):
            from nvopt.solvers.lp.feasibility import broken_constraints

            instance = Instance(variant_of(sampled_twin(self, None), risk_limits=()))
            broken += broken_constraints(instance, orders, None if self.model is None else self.model.clone())
        loss = outcomes.loss(problem.risk, problem.outcome)
        fields = self._fields(replace(solution, orders=orders), outcomes, loss, broken, [])
        status = "infeasible" if broken else "feasible"
        return Plan(**fields, bound=None, gap=None, status=status, method="evaluate", shadow_prices={})


def added_by_hand(model: Any) -> None:
    raise InputError(
        "This plan's profit has terms that were added to a built model, and its problem does not know them. Make those "
        "calls of `add_profit`, and any limits on the recourse, in a function, and give it to Problem as `constraints`."
    )


def sampled_twin(evaluator: Evaluator, samples: int | None) -> Problem:
    """The problem itself or, for a distribution, the same on stratified draws from it."""
    problem = evaluator.problem
    if evaluator.instance is not None:
        return problem
    demand = Scenarios.sample(problem.demand, samples or DEFAULT_SAMPLES)
    return variant_of(problem, items=evaluator.rules.as_floors(table_of(problem)), demand=demand)


def _beyond_the_data(problem: Problem, orders: Floats) -> list[str]:
    known = problem.demand.known_up_to if isinstance(problem.demand, Scenarios) else {}
    if not known:
        return []
    network, stock = network_of(problem), (orders + table_of(problem).on_hand) / (1 - 1e-9)
    levels = np.array([known.get(str(name), np.inf) for name in network.products.names])
    reached: Any
    if network.amounts is None:
        verb, best, reached = "stocks", "order", stock >= levels
    else:  # It is products that sold out. One is at that level if its items last through such a period.
        demand = values_of(problem.demand)
        short = (network.amounts > 0) @ (network.needs(demand) > stock[:, None])
        verb, best, reached = "can make", "orders", (~short & (demand >= levels[:, None])).any(axis=1)
    return [
        f"The plan {verb} {listed(network.products.index[reached])} up to the highest level at which the data sold "
        f"out. Demand beyond that is unknown, so the best {best} may be larger; stock more for a while to find out."
    ] * bool(reached.any())


def order_vector(problem: Problem, orders: Any) -> Floats:
    """Orders in the items' order, matched by name."""
    names = [str(name) for name in table_of(problem).names]
    if isinstance(orders, Plan):
        orders = orders.quantity if len(names) == len(orders.orders) == 1 else orders.orders
    if hasattr(orders, "extract_values"):
        orders = orders.extract_values()
        if None in orders.values():
            raise InputError("The Pyomo variable given as `orders` has no values yet. Solve its model first.")
    if not isinstance(orders, Mapping | pd.Series):
        values = np.ravel(np.array(orders, dtype=object))
        if len(names) > 1 or len(values) != 1:
            raise InputError(
                "`orders` must map each item's name to its order, as a dict or a Series; they are never matched by "
                f"position. The items are {listed(names)}."
            )
        orders = {names[0]: values[0]}
    pairs = [(str(as_name(name)), getattr(order, "value", order)) for name, order in orders.items()]
    distinct("The orders' names", (name for name, _ in pairs))
    check_known(given := dict(pairs), names, "There is an order for", ", which is no item")
    if missing := [name for name in names if name not in given]:
        raise InputError(f"There is no order for {listed(missing)}. Give one for each item; 0 means none.")
    return np.array([number(f"The order of {quoted(name)}", given[name], at_least=0) for name in names])
