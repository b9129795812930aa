"""Stock that is on the shelf or on its way, checked and placed in periods."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nvopt.core.calendar import Calendar, one_date, shown
from nvopt.core.checks import Floats, Integers, distinct, joined, number
from nvopt.core.errors import InputError
from nvopt.core.inputs import as_pandas
from nvopt.core.items import ItemTable, as_name
from nvopt.core.messages import setting
from nvopt.core.text import counted, figure, listed, quoted, suggestion

_COLUMNS = ("item", "quantity", "arrives")
_FORM = "a table with the columns `item`, `quantity` and `arrives`"


class Lots(NamedTuple):
    """An entry a lot. It can be sold from the period ``first`` to the period ``last``; 0 is the coming one."""

    item: Integers
    quantity: Floats
    first: Floats
    last: Floats

    @classmethod
    def none(cls) -> "Lots":
        return cls(np.zeros(0, dtype=np.intp), *np.zeros((3, 0)))

    def layers(self) -> Iterator["Lots"]:
        """The lots in the order of sale: every item's first to expire, then every item's second, and so on."""
        keys, group = np.unique(np.transpose([self.item, self.last, self.first]), axis=0, return_inverse=True)
        item, quantity = keys[:, 0].astype(np.intp), np.bincount(group.ravel(), self.quantity)
        depths = np.arange(len(item)) - np.searchsorted(item, item)
        for depth in np.unique(depths):
            rows = depths == depth
            yield Lots(item[rows], quantity[rows], keys[rows, 2], keys[rows, 1])


def lots_frame(lots: Any) -> pd.DataFrame:
    """A new DataFrame of what the user gave: a table, a mapping of columns, or a list of rows."""
    lots = as_pandas(lots)
    try:
        if isinstance(lots, list | tuple) and not any(isinstance(row, Mapping) for row in lots):
            lots = pd.DataFrame(list(lots), columns=_COLUMNS)
        frame = pd.DataFrame(lots).copy()
    except (TypeError, ValueError):
        raise InputError(f"`lots` must be {_FORM}. Read a file with read_lots(path).") from None
    frame = frame.reset_index() if frame.index.name == "item" and "item" not in frame else frame
    distinct("The columns of `lots`", frame.columns)
    for column in ("item", "quantity") if len(frame) else ():
        if column not in frame:
            raise InputError(f"`lots` has no `{column}` column, only {listed(frame.columns)}. Give {_FORM}.")
    if len(frame) and "arrives" not in frame and "expires" not in frame:
        raise InputError(f"`lots` has no `arrives` or `expires` column, only {listed(frame.columns)}. Give {_FORM}.")
    return frame


def placed_lots(frame: pd.DataFrame | None, table: ItemTable, calendar: Calendar | None, doubts: list[str]) -> Lots:
    """The lots that can still be sold, with each item's ``on_hand`` as one that arrives at 0."""
    life, held = table.field("shelf_life"), np.flatnonzero(table.on_hand)
    own = Lots(held, table.on_hand[held], np.zeros(len(held)), life[held] - 1)
    if frame is None or not len(frame):
        return own
    item = _items(frame, table)

    def title(row: Any) -> str:
        return f"Lot {row + 1:,} ({quoted(table.names[item[row]])})"

    quantity = _cells(frame["quantity"], title, partial(number, at_least=0))
    first, last = (
        _cells(frame[column], title, partial(_period, calendar=calendar)) if column in frame else quantity * np.nan
        for column in ("arrives", "expires")
    )
    for row in np.flatnonzero(np.isnan(first) & np.isnan(last) & np.isfinite(life[item]) & (quantity > 0)):
        raise InputError(f"{title(row)} has no date, so its age is unknown. Give it `arrives` or `expires`.")
    for row in np.flatnonzero(last < first):
        raise InputError(f"{title(row)} expires before it arrives. Correct `arrives` or `expires`.")
    first = np.nan_to_num(first)
    last = np.where(np.isnan(last), first + life[item] - 1, last)
    if (expired := (last < 0) & (quantity > 0)).any():
        row = expired.argmax()
        end = shown(calendar.date(int(last[row]))) if calendar else f"period {last[row]:.0f}"
        doubts.append(
            f"Left out because they have expired: {counted(int(expired.sum()), 'lot')}, of "
            f"{figure(quantity[expired].sum())} units in all. {title(row)} could be sold until {end}."
        )
    if twice := sorted(set(held) & set(item[(first <= 0) & (last >= 0) & (quantity > 0)])):
        doubts.append(
            f"There is both `on_hand` and a lot on the shelf for {listed(table.names[at] for at in twice)}, and they "
            "are added up. If they are the same stock, remove one."
        )
    kept = (last >= 0) & (quantity > 0)
    return joined(own, Lots(item[kept], quantity[kept], np.maximum(first[kept], 0), last[kept]))


def _items(frame: pd.DataFrame, table: ItemTable) -> Integers:
    positions = {str(name): position for position, name in enumerate(table.names)}
    names = [str(as_name(name)) for name in frame["item"].tolist()]
    if "store" in frame:
        both_parts = (f"{as_name(store)}/{name}" for store, name in zip(frame["store"], names, strict=True))
        has_stores = frame["store"].nunique() > 1
        names = [
            name if name in positions and not has_stores else both for name, both in zip(names, both_parts, strict=True)
        ]
    for row, name in enumerate(names):
        if name not in positions:
            raise InputError(f"Lot {row + 1:,} is of {quoted(name)}, which is no item. {suggestion(name, positions)}")
    return np.array([positions[name] for name in names], dtype=np.intp)


def _cells(column: pd.Series, title: Callable[[int], str], read: Callable[[str, Any], float]) -> Floats:
    """Each different cell is read once, under the title of the first lot that has it."""
    try:
        codes, cells = pd.factorize(column, use_na_sentinel=False)
    except TypeError:
        raise InputError(f"Each lot's `{column.name}` must be a single value.") from None
    rows = np.unique(codes, return_index=True)[1]
    return np.array([read(f"{title(row)}: `{column.name}`", cell) for row, cell in zip(rows, cells, strict=True)])[
        codes
    ]


def _period(what: str, cell: Any, calendar: Calendar | None) -> float:
    """A date or a count as a period; NaN for an empty cell."""
    if pd.isna(cell) is True or cell == "":
        return np.nan
    if isinstance(cell, Real):
        if not (count := number(what, cell)).is_integer() or abs(count) > 10_000:
            raise InputError(
                f"{what} is {count:.12g}. Give a whole count of periods from the coming one, or a date like 2025-03-31."
            )
        return count
    date = one_date(what, cell.start_time if isinstance(cell, pd.Period) else cell)
    if calendar is None:
        raise InputError(
            f"{what} is {shown(date)}, and the demand has no dates to place it by. Give a count of periods (0 is the "
            f"coming one, and -1 the one before), or {setting('demand.file', python='a dated history')}."
        )
    return float(calendar.periods(pd.DatetimeIndex([date]))[0])
