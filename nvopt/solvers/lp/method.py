"""Solves the whole Pyomo model with HiGHS."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import NegationExpression

from nvopt.core.errors import InputError
from nvopt.core.messages import Message, setting
from nvopt.core.problem import network_of
from nvopt.profit.recourse.block import activities_of
from nvopt.solvers.clock import Clock
from nvopt.solvers.lp.decisions import fill_suffixes, imported_suffixes
from nvopt.solvers.lp.extensions import check_attached, own_part
from nvopt.solvers.lp.model import origin_of
from nvopt.solvers.lp.responses import best_responses, held_back
from nvopt.solvers.lp.run import Run
from nvopt.solvers.lp.verifying import changes_profit, users_constraints
from nvopt.solvers.solution import Solution


def _has_own_objective(model: Any) -> bool:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not hasattr(model, "risk_measure") or not hasattr(model, "loss"):
        return False
    value, term = model.risk_measure.value, objectives[0].expr
    if objectives[0].is_minimizing():
        return term is value
    return isinstance(term, NegationExpression) and term.arg(0) is value


def solve_model(model: Any, gap: float, clock: Clock, *, fixed_orders: bool = False) -> Solution:
    origin = origin_of(model)
    check_attached(model)
    if not _has_own_objective(model):
        raise InputError(
            "The model's objective is not the problem's, so it makes no Plan. Leave the objective as it is, and add "
            "your own terms to the profit with `add_profit`. For a model of another kind, use `risk_block`."
        )
    for suffix in (suffixes := imported_suffixes(model)).values():
        suffix.clear()
    clock.report("compiling the model")
    own_profit = changes_profit(model)
    run = Run(model, origin.instance, gap, clock)
    clock.report("solving the full model")
    matrix, notes = run.matrix, list[str]()
    result, bound = run.solve()
    extended = bool(suffixes) or any(users_constraints(model)) or own_profit
    duals = run.duals(result) if extended else None
    if len(run.order_columns) == 1 and not fixed_orders:
        result = run.smallest_of_tied(result)
    optimum, regret, activities = result, None, None
    if extended or origin.edited:
        result = best_responses(run, result)
    orders = run.orders(run.values(result))
    run.load(run.values(result), orders)
    if result.status == "optimal" and not own_profit:
        run.check_objective(optimum, origin.chords)
    if duals is not None:
        fill_suffixes(model, matrix, *duals)
    if own_profit:
        regret = origin.instance.profit.foresight - [one.value for one in own_part(model, "profit").values()]
        notes += held_back(run, result)
        if own_part(model, "direct") is not None:
            parts = {name: own_part(model, name) for name in ("direct", "switched", "moved")}
            found = activities_of(parts, network_of(origin.instance.problem), model.scenarios)
            activities = np.array([[max(one.value or 0.0, 0.0) for one in row] for row in found.values()])
    if origin.chords is not None:
        notes.append(
            Message(
                f"In the LP, {len(origin.chords.tails)} jumps stand in for the spectrum; the objective is the true "
                f"one. More {setting('jumps')}, or {setting('method', 'decomposition')}, narrows the gap."
            )
        )
    notes += [f"In the model, {origin.stand_ins[0]}."] if origin.sampled else []
    whole, decisions = bool(matrix.integer.any()), run.decisions(duals)
    return Solution(orders, bound * run.program.money, run.prices, notes, whole, None, decisions, regret, activities)
