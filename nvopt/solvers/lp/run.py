"""One compiled Pyomo model in HiGHS: its optimum, its proof and its prices."""

import contextlib
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from nvopt.core.checks import Floats
from nvopt.core.errors import InputError, SolverError
from nvopt.core.limits import largest_loss
from nvopt.core.messages import setting
from nvopt.core.problem import loss_sign
from nvopt.core.text import figure, quoted
from nvopt.risk.measure import CVaRMix, Steps, steps_on
from nvopt.risk.weights import measure_loss, scenario_weights
from nvopt.solvers.clock import Clock, OutOfTimeError
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.big_m import Answer, Switches
from nvopt.solvers.lp.decisions import read_decisions
from nvopt.solvers.lp.extensions import own_part
from nvopt.solvers.lp.highs import Entries, Highs, Result
from nvopt.solvers.lp.matrix import Matrix, ScaledProgram, check_big_m, compile_model, load_values
from nvopt.solvers.lp.verifying import only_within_tolerances, unmet
from nvopt.solvers.rules import FINEST_PACK, TOLERANCE
from nvopt.solvers.solution import Decisions, NoFeasibleOrdersError, gap_scale

_MOST_CUT_ROUNDS = 500
_MOST_NUDGED_ROWS = 50
_TIE_BREAK = 1e-6
# Simplex can end without a verdict on a barely infeasible model, and presolve cannot tell infeasible from unbounded.
_SECOND_OPINIONS = ({"solver": "ipm"}, {"solver": "simplex", "presolve": "off"})


def _risk_limits(model: Any) -> list[Any]:
    return list(getattr(model, "risk_limits", {}).values())


def _rule(model: Any, name: str) -> Any:
    """One of the built-in rules, which the user may have deleted."""
    return getattr(getattr(model, "ordering_rules", None), name, {})


def scaled_program(model: Any, instance: Instance) -> ScaledProgram:
    matrix = compile_model(model)
    item_units = dict(zip(instance.table.names, instance.units.tolist(), strict=True))
    money = instance.stake / len(instance.table)
    known = {id(model.order[name]): unit for name, unit in item_units.items()}
    for name in ("leftover", "shortfall", "unsold"):
        known |= {id(one): item_units.get(cell[0], 0.0) for cell, one in (own_part(model, name) or {}).items()}
    for name in ("profit", "loss"):
        known |= dict.fromkeys(map(id, (own_part(model, name) or {}).values()), money)
    for block in (own_part(model, "risk_measure"), *_risk_limits(model)):
        known |= dict.fromkeys(map(id, () if block is None else block.component_data_objects(pyo.Var)), money)
    units = np.array([known.get(id(variable), 0.0) for variable in matrix.variables])
    slacks = matrix.columns_of((own_part(model, "shortfall") or {}).values())
    # A scenario's share of the objective should stand well clear of HiGHS's dual tolerance.
    return ScaledProgram(matrix, units, money / len(instance.probabilities) ** 0.5, slacks)


class Run:
    def __init__(self, model: Any, instance: Instance, gap: float, clock: Clock) -> None:
        self.model, self.instance, self.gap, self.clock = model, instance, gap, clock
        self.program = scaled_program(model, instance)
        self.matrix: Matrix = self.program.matrix
        check_big_m(self.matrix, self.program.row_units)
        self.switches = Switches(model, instance, self.program)
        self.highs, self.prices = self.program.highs, np.empty(0)
        self.order_columns = self.matrix.columns_of(model.order.values())
        self.loss_columns = self.matrix.columns_of(model.loss.values())
        packs = np.where(self.matrix.integer[self.order_columns], 1, instance.rules.pack)
        is_open = self.matrix.lower[self.order_columns] < self.matrix.upper[self.order_columns]
        for position in np.flatnonzero(is_open & (packs > 0) & (packs < FINEST_PACK * instance.units)):
            raise InputError(
                f"Item {quoted(instance.table.names[position])}: a whole unit or pack is too small beside the demand "
                "for the full model. Set `pack_size` and solve the Problem itself, which rounds instead."
            )

    def solve(self) -> Answer:
        """Where a big-M is only a guess, the first answer serves to prove it or to replace it."""
        switches = self.switches
        if not switches.unproven.any():
            return self._attempt()
        try:
            answer = self._attempt()
        except NoFeasibleOrdersError:
            switches.loosen(switches.unproven)
            answer = self._attempt(any_plan=True)
        if switches.prove(self.program.objective(answer.result), self.clock):
            return answer
        try:
            return self._attempt()
        except OutOfTimeError:
            return Answer(answer.result, -np.inf)

    def _attempt(self, *, any_plan: bool = False) -> Answer:
        self.highs = self.program.highs
        relaxed = self.optimise(self.highs)
        self.prices = self.shadow_prices(relaxed)
        if not self.matrix.integer.any():
            return Answer(relaxed, relaxed.bound)
        slack = self.gap * gap_scale(0.0, self.instance.stake) / self.program.money
        self.highs = self.highs.copy(mip_rel_gap=self.gap / 2, mip_abs_gap=slack / 2)
        self.highs.set_integer(np.flatnonzero(self.matrix.integer))
        result, bound = self.switches.search(self.highs, self.optimise, any_plan=any_plan)
        return Answer(result, max(bound, relaxed.bound))

    def duals(self, result: Result) -> tuple[Floats, Floats] | None:
        """Of the rows and the columns, in the user's units and sign, with any whole numbers fixed at their values."""
        program, whole = self.program, np.flatnonzero(self.matrix.integer)
        if len(whole) and result.values is not None:
            fixed = program.highs.copy()
            fixed.set_column_bounds(whole, *[result.values[whole].round()] * 2)
            with contextlib.suppress(NoFeasibleOrdersError, OutOfTimeError):
                result = self.optimise(fixed)
        if not len(result.row_duals):
            return None
        sign = loss_sign(self.instance.problem)
        columns = program.money * result.column_duals / program.column_units
        return sign * program.row_duals(result) + 0.0, sign * columns + 0.0

    def decisions(self, duals: tuple[Floats, Floats] | None) -> Decisions:
        rows = None if duals is None else dict(zip(map(id, self.matrix.constraints), duals[0].tolist(), strict=True))
        return read_decisions(self.model, rows)

    def values(self, result: Result) -> Floats:
        if result.values is None:
            raise OutOfTimeError
        return result.values * self.program.column_units

    def orders(self, values: Floats) -> Floats:
        orders = np.maximum(values[self.order_columns], 0)
        orders = np.where(self.matrix.integer[self.order_columns], np.round(orders), orders)
        tidied = self.instance.rules.tidy(orders, self.instance.units)
        # A large change would mean that the user took a rule out of the model.
        return np.where(np.abs(tidied - orders) <= 1e-5 * self.instance.units, tidied, orders)

    def optimise(self, highs: Highs) -> Result:
        """Solve, with cuts where the steps of a smooth risk limit let the true measure through."""
        for _ in range(_MOST_CUT_ROUNDS):
            result = self.checked(highs)
            highs.set_options(solver="choose")
            if not self.cut(highs, result):
                return result
        raise SolverError(
            f"The LP cannot meet a smooth risk limit closely enough. Use {setting('method', 'decomposition')}."
        )

    def checked(self, highs: Highs) -> Result:
        result = highs.run(self.clock)
        for options in _SECOND_OPINIONS:
            if result.status in ("optimal", "stopped", "infeasible", "unbounded"):
                break
            highs.set_options(**options)
            highs.forget_basis()
            result = highs.run(self.clock)
        if result.status == "infeasible":
            raise NoFeasibleOrdersError
        if "unbounded" in result.status:
            raise InputError(
                "The objective has no limit: ordering ever more keeps paying. Look for an item whose `salvage` is "
                "above its `cost`, and give it a `max_order` or a capacity."
            )
        if result.status == "failed":
            raise SolverError(f"HiGHS could not solve the full model. Try {setting('method', 'decomposition')}.")
        return result

    def cut(self, highs: Highs, result: Result) -> bool:
        """Add the rows that the model lacks at this answer, and tell whether there were any."""
        instance, losses, added = self.instance, self.values(result)[self.loss_columns], False
        for limit, block in zip(instance.problem.risk_limits, _risk_limits(self.model), strict=False):
            if steps_on(limit.risk, instance.probabilities) is not None or not (block.active and block.limit.active):
                continue
            weights = scenario_weights(limit.risk, losses, instance.probabilities)
            if weights @ losses > largest_loss(limit) + 2 * TOLERANCE * instance.stake:
                unit = self.program.money
                row = Entries.of(0, self.loss_columns, weights * self.program.column_units[self.loss_columns] / unit)
                highs.add_rows(-np.inf, np.array([largest_loss(limit) / unit]), row)
                added = True
        return added

    def smallest_of_tied(self, result: Result) -> Result:
        """Solve again with a slight cost on the order, and keep that answer if it is as good."""
        columns, matrix, program, highs = self.order_columns, self.matrix, self.program, self.highs
        highs.set_costs(columns, (matrix.cost * program.column_units)[columns] / program.money + _TIE_BREAK)
        highs.set_options(mip_rel_gap=0.0, mip_abs_gap=0.0)
        try:
            other = self.optimise(highs)
        except OutOfTimeError:
            return result
        worse_by = matrix.cost @ (self.values(other) - self.values(result))
        return other if other.status == "optimal" and worse_by <= 1e-12 * self.instance.stake else result

    def shadow_prices(self, result: Result) -> Floats:
        """Duals just above each limit: at a kink, such as a limit of 0, the dual can overstate the gain."""
        program, capacity = self.program, dict(_rule(self.model, "capacity").items())
        names = self.instance.rows.names
        if result.status != "optimal":
            return np.full(len(names), np.nan)
        rows = self.matrix.rows_of([capacity.get(name) for name in names])
        prices = np.zeros(len(rows))
        for position, row in enumerate(rows.tolist()):
            duals = result.row_duals
            if row >= 0 and len(rows) <= _MOST_NUDGED_ROWS:
                program.restore_limits(row, 1e-6 * program.row_units[row])
                nudged = program.highs.run(self.clock)
                program.restore_limits(row)
                duals = nudged.row_duals if nudged.status == "optimal" else duals
            if row >= 0:
                prices[position] = -duals[row] * program.money / program.row_units[row]
        return prices + 0.0

    def load(self, values: Floats, orders: Floats) -> None:
        """Put the answer on the model. The user's constraints must hold with `ordered` true to the final orders."""
        model, values = self.model, values.copy()
        values[self.order_columns] = orders
        units = load_values(self.matrix, values, self.program.column_units)
        flags = (model.component("ordered") or {}).items()
        idle = {id(flag): name for name, flag in flags if flag.value == 1 and model.order[name].value == 0}
        for name in idle.values():
            model.ordered[name].set_value(0, skip_validation=True)
        for constraint in unmet(model, units):
            for name in (idle[id(one)] for one in identify_variables(constraint.body) if id(one) in idle):
                raise InputError(
                    f"The constraint {quoted(constraint.name)} is met by counting {quoted(name)} as `ordered` at an "
                    "order of 0. Give the items a `moq` or a `pack_size`, to say how little counts as an order."
                )
            raise only_within_tolerances(constraint)

    def check_objective(self, result: Result, chords: Steps | None) -> None:
        """The model's own value must be what its orders earn, or its bound is about some other problem."""
        instance, orders = self.instance, self.orders(self.values(result))
        claimed = self.program.objective(result) * self.program.money
        risk = CVaRMix(tails=list(chords.tails), weights=list(chords.weights)) if chords else instance.problem.risk
        earned = measure_loss(risk, instance.losses(orders), instance.probabilities)
        if abs(claimed - earned) > 1e-6 * instance.stake + self.gap * abs(earned):
            sign = loss_sign(instance.problem)
            raise InputError(
                f"The model values its orders at {figure(sign * claimed)}, and they are worth {figure(sign * earned)}. "
                "`leftover`, `loss` and `excess` may be limited from above only, and the objective must stay as it is. "
                "To change the profit, use `add_profit`."
            )
