"""The whole scenario model in Pyomo, in the user's own units."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from nvopt.core.checks import Floats
from nvopt.core.errors import InputError
from nvopt.core.limits import largest_loss
from nvopt.core.messages import setting
from nvopt.core.problem import Problem
from nvopt.risk.measure import Steps
from nvopt.solvers.ceilings import Ceilings
from nvopt.solvers.clock import Clock
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.big_m import first_guess
from nvopt.solvers.lp.extensions import FullModel, OrdersOnly, add_user_constraints
from nvopt.solvers.lp.risk_block import RiskBlock, add_measure, steps_for
from nvopt.solvers.lp.rule_blocks import add_rules, ordering_cost

# Pyomo's objects, the compiled matrix and HiGHS's copies together, rounded up from what `make bench` measures.
_BYTES_PER_ROW = 5500
_ORIGIN = "_nvopt_origin"


@dataclass(frozen=True)
class Origin:
    """What a model was built from. It rides on the model, so that an edited model can be solved to a plan."""

    instance: Instance
    chords: Steps | None  # what stands in for a smooth objective, if anything does
    stand_ins: tuple[str, ...]  # where the model is not the problem itself
    sampled: bool
    edited: bool  # whether the user holds the model

    def __deepcopy__(self, memo: dict) -> "Origin":
        return self


def constrained_order_model(instance: Instance) -> Any:
    """The orders with the user's constraints, and nothing else."""
    model = order_model(instance, OrdersOnly)
    add_user_constraints(model, instance.problem)
    return model


def order_model(instance: Instance, kind: type = pyo.ConcreteModel) -> Any:
    """The part that every model starts from: ``order[name]``, and the items for users' constraints to read."""
    model = kind(name="nvopt")
    model.item_names = pyo.Set(initialize=instance.table.names, doc="The items")
    model.order = pyo.Var(model.item_names, within=pyo.NonNegativeReals, doc="How much to order")
    model.item_table = instance.problem.items
    return model


def roomy_big_m(instance: Instance) -> Floats:
    """Big-M values for a model that may yet be added to, or be handed to a solver that will not check them."""
    guess = np.maximum(first_guess(instance), instance.table.threshold_orders)
    if instance.profit.hinges is None:
        return np.where(np.isfinite(instance.rules.largest), instance.rules.largest, 10 * guess)
    ceilings = Ceilings(instance, open_ended=True).values()
    closed = Ceilings(instance).values()
    ceilings = np.maximum(np.where(np.isfinite(ceilings), ceilings, 0), instance.table.threshold_orders)
    return np.maximum(ceilings, np.where(np.isfinite(closed), closed, guess))


def full_model(
    instance: Instance, jumps: int | None, clock: Clock, big_m: Floats, *, sampled: bool = False, edited: bool = False
) -> Any:
    problem = instance.problem
    risks = [problem.risk, *(limit.risk for limit in problem.risk_limits)]
    (steps, exact), *limit_steps = [steps_for(risk, instance.probabilities, jumps) for risk in risks]
    _check_memory(instance, len(steps.tails) + sum(len(found.tails) for found, _ in limit_steps))

    model = order_model(instance, FullModel)
    add_rules(model, instance, big_m)
    with PauseGC():  # collecting while so many objects are made nearly doubles the time
        add_scenarios(model, instance)
        _add_profits(model, instance, clock, lean=not edited and problem.constraints is None)
        _add_losses(model, instance)
        _add_objective(model, problem, steps)
        _add_risk_limits(model, problem, [found for found, _ in limit_steps], clock)

    stand_ins = [f"{len(instance.probabilities):,} stratified draws stand in for the distribution"] * sampled
    stand_ins += [
        f"{len(found.tails)} jumps stand in for {risk!r}"
        for risk, (found, is_exact) in zip(risks, [(steps, exact), *limit_steps], strict=True)
        if not is_exact
    ]
    setattr(model, _ORIGIN, Origin(instance, None if exact else steps, tuple(stand_ins), sampled, edited))
    model.seal()
    add_user_constraints(model, problem)
    return model


def add_scenarios(model: Any, instance: Instance) -> None:
    model.scenarios = pyo.Set(initialize=instance.scenario_numbers.tolist(), doc="The rows of the demand, from 0")
    chances = dict(zip(model.scenarios, instance.probabilities.tolist(), strict=True))
    model.probability = pyo.Param(model.scenarios, initialize=chances, doc="The probability of each scenario")


def _add_profits(model: Any, instance: Instance, clock: Clock, *, lean: bool) -> None:
    """profit[s] = what the profit model earns in scenario s − ordering_cost"""
    clock.check()
    table, earned = instance.table, instance.profit.write_lean(model) if lean else instance.profit.write(model)
    clock.check()
    fixed = model.ordering_cost = pyo.Expression(
        expr=ordering_cost(model, instance), doc="What ordering costs in every scenario"
    )
    model.profit = pyo.Var(model.scenarios, doc="Profit in each scenario")
    rows = {s: model.profit[s] == amount - fixed for s, amount in zip(model.scenarios, earned, strict=True)}
    model.profit_definition = pyo.Constraint(model.scenarios, rule=rows, doc="Profit, from stock and demand")
    # Such an item's order is settled beforehand. Left free, its stock would be held back from its demand.
    for position in np.flatnonzero(instance.profit.never_pays):
        name, order = table.names[position], float(instance.rules.smallest[position])
        model.order[name].bounds = (order, order)
        for s in model.scenarios:
            model.leftover[name, s].setub(max(order + table.on_hand[position] - model.demand[name, s], 0))


def _add_losses(model: Any, instance: Instance) -> None:
    """loss[s] = −profit[s],   or for regret   loss[s] = foresight[s] − profit[s]"""
    regret = instance.problem.outcome == "regret"
    best = instance.profit.foresight.tolist() if regret else [0] * len(model.scenarios)
    model.loss = pyo.Var(model.scenarios, doc="Regret in each scenario" if regret else "Minus the profit")
    rows = {s: model.loss[s] == amount - model.profit[s] for s, amount in zip(model.scenarios, best, strict=True)}
    model.loss_definition = pyo.Constraint(model.scenarios, rule=rows, doc="The loss whose risk is measured")


def _add_objective(model: Any, problem: Problem, steps: Steps) -> None:
    """maximise −risk_measure.value for profit, or minimise risk_measure.value for regret"""
    model.risk_measure = RiskBlock(doc="The risk measure of the loss, in Acerbi's J-jump form")
    add_measure(model.risk_measure, steps, model.loss, model.probability, 1)
    if problem.outcome == "profit":
        model.objective = pyo.Objective(expr=-model.risk_measure.value, sense=pyo.maximize, doc="Risk-adjusted profit")
    else:
        model.objective = pyo.Objective(expr=model.risk_measure.value, sense=pyo.minimize, doc="Risk-adjusted regret")


def _add_risk_limits(model: Any, problem: Problem, steps: list[Steps], clock: Clock) -> None:
    """risk_limits[n].value ≤ the largest loss that limit n allows"""
    model.risk_limits = pyo.Block(range(len(steps)), doc="Further measures of the loss, each with a limit")
    for block, limit, found in zip(model.risk_limits.values(), problem.risk_limits, steps, strict=True):
        clock.check()
        add_measure(block, found, model.loss, model.probability, 1)
        block.limit = pyo.Constraint(expr=block.value <= largest_loss(limit), doc="The limit on this measure")


def origin_of(model: Any) -> Origin:
    origin = getattr(model, _ORIGIN, None)
    if not isinstance(origin, Origin):
        raise InputError(f"Expected a Problem, or a Pyomo model made by build_model; found {type(model).__name__}.")
    return origin


def _memory() -> float:
    """Bytes that this process may use, as far as the system tells."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits) if min(limits) < float("inf") else 16e9


def _check_memory(instance: Instance, jumps: int) -> None:
    items, scenarios = len(instance.table), len(instance.probabilities)
    needed = (items + jumps) * scenarios * _BYTES_PER_ROW
    if needed > (available := _memory()):
        raise InputError(
            f"The full LP of {items:,} items and {scenarios:,} scenarios needs about {needed / 1e9:,.0f} GB of memory, "
            f"and there are {available / 1e9:,.0f} GB. Use {setting('method', 'decomposition')}, which serves every "
            "rule and all linear constraints on orders, or use fewer scenarios."
        )
