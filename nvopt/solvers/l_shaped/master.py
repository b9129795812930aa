"""The master problem: orders, rules and risk measures in Pyomo, with each scenario's loss left to cuts."""

from typing import Any

import pyomo.core as pyo

from nvopt.core.checks import Floats
from nvopt.core.limits import largest_loss
from nvopt.risk.measure import RiskMeasure, steps_on
from nvopt.risk.weights import Bands, scenario_weights
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.big_m import first_guess
from nvopt.solvers.lp.extensions import FullModel, add_user_constraints
from nvopt.solvers.lp.model import add_scenarios, order_model
from nvopt.solvers.lp.risk_block import add_measure
from nvopt.solvers.lp.rule_blocks import add_rules, ordering_cost

_MOST_JUMPS = 4


class BandedMeasure:
    """Any spectrum, as its weights at a starting ranking plus a correction for each band of ranks, found by cuts."""

    def __init__(self, block: Any, model: Any, risk: RiskMeasure, probabilities: Floats, losses: Floats) -> None:
        self.bands = Bands(risk, probabilities, losses)
        block.correction = pyo.Var(range(self.bands.count), within=pyo.NonNegativeReals)
        self.corrections = list(block.correction.values())
        weights = scenario_weights(risk, losses, probabilities).tolist()
        terms = [weight * loss for weight, loss in zip(weights, model.loss.values(), strict=True)]
        block.value = pyo.Expression(expr=pyo.quicksum([*terms, *self.corrections]))


def master_model(instance: Instance, losses: Floats) -> tuple[Any, list[BandedMeasure]]:
    """``loss`` leaves out the ordering cost, which is the same in every scenario. ``losses`` are those at the start."""
    problem, model, banded = instance.problem, order_model(instance, FullModel), []
    add_rules(model, instance, first_guess(instance))
    add_scenarios(model, instance)
    model.loss = pyo.Var(model.scenarios)
    model.risk_measure, model.risk_limits = pyo.Block(), pyo.Block(range(len(problem.risk_limits)))
    blocks = [model.risk_measure, *model.risk_limits.values()]
    for block, risk in zip(blocks, [problem.risk, *(limit.risk for limit in problem.risk_limits)], strict=True):
        steps = steps_on(risk, instance.probabilities)
        if steps is not None and len(steps.tails) <= _MOST_JUMPS:
            add_measure(block, steps, model.loss, model.probability, 1)
        else:
            banded.append(BandedMeasure(block, model, risk, instance.probabilities, losses))
    paid = ordering_cost(model, instance)
    model.objective = pyo.Objective(expr=model.risk_measure.value + paid)
    for block, limit in zip(blocks[1:], problem.risk_limits, strict=True):
        block.limit = pyo.Constraint(expr=block.value + paid <= largest_loss(limit))
    model.seal()
    add_user_constraints(model, problem)
    return model, banded
