"""Plans and tables to files."""

import dataclasses
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nvopt
from nvopt.core.checks import check_kind
from nvopt.core.deliveries import written
from nvopt.core.errors import InputError
from nvopt.core.files import PathLike, check_target, replacing
from nvopt.core.limits import Limit, RiskLimit
from nvopt.core.plan import Plan, by_row, plain, records
from nvopt.core.problem import Problem
from nvopt.core.text import listed, quoted
from nvopt.evaluation import breakdown
from nvopt.io.orders import FORMAT, FORMAT_VERSION
from nvopt.io.sheets import Rows, as_csv, as_workbook, rows_of
from nvopt.profit.recourse.recipes import Recipes
from nvopt.profit.recourse.substitution import Substitution
from nvopt.profit.recourse.transfers import Transfers
from nvopt.risk.measure import RiskMeasure

_MOST_SCENARIOS = 2000
TABLE_SUFFIXES = (".csv", ".xlsx")
PLAN_SUFFIXES = (*TABLE_SUFFIXES, ".json")


def check_output(path: PathLike, inputs: Iterable[PathLike] = (), *, suffixes: Sequence[str] = PLAN_SUFFIXES) -> str:
    """Refuse a path that cannot be written, is an input, or has none of the ``suffixes``. Gives its suffix."""
    check_kind(path, str | os.PathLike, f"`path` must be a file's path, such as 'plan{suffixes[0]}'")
    check_target(path, as_paths(inputs))
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"Cannot write {quoted(path)}: its ending says what to write. Use one of {listed(suffixes)}.")
    return suffix


def write_bytes(path: PathLike, data: bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Whole or not at all, and never over an input."""
    with replacing(path, as_paths(inputs)) as scratch:
        scratch.write_bytes(data)


def as_paths(inputs: PathLike | Iterable[PathLike]) -> list[PathLike]:
    # One path is a sequence of letters, which would protect nothing.
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def save_plan(
    plan: Plan, path: PathLike, *, settings: Mapping[str, Any] | None = None, inputs: Iterable[PathLike] = ()
) -> None:
    """Write a plan to a file, whole or not at all. ``read_orders`` reads its orders back.

    Parameters
    ----------
    plan
        A result of ``solve`` or ``evaluate``.
    path
        A ``.csv`` file gets ``plan.by_item``. An ``.xlsx`` file gets sheets for the limits and a summary as well. A
        ``.json`` file gets ``plan.to_dict()``, the format's and nvopt's versions, and the settings.
    settings
        What to record beside the problem's own settings, such as ``solve``'s options.
    inputs
        Files that must not be written over.

    Raises
    ------
    InputError
        If the suffix is unknown, the path is among ``inputs``, or the file cannot be written.
    """
    inputs = as_paths(inputs)
    suffix = check_output(path, inputs)
    document = plan_document(plan, settings)
    if suffix == ".json":
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        data = text.encode(errors="backslashreplace")
    elif suffix == ".csv":
        data = as_csv(rows_of(order_sheet(plan)))
    else:
        limits = {"limits": rows_of(plan.by_capacity)} if len(plan.by_capacity) else {}
        limits |= {"suppliers": rows_of(plan.by_supplier)} if len(plan.by_supplier) else {}
        sheets = {"orders": rows_of(order_sheet(plan)), **limits, "summary": _summary(document)}
        data = as_workbook(sheets | _breakdown_sheets(plan))
    write_bytes(path, data, inputs)


def order_sheet(plan: Plan) -> pd.DataFrame:
    """``by_item``, with the day on which each order arrives, so that the sheet can be read back as open orders."""
    sheet = plan.by_item
    return sheet.assign(arrives=plan.deliveries["arrives"].map(written)) if "arrives" in sheet else sheet


def save_table(frame: pd.DataFrame | pd.Series, path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write a study's table as ``.csv`` or ``.xlsx``, with its index unless that only counts the rows."""
    inputs = as_paths(inputs)
    suffix = check_output(path, inputs, suffixes=TABLE_SUFFIXES)
    rows = rows_of(frame.to_frame() if isinstance(frame, pd.Series) else frame)
    name = "orders" if "order" in rows[0] else "table"
    write_bytes(path, as_csv(rows) if suffix == ".csv" else as_workbook({name: rows}), inputs)


def save_document(path: PathLike, settings: Any, document: Mapping[str, Any], inputs: Iterable[PathLike]) -> None:
    """Any other decision as JSON, from which ``read_orders`` can read its orders."""
    head = {"format_version": FORMAT_VERSION, "nvopt_version": nvopt.__version__, "settings": settings}
    write_bytes(path, (json.dumps(head | dict(document), indent=2) + "\n").encode(), inputs)


def plan_document(plan: Plan, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What a ``.json`` plan holds. ``settings`` cannot overrule what the problem itself says."""
    check_kind(plan, Plan, "`plan` must be a Plan from solve or evaluate")
    check_kind(settings, Mapping | None, "`settings` must be a mapping, like {'gap': 1e-6}")
    problem = plan.problem
    own = {
        name: getattr(problem, name)
        for name in ("risk", "outcome", "capacity", "risk_limits", "max_items", "constraints")
    }
    if problem.order_days is not None:
        own["order_days"] = problem.order_days
    if (lots := problem.lots) is not None:
        own["lots"] = lots.astype(object).where(lots.notna(), None).to_dict("records")
    own |= {"recourse": _recourse_settings(problem)} if problem.recourse else {}
    own |= {} if problem.suppliers is None else {"suppliers": problem.suppliers.to_dict("index")}
    further = {name: value for name, value in (settings or {}).items() if name not in own}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "nvopt_version": nvopt.__version__,
        "settings": _plain_value(own | further),
        **plan.to_dict(),
        **(breakdown.driving_records(plan) if breakdown.goes_beyond_items(plan) else {}),
    }


def _plain_value(value: Any) -> Any:
    if isinstance(value, RiskMeasure):
        return value.to_dict()
    if isinstance(value, Limit | RiskLimit):
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {name: _plain_value(each) for name, each in given.items() if each is not None}
    if isinstance(value, Mapping):
        return {str(name): _plain_value(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_value(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return _plain_value(value.tolist())
    if isinstance(value, float):
        return plain(value)
    if isinstance(value, str | int | None):
        return value
    return getattr(value, "__name__", type(value).__name__) if callable(value) else str(value)


def _summary(document: Mapping[str, Any]) -> Rows:
    """The document's single values, its settings and its remarks, a row each."""
    single = {name: value for name, value in document.items() if isinstance(value, str | int | float)}
    rows: list[list[Any]] = [["name", "value"], *map(list, single.items())]
    for name, value in document["settings"].items():
        if name == "recourse":  # its tables would overflow a cell
            rows.append([name, ", ".join(value)])
        elif name not in single and value not in (None, [], {}):
            rows.append([name, json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value])
    return rows + [[kind[:-1], remark] for kind in ("violations", "warnings", "notes") for remark in document[kind]]


def _recourse_settings(problem: Problem) -> dict[str, Any]:
    """Under the keys of the model file's ``[recourse]``, with the tables' rows in place of their files."""
    found: dict[str, Any] = {}
    for part in problem.recourse:
        if isinstance(part, Recipes):
            found["recipes"] = {name: row[row != 0].to_dict() for name, row in part.amounts.iterrows()}
            found["products"] = by_row(part.products)
        elif isinstance(part, Substitution):
            found["substitution"] = records(part.table)
        elif isinstance(part, Transfers) and isinstance(cost := part.cost, pd.DataFrame):
            found["transfers"] = {source: row.dropna().to_dict() for source, row in cost.iterrows()}
        elif isinstance(part, Transfers):
            found["transfers"] = part.cost
    return found


def _breakdown_sheets(plan: Plan) -> dict[str, Rows]:
    tables = {
        "products": plan.by_product if breakdown.has_recourse(plan.problem) else (),
        "flows": plan.flows,
        "variables": breakdown.decision_rows(plan.variables),
        "duals": breakdown.decision_rows(plan.duals),
        "scenarios": breakdown.driving_scenarios(plan, _MOST_SCENARIOS) if breakdown.goes_beyond_items(plan) else (),
    }
    return {name: rows_of(table) for name, table in tables.items() if len(table)}
