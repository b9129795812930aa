"""Tables, items and demand in the forms that people pass, as the forms that nvopt works with."""

import dataclasses
import importlib.util
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.text import counted, quoted


def as_pandas(table: Any) -> Any:
    """A Polars or Arrow table, or column, as its pandas twin. Anything else is returned as it is."""
    library = type(table).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow") or hasattr(table, "read"):
        return table
    table = table.collect() if hasattr(table, "collect") else table
    if library == "polars" and importlib.util.find_spec("pyarrow") is None:
        if hasattr(table, "columns"):
            return pd.DataFrame({column.name: as_pandas(column) for column in table})
        if table.dtype.is_integer() and table.null_count():
            return pd.Series(table.to_list(), name=table.name, dtype=object)
        return pd.Series(table.to_numpy(), name=table.name or None)
    # Whole numbers beside a null would become floats, and long codes would lose their last digits.
    return table.to_pandas(integer_object_nulls=True, date_as_object=False) if hasattr(table, "to_pandas") else table


def dated(table: Any) -> Any:
    """``as_pandas`` for a table of periods. Those libraries have no index, so their one column of dates becomes it."""
    twin = as_pandas(table)
    return twin if twin is table or not isinstance(twin, pd.DataFrame) else by_date(twin)


def by_date(frame: pd.DataFrame) -> pd.DataFrame:
    dates = [name for name, kind in frame.dtypes.items() if kind.kind == "M"]
    return frame.set_index(dates[0]) if len(dates) == 1 else frame


def named_items(items: Mapping[Any, Any]) -> list[Any]:
    """The values of a dict of items, each under its key."""
    named = []
    for name, item in items.items():
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            own, item = getattr(item, "name", None), dataclasses.replace(item, name=name)
            if own is not None and str(own) != str(getattr(item, "name", None)):
                raise InputError(f"The item under {quoted(name)} is named {quoted(own)}. Give it one name.")
        named.append(item)
    return named


def by_position(demand: Any, names: Sequence[Any]) -> Any:
    """A 2-D array, which has no labels, with a column for each item in turn. Anything else is returned as it is."""
    has_rows = isinstance(demand, np.ndarray | list | tuple) and np.iterable(demand)
    if not (has_rows and any(np.ndim(row) == 1 for row in demand[:1])):
        return demand
    if (widths := {np.size(row) for row in demand}) != {len(names)}:
        raise InputError(
            f"The demand has {counted(len(demand), 'row')} of {' or '.join(map(str, sorted(widths)))} values, and "
            f"there {'is' if len(names) == 1 else 'are'} {counted(len(names), 'item')}. Give a row for each scenario "
            "and a column for each item, in the items' order."
        )
    return pd.DataFrame(demand, columns=list(names))


def keyed(frame: pd.DataFrame, *names: str) -> pd.DataFrame:
    """With the first of these columns as its index, unless its rows have labels already."""
    key = next((name for name in names if name in frame), None)
    return frame.set_index(key) if key and isinstance(frame.index, pd.RangeIndex) else frame
