"""The multi-cut L-shaped method (Birge and Louveaux), in a trust region, started from a sample of the scenarios.

Each cut lies below its scenario's loss, so the master's optimum without the trust region is a proven bound.
"""

import contextlib

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Var

from nvopt.core.checks import Floats
from nvopt.core.errors import InputError
from nvopt.core.limits import largest_loss
from nvopt.core.problem import variant_of
from nvopt.core.scenarios import with_rows
from nvopt.profit.recourse.coupled import Coupled
from nvopt.risk.weights import measure_loss, scenario_weights
from nvopt.solvers.clock import GAVE_UP, PATIENCE_SECONDS, Clock, OutOfTimeError
from nvopt.solvers.instance import Instance
from nvopt.solvers.l_shaped.master import master_model
from nvopt.solvers.lp.highs import Entries, Highs, Result
from nvopt.solvers.lp.model import constrained_order_model
from nvopt.solvers.lp.run import Run
from nvopt.solvers.rules import TOLERANCE
from nvopt.solvers.solution import NoFeasibleOrdersError, Solution, gap_scale

_FEWEST_SAMPLED, _SAMPLE_EVERY = 40, 4
_SAMPLE_GAP = 1e-2
_MOST_ROUNDS = 200


def solve_l_shaped(instance: Instance, gap: float, clock: Clock, start: Floats | None = None) -> Solution:
    if instance.problem.constraints is not None:
        constrained_order_model(instance)  # raises if the constraints reach beyond the orders
    run = _near_optimum(instance, gap, clock, start)
    gave_up = bool(run.matrix.integer.any()) and bool(np.isinf(clock.limit))
    run.clock = clock.within(PATIENCE_SECONDS) if gave_up else clock
    try:
        result, bound = run.solve()
        gave_up &= result.status != "optimal"
    except OutOfTimeError:
        if run.best is None:
            raise
        result, bound = run.best, run.proven
    if run.best is not None and result.status != "optimal":
        result = run.best
    values = run.values(result)
    orders = run.orders(values)
    run.load(values, orders)
    bound, whole = max(bound, run.proven) * run.program.money, bool(run.matrix.integer.any())
    decisions = run.decisions(run.duals(result) if instance.problem.constraints else None)
    return Solution(orders, bound, run.prices, [GAVE_UP] * gave_up, whole, orders, decisions)


def _near_optimum(instance: Instance, gap: float, clock: Clock, start: Floats | None) -> "_CuttingRun":
    """A run whose cuts describe the loss around the optimum of divisible orders."""
    assert isinstance(instance.profit, Coupled)
    spread = np.maximum(instance.profit.needs.std(axis=1), 0.05 * instance.units)
    count = len(instance.probabilities)
    if not isinstance(start, np.ndarray) or start.shape != spread.shape:
        start, radius = _within_capacity(instance), spread
        if count >= _FEWEST_SAMPLED * _SAMPLE_EVERY:
            fewer = with_rows(instance.problem.demand, instance.scenario_numbers[::_SAMPLE_EVERY])
            sample = Instance(variant_of(instance.problem, demand=fewer, risk_limits=()))
            start, radius = _near_optimum(sample, max(gap, _SAMPLE_GAP), clock, None).centre, spread * 2 / count**0.5
    else:
        radius = 0.2 * spread
    run = _CuttingRun(instance, gap, clock, start)
    run.stabilise(radius)
    return run


def _within_capacity(instance: Instance) -> Floats:
    """Orders for the mean demand, all cut by the share that the tightest capacity asks for."""
    orders, (uses, least) = np.maximum(instance.profit.sizes - instance.table.on_hand, 0), instance.rows.sides()
    used = uses @ orders
    return orders * np.divide(least, used, out=np.ones(len(used)), where=(used < least) & (least <= 0)).min(initial=1)


class _CuttingRun(Run):
    def __init__(self, instance: Instance, gap: float, clock: Clock, centre: Floats) -> None:
        assert isinstance(instance.profit, Coupled)
        self.profit, self.centre = instance.profit, centre
        self._base = instance.profit.foresight * (instance.problem.outcome == "regret")
        self.instance = instance
        losses, slopes = self._losses(centre)
        with PauseGC():
            model, self._banded = master_model(instance, losses)
            super().__init__(model, instance, gap, clock)
        self._risk_columns = np.append(
            self.loss_columns, self.matrix.columns_of(model.risk_measure.component_data_objects(Var))
        )
        self._corrections = [self.matrix.columns_of(measure.corrections) for measure in self._banded]
        self.prices = np.full(len(instance.rows), np.nan)
        self.best: Result | None = None  # the best allowed answer so far
        self.proven, self._best_loss, self._last_loss = -np.inf, np.inf, np.inf
        self._add_cuts(self.highs, centre, losses, slopes, np.flatnonzero(self.loss_columns >= 0))
        self._add_far_cut()

    def _losses(self, orders: Floats) -> tuple[Floats, Floats]:
        """Each scenario's loss without the ordering cost, and its slope in each order."""
        found, cost = self.profit.respond(orders), self.instance.table.cost
        return self._base - found.earned + cost @ orders, cost - found.marginal

    def _add_cuts(self, highs: Highs, orders: Floats, losses: Floats, slopes: Floats, chosen: np.ndarray) -> None:
        """loss[s] ≥ losses[s] + slopes[s] · (order − orders)"""
        units, columns = self.program.column_units, self.loss_columns[chosen]
        block = slopes[chosen] * units[self.order_columns] / units[columns, None]
        block[np.abs(block) < 1e-12] = 0
        upper = (slopes[chosen] @ orders - losses[chosen]) / units[columns]
        highs.add_rows(
            -np.inf, upper, Entries.dense(block, self.order_columns), Entries.of(np.arange(len(chosen)), columns, -1.0)
        )

    def _add_far_cut(self) -> None:
        """Tell the master that vast orders only cost. The mean loss is at least the loss at the mean demand."""
        profit, chances, units = self.profit, self.instance.probabilities, self.program.column_units
        mean = Coupled(profit.network, (profit.demand @ chances)[:, None], np.ones(1))
        far, cost = 1e3 * self.instance.units, self.instance.table.cost
        found, money = mean.respond(far), units[self.loss_columns[0]]
        slopes = cost - found.marginal[0]
        upper = (found.earned[0] - found.marginal[0] @ far - self._base @ chances) / money
        row = np.concatenate([slopes * units[self.order_columns], -chances * units[self.loss_columns]]) / money
        columns = np.concatenate([self.order_columns, self.loss_columns])
        self.highs.add_rows(-np.inf, np.array([upper + 1e-6]), Entries.dense(row[None, :], columns))

    def cut(self, highs: Highs, result: Result) -> bool:
        """Value the master's answer truly, and add the cuts that it breaks, unless it is good enough."""
        instance, problem, values = self.instance, self.instance.problem, self.values(result)
        orders, modelled = np.maximum(values[self.order_columns], 0), values[self.loss_columns]
        losses, slopes = self._losses(orders)
        chances, claimed = instance.probabilities, self.program.objective(result) * self.program.money
        # The master's own ordering cost, which is less than the true one while whole numbers are relaxed.
        paid = claimed - float(self.matrix.cost[self._risk_columns] @ values[self._risk_columns])
        self._last_loss = loss = measure_loss(problem.risk, losses, chances) + paid
        slack, exact = 0.4 * self.gap * gap_scale(loss, instance.stake), TOLERANCE * instance.stake
        broken = [
            one.risk
            for one in problem.risk_limits
            if measure_loss(one.risk, losses, chances) + paid > largest_loss(one) + 2 * exact
        ]
        whole = values[self.matrix.integer]
        if (
            not broken
            and loss < self._best_loss
            and np.allclose(whole, whole.round(), rtol=0, atol=1e-6)
            and not self.switches.loose.any()
        ):
            self.best, self._best_loss = result, loss
        if highs is not self.program.highs and not self.switches.unproven.any():
            self.proven = max(self.proven, result.bound)
        self.clock.report("cutting", (loss - claimed) / gap_scale(loss, instance.stake))
        if not broken and loss - claimed <= slack:
            return False
        tolerance = 0.1 * (exact if broken else max(slack, 1e-3 * exact))
        weighs = sum(scenario_weights(risk, losses, chances) for risk in (problem.risk, *broken)) > 0
        chosen = np.flatnonzero(weighs & (losses > modelled + tolerance))
        self._add_cuts(highs, orders, losses, slopes, chosen)
        return self._cut_bands(highs, values, losses, tolerance) or bool(len(chosen))

    def _cut_bands(self, highs: Highs, values: Floats, losses: Floats, tolerance: float) -> bool:
        units, added = self.program.column_units, False
        for measure, columns in zip(self._banded, self._corrections, strict=True):
            bands, cuts, _ = measure.bands.broken(losses, values[columns], tolerance)
            block = cuts * units[self.loss_columns] / units[columns[bands], None]
            own = Entries.of(np.arange(len(bands)), columns[bands], -1.0)
            highs.add_rows(-np.inf, np.zeros(len(bands)), Entries.dense(block, self.loss_columns), own)
            added |= bool(len(bands))
        return added

    def stabilise(self, radius: Floats) -> None:
        """Cut within a trust region that follows the best orders, until the region no longer binds."""
        highs, columns = self.highs, self.order_columns
        units, lower, upper = (
            each[columns] for each in (self.program.column_units, self.matrix.lower, self.matrix.upper)
        )
        least = np.inf
        with contextlib.suppress(OutOfTimeError):
            for _ in range(_MOST_ROUNDS):
                centre = np.clip(self.centre, lower, upper)
                low, high = np.maximum(centre - radius, lower), np.minimum(centre + radius, upper)
                highs.set_column_bounds(columns, low / units, high / units)
                try:
                    result = self.checked(highs)
                except NoFeasibleOrdersError:
                    radius = 4 * radius
                    held, added = np.ones(len(radius), dtype=bool), False
                else:
                    added, orders = self.cut(highs, result), self.values(result)[columns]
                    held = ((orders <= low + 1e-9 * units) & (low > lower)) | (
                        (orders >= high - 1e-9 * units) & (high < upper)
                    )
                    if self._last_loss <= least or not added:
                        self.centre, least, radius = orders, self._last_loss, np.where(held, 1.5 * radius, radius)
                if not (added or held.any()) or (radius > 1e4 * units).any():
                    break
        highs.set_column_bounds(columns, lower / units, upper / units)
        with contextlib.suppress(NoFeasibleOrdersError, InputError):
            if not self.clock.remaining and not self.switches.unproven.any():
                self.proven = self.highs.run(Clock()).bound
