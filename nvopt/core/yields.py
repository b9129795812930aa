"""The share of each order that arrives fit to sell, matched to the scenarios and checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, check_known, distinct, read_only
from nvopt.core.errors import InputError
from nvopt.core.inputs import dated
from nvopt.core.items import UNNAMED, Name, as_name
from nvopt.core.text import counted, printable, quoted


def yield_table(yields: Any, names: Sequence[Name], index: pd.Index | None, count: int) -> Floats:
    """A new array of items × scenarios. ``index`` labels the demand's ``count`` rows."""
    keys, table = [str(name) for name in names], np.ones((len(names), count))
    columns = _columns(dated(yields), keys, count)
    distinct("The columns of `yields`", (name for name, _ in columns))
    columns = [(UNNAMED, columns[0][1])] if keys == [UNNAMED] and len(columns) == 1 else columns
    check_known((name for name, _ in columns), keys, "`yields` has", ", which the demand lacks")
    positions = {key: position for position, key in enumerate(keys)}
    for name, column in columns:
        table[positions[name]] = _shares(name, _aligned(column, index), count)
    for item, row in np.argwhere(~((table >= 0) & (table <= 1))):
        raise InputError(
            f"The yield of {quoted(keys[item])} is {table[item, row]:g} in row "
            f"{printable(row if index is None else index[row])}; it must be a share from 0 to 1, such as 0.9 for 90%."
        )
    return read_only(table)


def _columns(yields: Any, keys: list[str], count: int) -> list[tuple[str, Any]]:
    is_by_item = isinstance(yields, pd.Series) and (len(keys) > 1 or list(map(str, yields.index)) == keys)
    if isinstance(yields, Mapping | pd.DataFrame) or is_by_item:
        return [(str(as_name(name)), column) for name, column in yields.items()]
    shape = np.array(yields, dtype=object).shape
    if not shape or (len(shape) == 1 and len(keys) == 1):
        return [(key, yields) for key in keys]
    if shape != (count, len(keys)):
        raise InputError(
            f"`yields` has the shape {shape}. Give a row for each of the {counted(count, 'scenario')} and a column for "
            f"each of the {counted(len(keys), 'item')}, or a mapping from item to its yields."
        )
    return list(zip(keys, np.transpose(yields), strict=True))


def _aligned(column: Any, index: pd.Index | None) -> Any:
    """Labelled rows are matched by label, and rows that are only numbered from 0 by position."""
    if not isinstance(column, pd.Series) or index is None or column.index.equals(index):
        return column
    if column.index.is_unique and index.isin(column.index).all():
        return column.reindex(index)
    if column.index.equals(pd.RangeIndex(len(column))) or index.equals(pd.RangeIndex(len(index))):
        return column
    raise InputError(
        "The rows of `yields` do not match the demand's. Give them the same labels, or pass `yields.to_numpy()` to "
        "match by position."
    )


def _shares(name: str, column: Any, count: int) -> Floats:
    try:
        shares = np.array(column, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The yields of {quoted(name)} must be numbers from 0 to 1.") from None
    if shares.shape not in ((), (count,)):
        raise InputError(
            f"There are {shares.size:,} yields of {quoted(name)}; give one for each of the {count:,} rows."
        )
    return shares
