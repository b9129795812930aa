"""Questions about the rules alone: do some orders meet them, and which of them conflict?"""

from dataclasses import dataclass

import numpy as np

from nvopt.core.checks import Floats, Integers
from nvopt.core.clock import Clock, OutOfTimeError
from nvopt.core.errors import SolverError
from nvopt.core.instance import Instance
from nvopt.core.solution import NeedsFullModelError, NoFeasibleOrdersError
from nvopt.core.text import listed, quoted
from nvopt.lp.highs import Highs, Result
from nvopt.lp.method import scaled_program
from nvopt.lp.model import add_user_constraints, constrained_order_model, full_model, order_model
from nvopt.lp.rule_blocks import add_rules

_ITEM_RULES = ("min_order", "min_service_level", "min_fill_rate", "max_order", "pack_size", "moq")
_DEFINITIONS = ("switch", "leftover_floor", "loss_definition", "risk.excess_floor")


@dataclass(frozen=True)
class Rule:
    """Rows of the model that the user knows as one rule."""

    title: str
    rows: Integers
    has_amount: bool  # a single row, whose value means something to the user


@dataclass(frozen=True)
class Conflict:
    """Rules that cannot all hold, though they could without any one of them.

    ``amounts`` gives, for some, the nearest value that the others allow and the limit that it misses.
    """

    titles: list[str]
    amounts: list[tuple[str, float, float]]


class Rules:
    """The model without its objective. The problem must have no risk limits."""

    def __init__(self, instance: Instance, clock: Clock, model: object | None = None) -> None:
        self.clock = clock
        self.model = model if model is not None else _rules_model(instance, clock)
        self.program = scaled_program(self.model, instance)
        self.matrix, self.highs = self.program.matrix, self.program.highs
        self.highs.set_costs(np.arange(len(self.matrix.cost)), 0.0)
        self.highs.set_offset(0.0)
        self.highs.set_integer(np.flatnonzero(self.matrix.integer))
        self._orders = self.matrix.columns_of(self.model.order.values())  # type: ignore[attr-defined]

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
            self._switch(rule, on=rule.title.startswith("the constraint"))
        if self.hold():
            return []
        return [rule.title for rule in self._narrow([one for one in rules if one.title.startswith("the constraint")])]

    def _rules(self) -> list[Rule]:
        groups: dict[str, list[int]] = {}
        for row, constraint in enumerate(self.matrix.constraints):
            name = getattr(constraint.parent_component(), "name", "order bounds")
            if name == "capacity":
                groups[f"the capacity {quoted(constraint.index())}"] = [row]
            elif name in _ITEM_RULES:
                groups[f"{name}\0{row}"] = [row]
            elif name == "max_items":
                groups["`max_items`"] = [row]
            elif name not in _DEFINITIONS:
                groups.setdefault(f"the constraint {quoted(name)}", []).append(row)
        return [Rule(title, np.array(rows), len(rows) == 1 and "\0" not in title) for title, rows in groups.items()]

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

    def conflict(self) -> Conflict:
        """Call this only where the rules do not hold."""
        needed = self._narrow(self._rules())
        by_rule: dict[str, list[object]] = {}
        for rule in needed:
            if "\0" in rule.title:
                by_rule.setdefault(rule.title.split("\0")[0], []).append(self.matrix.constraints[rule.rows[0]].index())
        titles = [rule.title for rule in needed if "\0" not in rule.title]
        titles += [f"`{name}` of {listed(items)}" for name, items in by_rule.items()]
        amounts = [self._nearest(rule) for rule in [rule for rule in needed if rule.has_amount][:3]]
        return Conflict(titles, [amount for amount in amounts if amount])


def _rules_model(instance: Instance, clock: Clock) -> object:
    try:
        constrained_order_model(instance)
    except NeedsFullModelError:
        return full_model(instance, 1, clock)
    model = order_model(instance)
    add_rules(model, instance)
    add_user_constraints(model, instance.problem)
    return model


def broken_constraints(instance: Instance, orders: Floats) -> list[str]:
    try:
        titles = Rules(instance, Clock()).broken_by(orders)
    except NoFeasibleOrdersError:
        titles = ["constraints that no orders can meet"]
    return [f"The orders break {' together with '.join(titles)}."] if titles else []
