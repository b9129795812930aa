"""The user's own variables and duals after a solve, for the plan and for the model's suffixes."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import pyomo.core as pyo

from nvopt.core.checks import Floats
from nvopt.solvers.lp.extensions import built_in_test
from nvopt.solvers.lp.matrix import Matrix
from nvopt.solvers.solution import Decisions


def read_decisions(model: Any, duals: Mapping[int, float] | None) -> Decisions:
    """``duals`` is by the id of each constraint that has a row. The variables hold their values already."""
    variables = _read(model, pyo.Var, lambda variable: variable.value)
    return Decisions(
        variables, {} if duals is None else _read(model, pyo.Constraint, lambda row: duals.get(id(row), 0.0))
    )


def family(part: Any) -> str:
    """A component's name without the indices of the blocks that it is in."""
    block = part.parent_block()
    return part.local_name if block.parent_block() is None else f"{family(block.parent_component())}.{part.local_name}"


def full_index(one: Any) -> tuple[Any, ...]:
    """The indices of the blocks that a variable or a constraint is in, and then its own."""
    block, own = one.parent_block(), one.index()
    before = () if block.parent_block() is None else full_index(block)
    return (*before, *(own if isinstance(own, tuple) else () if own is None else (own,)))


def _read(model: Any, kind: type, value_of: Callable[[Any], float | None]) -> dict[str, Any]:
    is_built_in = built_in_test(model)
    found: dict[str, dict[tuple[Any, ...], float | None]] = {}
    levels = {}
    for part in model.component_objects(kind, active=True):
        if not is_built_in(part.name) and part is not model.order:
            name = family(part)
            found.setdefault(name, {}).update((full_index(one), value_of(one)) for one in part.values())
            levels[name] = _levels(model, part)
    return {name: _series(name, values, levels[name]) for name, values in found.items()}


def _levels(model: Any, part: Any) -> list[str | None]:
    """A name for each part of the full index: ``"scenario"`` where it runs over the scenarios."""
    block, scenarios = part.parent_block(), model.component("scenarios")
    names = [] if block.parent_block() is None else _levels(model, block.parent_component())
    for each in part.index_set().subsets() if part.is_indexed() else ():
        width = each.dimen if isinstance(each.dimen, int) else 1
        names += ["scenario" if each is scenarios and "scenario" not in names else None] * width
    return names


def _series(name: str, values: dict[tuple[Any, ...], float | None], levels: list[str | None]) -> float | pd.Series:
    if list(values) == [()]:
        return float("nan") if values[()] is None else float(values[()])
    widths = {len(key) for key in values}
    index = pd.Index([key[0] if len(key) == 1 else key for key in values], tupleize_cols=len(widths) == 1)
    index = index.set_names(levels) if widths == {len(levels)} else index
    return pd.Series(list(values.values()), index=index, dtype=float, name=name)


def imported_suffixes(model: Any) -> dict[str, Any]:
    found = {name: model.component(name) for name in ("dual", "rc", "slack")}
    return {name: one for name, one in found.items() if isinstance(one, pyo.Suffix) and one.import_enabled()}


def fill_suffixes(model: Any, matrix: Matrix, row_duals: Floats, column_duals: Floats) -> None:
    """Fill ``dual``, ``rc`` and ``slack`` as a solver would, in the user's units and sign.

    The duals are the objective's change for one more unit of a constraint's, or a variable's, bound.
    """
    for name, suffix in imported_suffixes(model).items():
        if name == "slack":
            suffix.update((constraint, constraint.slack()) for constraint in matrix.constraints if constraint.model())
        else:
            parts, duals = (matrix.constraints, row_duals) if name == "dual" else (matrix.variables, column_duals)
            suffix.update((part, dual) for part, dual in zip(parts, duals.tolist(), strict=True) if part.model())
