"""Questions about the rules alone: do some orders meet them, and which of them conflict?"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from nvopt.core.checks import Floats, Integers
from nvopt.core.errors import SolverError
from nvopt.core.text import listed, quoted
from nvopt.solvers.clock import Clock, OutOfTimeError
from nvopt.solvers.instance import Instance
from nvopt.solvers.lp.buying_blocks import last_tier
from nvopt.solvers.lp.extensions import add_user_constraints, built_in_test
from nvopt.solvers.lp.highs import Highs, Result
from nvopt.solvers.lp.matrix import load_values
from nvopt.solvers.lp.model import constrained_order_model, full_model, order_model, roomy_big_m
from nvopt.solvers.lp.rule_blocks import add_rules
from nvopt.solvers.lp.run import scaled_program
from nvopt.solvers.lp.verifying import unmet
from nvopt.solvers.solution import NeedsFullModelError, NoFeasibleOrdersError

_ITEM_RULES = ("min_order", "min_service_level", "min_fill_rate", "max_order", "pack_size", "moq", "min_spend")


@dataclass(frozen=True)
class Rule:
    """Rows of the model that the user knows as one rule."""

    title: str
    rows: Integers
    has_amount: bool  # a single row, whose value means something to the user
    is_users: bool = False
    item: object = None  # for a rule of one item, whose title is then the field's name


@dataclass(frozen=True)
class Conflict:
    """Rules that cannot all hold, though they could without any one of them.

    ``amounts`` gives, for some, the nearest value that the others allow and the limit that it misses.
    """

    titles: list[str]
    amounts: list[tuple[str, float, float]]


class Rules:
    """The model without its objective. The problem must have no risk limits."""

    def __init__(self, instance: Instance, clock: Clock, model: Any = None) -> None:
        self.clock = clock
        self.model = model if model is not None else _rules_model(instance, roomy_big_m(instance), clock)
        self.program = scaled_program(self.model, instance)
        self.matrix, self.highs = self.program.matrix, self.program.highs
        self.highs.set_costs(np.arange(len(self.matrix.cost)), 0.0)
        self.highs.set_offset(0.0)
        self.highs.set_integer(np.flatnonzero(self.matrix.integer))
        self._orders = self.matrix.columns_of(self.model.order.values())

    def _run(self, highs: Highs) -> Result:
        result = highs.run(self.clock)
        if result.status == "stopped" and result.values is None:
            raise OutOfTimeError
        if result.status == "failed":
            raise SolverError("HiGHS could not tell whether the rules can be met.")
        return result

    def hold(self) -> bool:
        return self._run(self.highs).values is not None

    def broken_by(self, orders: Floats) -> list[str]:
        """The user's constraints that these orders cannot meet, whatever the other variables are."""
        scaled = orders / self.program.column_units[self._orders]
        slack = 1e-8 * np.maximum(scaled, 1e-3)
        lower, upper = (ends[self._orders] for ends in (self.matrix.lower, self.matrix.upper))
        outside = (orders < lower - 1e-8 * np.abs(lower)) | (orders > upper + 1e-8 * np.abs(upper))
        outside |= self.matrix.integer[self._orders] & (np.abs(scaled - np.round(scaled)) > slack)
        if outside.any():
            return [f"the bounds of {quoted(self.matrix.variables[column].name)}" for column in self._orders[outside]]
        self.highs.set_column_bounds(self._orders, scaled - slack, scaled + slack)
        rules = self._rules()
        for rule in rules:
            self._switch(rule, on=rule.is_users)
        for row in np.flatnonzero(self.matrix.row_groups == "ordering_rules.switch").tolist():
            name = self.matrix.constraints[row].index()
            if orders[list(self.model.order).index(name)] > self.model.ordering_rules.largest_order[name].value:
                self.program.set_limits(row, -np.inf, np.inf)
                self.highs.set_column_bounds(self.matrix.columns_of([self.model.ordered[name]]), 1, 1)
        if (values := self._run(self.highs).values) is not None:
            units = load_values(self.matrix, values * self.program.column_units, self.program.column_units)
            return [f"the constraint {quoted(constraint.name)}" for constraint in unmet(self.model, units)]
        return [rule.title for rule in self._narrow([one for one in rules if one.is_users])]

    def conflicting_constraints(self) -> list[str]:
        """The names of the user's constraints that cannot all hold. Call this only where the rules do not."""
        return [
            self.matrix.row_groups[rule.rows[0]]
            for rule in self._narrow([one for one in self._rules() if one.is_users])
        ]

    def _rules(self) -> list[Rule]:
        rules, users, is_built_in = [], defaultdict(list), built_in_test(self.model)
        for row, constraint in enumerate(self.matrix.constraints):
            name, rows = self.matrix.row_groups[row], np.array([row])
            field = name.removeprefix("ordering_rules.")
            if not is_built_in(name):
                users[name].append(row)
            elif field == "capacity":
                rules.append(Rule(f"the capacity {quoted(constraint.index())}", rows, True))
            elif field in _ITEM_RULES:
                rules.append(Rule(field, rows, False, item=constraint.index()))
            elif field == "max_items":
                rules.append(Rule("`max_items`", rows, True))
            elif field.endswith(".limit"):
                rules.append(Rule(f"the risk limit {quoted(constraint.parent_block().name)}", rows, False))
        return rules + [
            Rule(f"the constraint {quoted(name)}", np.array(rows), len(rows) == 1, is_users=True)
            for name, rows in users.items()
        ]

    def _switch(self, rule: Rule, *, on: bool) -> None:
        for row in rule.rows.tolist():
            if on:
                self.program.restore_limits(row)
            else:
                self.program.set_limits(row, -np.inf, np.inf)

    def _narrow(self, rules: list[Rule]) -> list[Rule]:
        """Switch off all of these rules that the conflict does not need, by halves, and give the rest."""
        for rule in rules:
            self._switch(rule, on=False)
        if not self.hold():
            return []
        for rule in rules:
            self._switch(rule, on=True)
        half = len(rules) // 2
        return self._narrow(rules[:half]) + self._narrow(rules[half:]) if half else rules

    def _nearest(self, rule: Rule) -> tuple[str, float, float] | None:
        (row,) = rule.rows.tolist()
        self._switch(rule, on=False)
        trial = self.highs.copy()
        self._switch(rule, on=True)
        own = self.matrix.entries.owners == row
        columns, values = self.matrix.entries.others[own], self.matrix.entries.values[own]
        values = values * self.program.column_units[columns]
        for sense, limit in ((1, self.matrix.row_upper[row]), (-1, self.matrix.row_lower[row])):
            trial.set_costs(columns, sense * values / self.program.row_units[row])
            result = self._run(trial) if np.isfinite(limit) else None
            if result and result.status == "optimal" and result.values is not None:
                reached = float(values @ result.values[columns])
                if sense * (reached - limit) > 0:
                    return rule.title, reached, float(limit)
        return None

    def hold_beyond_big_m(self) -> bool:
        """Whether the rules would hold if every item that has a big-M were ordered, and without limit."""
        trial = self.highs.copy()
        for row, constraint in enumerate(self.matrix.constraints):
            if (group := self.matrix.row_groups[row]) in ("ordering_rules.switch", "ordering_rules.tier_switch"):
                name = constraint.index()
                flag = last_tier(self.model, name)[1] if "tier" in group else self.model.ordered[name]
                trial.set_row_bounds(row, -np.inf, np.inf)
                trial.set_column_bounds(self.matrix.columns_of([flag]), 1, 1)
        return self._run(trial).values is not None

    def conflict(self) -> Conflict:
        """Call this only where the rules do not hold."""
        needed = self._narrow(self._rules())
        by_rule: dict[str, list[object]] = {}
        for rule in needed:
            if rule.item is not None:
                by_rule.setdefault(rule.title, []).append(rule.item)
        titles = [rule.title for rule in needed if rule.item is None]
        titles += [f"`{name}` of {listed(items)}" for name, items in by_rule.items()]
        amounts = [self._nearest(rule) for rule in [rule for rule in needed if rule.has_amount][:3]]
        return Conflict(titles, [amount for amount in amounts if amount])


def _rules_model(instance: Instance, big_m: Floats, clock: Clock) -> Any:
    try:
        constrained_order_model(instance)
    except NeedsFullModelError:
        return full_model(instance, 1, clock, big_m)
    model = order_model(instance)
    add_rules(model, instance, big_m)
    add_user_constraints(model, instance.problem)
    return model


def broken_constraints(instance: Instance, orders: Floats, model: Any = None) -> list[str]:
    try:
        titles = Rules(instance, Clock(), model).broken_by(orders)
    except NoFeasibleOrdersError:
        titles = ["constraints that no orders can meet"]
    return [f"The orders break {' together with '.join(titles)}."] if titles else []
