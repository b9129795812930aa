"""Solves a problem by every method that applies, and compares the answers."""

import contextlib
import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import check_kind, number, whole_number
from nvopt.core.errors import InfeasibleError, InputError, SolverError
from nvopt.core.messages import Message, setting
from nvopt.core.plan import Plan, orders_of
from nvopt.core.problem import Problem, loss_sign, table_of, variant_of
from nvopt.core.scenarios import Scenarios, values_of, with_items, with_rows
from nvopt.evaluation.check_table import CheckTable
from nvopt.evaluation.grid_witness import check_on_grid
from nvopt.parallel.tasks import attempt
from nvopt.profit.choice import profit_kind
from nvopt.profit.newsvendor import Newsvendor
from nvopt.risk.measure import steps_on
from nvopt.risk.spectra import Mean
from nvopt.solvers.analytic.outcomes import DistributionOutcomes
from nvopt.solvers.api import evaluate, solve
from nvopt.solvers.plans import Evaluator, sampled_twin
from nvopt.solvers.solution import gap_scale

_GAP = 1e-7
_TOLERANCE = 1e-6
_JUMPS = (2, 4, 8, 16)
_FEWEST_SCENARIOS = 10


def cross_check(problem: Problem, *, lp_size: int = 5000, time_limit: float = 60) -> pd.DataFrame:
    """Solve a problem by every method that applies, and compare the answers.

    Parameters
    ----------
    problem
        The problem to check.
    lp_size
        The largest number of rows, scenarios × (items + CVaR terms), in a full LP. A larger one gets fewer scenarios.
    time_limit
        The seconds allowed for each solve. A solve that runs out of time is compared within the gap that it reached.

    Returns
    -------
    pandas.DataFrame
        One row for each comparison of a ``method`` with an independent one, the ``witness``. ``table["agrees"].all()``
        is the verdict. ``order`` is the total of the orders. ``difference`` and ``tolerance`` are relative to the
        objective. ``attrs["notes"]`` says which checks were reduced or left out.

    Raises
    ------
    InputError
        If an argument is invalid.
    InfeasibleError
        If no orders satisfy the constraints.

    Examples
    --------
    >>> import nvopt as nv
    >>> problem = nv.Problem(nv.Item(price=5, cost=2, shortage_penalty=1), range(100), nv.CVaR(tail=0.2))
    >>> bool(cross_check(problem)["agrees"].all())
    True
    """
    check_kind(problem, Problem, "cross_check takes a Problem")
    lp_size, time_limit = whole_number("`lp_size`", lp_size, at_least=1), number("`time_limit`", time_limit, above=0)
    checker = _Checker(CheckTable(gap_scale(0, Evaluator.of(problem).stake)), lp_size, time_limit)
    if not isinstance(problem.demand, Scenarios):
        checker.distribution(problem)
    else:
        checker.scenarios(problem, f"{len(problem.demand):,} scenarios", must_be_feasible=True)
        if len(table_of(problem)) > 1 and profit_kind(problem) is Newsvendor:
            checker.splits(problem)
    return checker.table.frame()


@dataclass
class _Checker:
    table: CheckTable
    lp_size: int
    time_limit: float
    out_of_time: set[Plan] = field(default_factory=set)

    def solve(self, problem: Problem, method: str, jumps: int | None = None) -> Plan:
        started = time.monotonic()
        plan = solve(problem, method=method, gap=_GAP, time_limit=self.time_limit, jumps=jumps)
        if time.monotonic() - started >= self.time_limit:
            self.out_of_time.add(plan)
        return plan

    def excused(self, plan: Plan) -> float:
        """An open gap widens the tolerance only where time ran out; otherwise it could hide wrong orders."""
        if plan not in self.out_of_time or plan.status == "optimal":
            return 0.0
        self.table.notes.append(f"The {plan.method} method reached `time_limit`; its gap is part of the tolerance.")
        return _open_gap(plan)

    def against(self, check: str, witness: Plan, method: str, jumps: int | None = None) -> None:
        """Solve the witness's problem again. With ``jumps``, the optimum need only lie within the LP's own gap."""
        problem = witness.problem
        try:
            plan = self.solve(problem, method, jumps)
        except InputError as refusal:
            self.table.notes.append(f"The {method} method does not apply. {refusal}")
            return
        except (InfeasibleError, SolverError) as error:
            self.table.fail(check, method=method, witness=witness.method, fault=str(error))
            return
        open_gaps = self.excused(witness) + (_open_gap(plan) if jumps else self.excused(plan))
        fault = self.beaten_bound(plan, witness) or self.beaten_bound(witness, plan)
        self.compare(check, plan, witness, method, allowance=open_gaps, fault=fault)

    def compare(self, check: str, plan: Plan, witness: Plan, method: str, **more: Any) -> None:
        own = {"method": method, "objective": plan.objective, "order": orders_of(plan).sum()}
        other = {"witness_objective": witness.objective, "witness_order": orders_of(witness).sum()}
        self.table.compare(check, witness=witness.method, tolerance=_TOLERANCE, **own, **other, **more)

    def beaten_bound(self, plan: Plan, other: Plan) -> str:
        slack = _TOLERANCE * max(abs(plan.objective), self.table.least_scale)
        beaten = plan.bound is not None and loss_sign(plan.problem) * (plan.bound - other.objective) > slack
        return f"Other orders do better than the {plan.method} method's bound allows." if beaten else ""

    def scenarios(self, problem: Problem, title: str, *, must_be_feasible: bool = False) -> None:
        """Methods on the same scenarios solve the same problem, so they must agree exactly."""
        alone = len(table_of(problem)) == 1 and problem.constraints is None and profit_kind(problem) is Newsvendor
        try:
            witness = self.solve(problem, "analytic" if alone else "auto")
            if witness.method == "lp" and problem.recourse:  # small ones go to the full model only because it is quick
                with contextlib.suppress(InputError):
                    witness = self.solve(problem, "decomposition")
        except InfeasibleError:
            if must_be_feasible:
                raise
            self.table.notes.append(f"No orders meet the rules on {title}, so nothing was compared there.")
            return
        if alone:
            self.table.compare(
                f"{title}, the same order",
                method="sorted scenarios",
                witness="analytic",
                objective=witness.objective,
                witness_objective=loss_sign(problem)
                * DistributionOutcomes(problem, orders_of(witness)).loss(problem.risk, problem.outcome),
                order=witness.quantity,
                witness_order=witness.quantity,
                tolerance=1e-9,
            )
            self.against(title, witness, "decomposition")
        if not problem.risk.is_risk_averse:
            self.table.notes.append("The measure is risk-seeking, so there is no LP to compare.")
        elif witness.method == "lp":
            self.table.notes.append("Only the full LP can solve this problem, so it has no second method.")
        elif len(problem.demand) > (most := self.most_scenarios(problem)):
            self.table.notes.append(
                Message(
                    f"The full LP was checked on {most:,} of the {len(problem.demand):,} scenarios; "
                    f"{setting('lp_size')} sets that."
                )
            )
            self.scenarios(_thinned(problem, most), f"{most:,} of the scenarios")
        elif steps_on(problem.risk, problem.demand.probabilities) is not None:
            self.against(title, witness, "lp")
        else:
            self.jumps(witness, title)

    def jumps(self, witness: Plan, title: str) -> None:
        """A smooth spectrum: the LP's bounds must close in on the optimum, and be exact for the stepped measure."""
        problem = witness.problem
        for jumps in _JUMPS:
            self.against(f"{title}, {jumps} jumps", witness, "lp", jumps)
        stepped = variant_of(problem, risk=problem.risk.discretize(jumps=8))
        self.against(f"{title}, the 8-jump measure itself", self.solve(stepped, witness.method), "lp")

    def most_scenarios(self, problem: Problem) -> int:
        measures = (problem.risk, *(limit.risk for limit in problem.risk_limits))
        steps = (steps_on(measure, np.ones(1)) for measure in measures)
        terms = sum(_JUMPS[-1] if found is None else len(found.tails) for found in steps)
        return max(_FEWEST_SCENARIOS, self.lp_size // (len(table_of(problem)) + terms))

    def distribution(self, problem: Problem) -> None:
        free = variant_of(problem, constraints=None)
        if problem.constraints is not None:
            self.table.notes.append("The checks on the distribution itself leave out the `constraints`.")
        exact = self.solve(free, "analytic")
        check_on_grid(self.table, exact)
        if problem.risk_limits:
            self.table.notes.append("The checks of convergence leave out the risk limits, which a sample moves.")
            exact = self.solve(variant_of(free, risk_limits=()), "analytic")
        most = self.most_scenarios(problem)
        for size in sorted({max(_FEWEST_SCENARIOS, most // share) for share in (64, 16, 4, 1)}):
            self.convergence(exact, size)
        self.scenarios(self.sampled(problem, most), f"{most:,} draws")

    def sampled(self, problem: Problem, size: int) -> Problem:
        """The problem has warned of demand below zero already, so its samples leave only a note."""
        drawn = attempt(sampled_twin, Evaluator.of(problem), size)
        if drawn.error:
            raise drawn.error
        if drawn.warnings:
            self.table.notes.append("Draws below zero were set to zero, which widens the tolerances of convergence.")
        return drawn.value

    def convergence(self, exact: Plan, size: int) -> None:
        """A sample's best order, valued on the distribution, can trail the optimum by at most the sample's errors."""
        problem, check = exact.problem, f"the order from {size:,} draws, on the distribution"
        twin, method = self.sampled(problem, size), "lp" if problem.risk.is_risk_averse else "decomposition"
        try:
            plan = self.solve(twin, method, None if steps_on(problem.risk, np.ones(1)) else _JUMPS[-1])
        except (InfeasibleError, SolverError) as error:
            self.table.fail(check, method=method, witness="analytic", fault=str(error))
            return
        valued = evaluate(problem, plan)
        errors = abs(plan.objective - valued.objective) + abs(evaluate(twin, exact).objective - exact.objective)
        fault = self.beaten_bound(exact, valued)
        self.compare(check, valued, exact, method, allowance=errors + _open_gap(plan), fault=fault)

    def splits(self, problem: Problem) -> None:
        """Variants of a several-item problem that are exactly a sum of one-item problems."""
        items = table_of(problem)
        if ((items.overage < items.cost - items.tiers.lowest_costs) & np.isnan(items.field("max_order"))).any():
            self.table.notes.append("Only shared limits keep some orders finite, so no item was checked alone.")
            return
        apart = variant_of(problem, capacity=None, risk_limits=(), constraints=None, max_items=None, suppliers=None)
        neutral = variant_of(apart, risk=Mean())
        self.split("the mean", neutral, variant_of(neutral, capacity=problem.capacity))
        # Where more demand never hurts and all items' demands rise together, all items rank the scenarios alike.
        rising = problem.outcome == "profit" and (items.underage <= items.margin).all()
        if rising and (items.overage + items.margin >= 0).all() and problem.risk != Mean():
            frame = pd.DataFrame(np.sort(values_of(problem.demand)).T, columns=items.names)
            together = variant_of(apart, demand=frame)
            self.split("demands sorted alike", together, variant_of(together, capacity=problem.capacity))

    def split(self, title: str, free: Problem, limited: Problem) -> None:
        table = table_of(free)
        singles = (
            variant_of(free, items=table.take([position]), demand=with_items(free.demand, [position], [name]))
            for position, name in enumerate(table.names)
        )
        parts = [self.solve(single, "analytic") for single in singles]
        orders = {name: part.quantity for name, part in zip(table.names, parts, strict=True)}
        slack = not evaluate(limited, orders).violations
        plan = self.solve(limited if slack else free, "auto")
        self.table.compare(
            f"{title}, {'slack' if slack and limited.capacity else 'no'} capacities: item by item",
            method=plan.method,
            witness="analytic",
            objective=plan.objective,
            witness_objective=math.fsum(part.objective for part in parts),
            order=orders_of(plan).sum(),
            witness_order=sum(orders.values()),
            tolerance=_TOLERANCE,
            allowance=self.excused(plan),
        )


def _open_gap(plan: Plan) -> float:
    return 0.0 if plan.bound is None else abs(plan.objective - plan.bound)


def _thinned(problem: Problem, size: int) -> Problem:
    """The problem on evenly spaced ones of its possible scenarios."""
    chances = problem.demand.probabilities
    possible = np.flatnonzero(chances)
    rows = np.unique(possible[np.linspace(0, len(possible) - 1, size).round().astype(int)])
    return variant_of(problem, demand=with_rows(problem.demand, rows))
