"""The whole scenario model in Pyomo, in the user's own units."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from nvopt.core.clock import Clock
from nvopt.core.errors import InputError
from nvopt.core.instance import Instance
from nvopt.core.problem import Problem
from nvopt.core.solution import NeedsFullModelError
from nvopt.lp.risk_blocks import add_losses, add_measure, steps_for
from nvopt.lp.rule_blocks import add_rules

# Pyomo's objects, the compiled matrix and HiGHS's copies together, rounded up from what `make bench` measures.
_BYTES_PER_ROW = 3500


@dataclass(frozen=True)
class Origin:
    """What a model was built from. It rides on the model, so that an edited model can be solved to a plan."""

    instance: Instance
    jumps: int | None  # how many stand in for a smooth objective, if any do
    stand_ins: tuple[str, ...]  # where the model is not the problem itself
    sampled: bool

    def __deepcopy__(self, memo: dict) -> "Origin":
        return self


# What the full model has beyond the orders.
_FULL_MODEL_PARTS = {
    *("scenarios", "probability", "leftover", "loss", "leftover_floor", "loss_definition"),
    *("risk", "risk_limit", "objective", "capacity", "max_items", "packs", "pack_size", "ordered", "switch", "moq"),
    *("min_order", "max_order", "min_service_level", "min_fill_rate"),
}


class _OrdersOnly(pyo.ConcreteModel):
    """Notices when a user's function looks for the rest of the model, even by ``hasattr``."""

    def __getattr__(self, name: str) -> Any:
        if name in _FULL_MODEL_PARTS:
            raise NeedsFullModelError(f"the constraints use `model.{name}`")
        return super().__getattr__(name)


def constrained_order_model(instance: Instance) -> Any:
    """The orders with the user's constraints, and nothing else."""
    model = order_model(instance, _OrdersOnly)
    # Pyomo logs every exception that passes through a rule, and this one is no fault.
    with _unlogged("the constraints use `model."):
        add_user_constraints(model, instance.problem)
    return model


@contextlib.contextmanager
def _unlogged(words: str) -> Iterator[None]:
    def keep(record: logging.LogRecord) -> bool:
        return words not in record.getMessage()

    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith("pyomo")]
    for logger in loggers:
        logger.addFilter(keep)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(keep)


def order_model(instance: Instance, kind: type = pyo.ConcreteModel) -> Any:
    """The part that every model starts from: ``order[name]``, and the items for users' constraints to read."""
    model = kind(name="nvopt")
    model.item_names = pyo.Set(initialize=instance.table.names)
    model.order = pyo.Var(model.item_names, within=pyo.NonNegativeReals)
    model.item_table = instance.problem.items
    return model


def full_model(instance: Instance, jumps: int | None, clock: Clock, *, sampled: bool = False) -> Any:
    problem = instance.problem
    risks = [problem.risk, *(limit.risk for limit in problem.risk_limits)]
    (steps, exact), *limit_steps = [steps_for(risk, instance.probabilities, jumps) for risk in risks]
    _check_memory(instance, len(steps.tails) + sum(len(found.tails) for found, _ in limit_steps))

    model = order_model(instance)
    add_rules(model, instance)
    with PauseGC():  # collecting while so many objects are made nearly doubles the time
        add_losses(model, instance, clock)
    model.risk = pyo.Block()
    add_measure(model.risk, model, steps, clock)
    model.risk_limit = pyo.Block(range(len(limit_steps)))
    for block, limit, (found, _) in zip(model.risk_limit.values(), problem.risk_limits, limit_steps, strict=True):
        add_measure(block, model, found, clock)
        block.limit = pyo.Constraint(expr=block.value <= limit._largest_loss)
    if problem.outcome == "profit":
        model.objective = pyo.Objective(expr=-model.risk.value, sense=pyo.maximize)
    else:
        model.objective = pyo.Objective(expr=model.risk.value, sense=pyo.minimize)

    stand_ins = [f"{len(instance.probabilities):,} stratified draws stand in for the distribution"] * sampled
    stand_ins += [
        f"{len(found.tails)} jumps stand in for {risk!r}"
        for risk, (found, is_exact) in zip(risks, [(steps, exact), *limit_steps], strict=True)
        if not is_exact
    ]
    model._nvopt_origin = Origin(instance, None if exact else len(steps.tails), tuple(stand_ins), sampled)
    add_user_constraints(model, problem)
    return model


def add_user_constraints(model: Any, problem: Problem) -> None:
    if problem.constraints is None:
        return
    returned = problem.constraints(model)
    # A constraint that is returned but not attached would be ignored without a word.
    for part in returned if isinstance(returned, list | tuple) else [returned]:
        loose = hasattr(part, "parent_block") and part is not model and part.parent_block() is None
        if loose or getattr(part, "is_expression_type", bool)() or hasattr(part, "__next__"):
            raise InputError(
                "The `constraints` function returned a constraint without adding it. Attach it to the model, as in "
                "`model.my_rule = pyo.Constraint(expr=...)`."
            )


def origin_of(model: Any) -> Origin:
    origin = getattr(model, "_nvopt_origin", None)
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
    items, scenarios = instance.demand.shape
    needed = (items + jumps) * scenarios * _BYTES_PER_ROW
    if needed > (available := _memory()):
        raise InputError(
            f"The full LP of {items:,} items and {scenarios:,} scenarios needs about {needed / 1e9:,.0f} GB of memory, "
            f'and there are {available / 1e9:,.0f} GB. Use method="decomposition", which serves every rule and all '
            "linear constraints on orders, or use fewer scenarios."
        )
