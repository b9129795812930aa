"""Features for learning, from a file with dates and, perhaps, stores and items."""

from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import counted, listed
from nvopt.io.demand import read_periods
from nvopt.io.reading.loading import load_table
from nvopt.io.reading.options import DEMAND_ONLY, Options, Source
from nvopt.io.reading.roles import Layout
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.timeline import find_timeline
from nvopt.io.reading.values import values_of


def read_features(source: Source, **options: Any) -> pd.DataFrame:
    """A table for ``learn_scenarios``: a ``date``, any ``store`` and ``item``, and every other column as a feature.

    With ``value``, ``aggregate`` or ``layout``, the file is read by ``read_periods`` instead, so a sales log serves.
    """
    if options.keys() & {"value", "aggregate", "layout"}:
        frame = read_periods(source, **options)
        if isinstance(options.get("value"), str):
            frame.attrs["name"] = options["value"]
            if frame.shape[1] == 1 and frame.columns[0] == "demand":
                frame.columns = [options["value"]]
        return frame
    options.pop("period", None)  # learning takes the mean of each period
    table = load_table(source, Options.of(options, without=DEMAND_ONLY))
    when = _key(table, "date") or next((column for column in table.columns if column.kind == "date"), None)
    if when is None:
        raise InputError(
            f"{table.title} has no column of dates. Add one, or name it with {setting('date_column', '...')}."
        )
    timeline = find_timeline(Layout(table, when=[when], dated=True), needs_dates=True)
    keys = {role: column for role in ("store", "item") if (column := _key(table, role)) is not None}
    data = {"date": timeline.periods[timeline.codes]}
    for role, column in keys.items():
        codes, names = table.names(column, role)
        data[role] = np.array(names, dtype=object)[codes]
    features = [column for column in table.columns if column not in (when, *keys.values()) and column.kind != "empty"]
    frame = pd.DataFrame(data | {column.name: _values(table, column) for column in features})
    by = f" by {listed(column.name for column in (when, *keys.values()))}"
    return table.told(frame, f"{counted(len(features), 'feature')} ({listed(each.name for each in features)}){by}")


def _key(table: Table, role: str) -> Column | None:
    return table.key(role, next((column for column in table.columns if column.role == role), None))


def _values(table: Table, column: Column) -> Any:
    if column.kind in ("number", "flag"):
        return values_of(table, column, flags=True)
    codes, names = column.names()
    return np.array([name or None for name in names], dtype=object)[codes]
