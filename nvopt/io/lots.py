"""A stock count, or a list of open orders, from a file."""

import math
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats
from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import counted, figure, listed, quoted
from nvopt.io.reading import dates, vocabulary
from nvopt.io.reading.loading import load_table
from nvopt.io.reading.options import DEMAND_ONLY, Options, Source
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.values import values_of
from nvopt.io.sheets import unguarded

_HEADERS = {
    "quantity": "quantity qty units order ordered orderquantity orderqty openquantity onorder count counted onhand "
    "stock instock stockonhand amount menge anzahl bestand",
    "arrives": "arrives arrived arrival arrivaldate delivered delivery deliverydate expecteddelivery received "
    "datereceived receiveddate due duedate eta expected lieferdatum liefertermin",
    "expires": "expires expiry expirydate expiration expirationdate bestbefore bestbeforedate bestby useby usebydate "
    "sellby sellbydate mhd",
}
_WORDS = ("lots", "stock", "count", "orders", "bestand")
_LARGEST_COUNT = 10_000  # a number beyond it is a date as spreadsheets or databases store one


def read_lots(
    source: Source, *, value: str | None = None, arrives: str | None = None, expires: str | None = None, **options: Any
) -> pd.DataFrame:
    """Read a stock count or open orders, as ``Problem`` takes its ``lots``.

    Parameters
    ----------
    source
        A CSV, Excel or Parquet file, or a DataFrame, with a row a lot. An order sheet that nvopt wrote serves.
    value, arrives, expires
        The headers of the quantity, of the date of delivery and of the last day of sale, where they are not usual
        ones. A date may also be a count of periods from the coming one.
    **options
        Those of ``read_demand`` that choose rows and columns and say how the file is written, and ``items``.

    Returns
    -------
    pandas.DataFrame
        ``item``, ``quantity``, ``arrives`` and any ``store`` and ``expires``. ``attrs["notes"]`` says what was read.

    Raises
    ------
    InputError
        If a column is missing, a quantity is blank or negative, or a date cannot be read in one way only.

    Examples
    --------
    >>> read_lots(pd.DataFrame({"Product": ["milk"], "Qty": [12], "Best before": ["14.03.2026"]}))
       item  quantity  arrives    expires
    0  milk      12.0      NaN 2026-03-14
    """
    unused = (*DEMAND_ONLY, "layout", "period", "aggregate", "date_column")
    try:
        table = load_table(source, Options.of(options, without=unused), _WORDS)
    except InputError as error:
        if error.code != "no_rows":
            raise
        return pd.DataFrame(columns=["item", "quantity", "arrives"])
    item, store = _key(table, "item"), _key(table, "store")
    quantity = _column(table, "quantity", "value", value)
    times = {name: _column(table, name, name, given) for name, given in (("arrives", arrives), ("expires", expires))}
    if item is None or quantity is None:
        what, option = ("items", "item_column") if item is None else ("quantities", "value")
        raise table.lacks(f"column of {what}", f"Name it with {setting(option, '...')}.")
    if not any(times.values()) and (dated := [each for each in table.columns if each.kind == "date"]):
        raise InputError(
            f"{table.title}: {quoted(dated[0].name)} could be the day of delivery or the last day of sale. Set "
            f"{setting('arrives', dated[0].name)} or {setting('expires', dated[0].name)}."
        )
    data: dict[str, Any] = {} if store is None else {"store": _names(table, store, "store")}
    data |= {"item": _names(table, item, "item"), "quantity": _quantities(table, quantity), "arrives": math.nan}
    data |= {name: _times(table, column) for name, column in times.items() if column is not None}
    used = {"quantity": quantity, **times}
    table.notes.understood += [
        f"{quoted(each.name)} as `{name}`" for name, each in used.items() if each and each.name != name
    ]
    if not _is_order_sheet(table):
        table.leave_out(each for each in table.columns if each not in (item, store, *used.values()))
    frame = pd.DataFrame(data)
    return table.told(frame, f"{counted(len(frame), 'lot')}, {figure(frame['quantity'].sum())} units in all")


def joined_lots(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Several files' lots as one table, in their order."""
    filled = [table for table in tables if len(table)]
    if len({"store" in table for table in filled}) > 1:
        raise InputError("Some files of lots name the store and some do not. Give them all a column `store`.")
    rows = [row for table in filled for row in table.to_dict("records")]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["item", "quantity", "arrives"])


def _key(table: Table, role: str) -> Column | None:
    found = [each for each in table.columns if each.role == role and each.kind != "empty"]
    known = table.options.products
    return table.key(role, max(found, key=lambda each: len(known.intersection(each.names()[1])), default=None))


def _is_order_sheet(table: Table) -> bool:
    return {"order", "stock", "mean_demand"} <= {column.header for column in table.columns}


def _column(table: Table, field: str, option: str, named: str | None) -> Column | None:
    if named is not None:
        return table.find(option, named)
    found = [column for column in table.columns if vocabulary.key(column.header) in _HEADERS[field].split()]
    is_order_sheet = _is_order_sheet(table)
    found = [
        column for column in found if column.header == field or (is_order_sheet and column.header == "order")
    ] or found
    if len(found) > 1:
        raise InputError(
            f"{table.title}: any of {listed(column.name for column in found)} could be `{field}`. Choose one, as in "
            f"{setting(option, found[0].name)}."
        )
    return found[0] if found else None


def _names(table: Table, column: Column, what: str) -> list[str]:
    codes, names = table.names(column, what)
    return [table.options.spelled(unguarded(names[code])) for code in codes]


def _quantities(table: Table, column: Column) -> Floats:
    values = values_of(table, column)
    for row in np.flatnonzero(~(values >= 0)):
        fault = "blank" if np.isnan(values[row]) else "below 0"
        raise InputError(
            f"{table.place(int(row), column)} is {fault}. Give the lot's quantity, with 0 if there is none."
        )
    return values


def _times(table: Table, column: Column) -> list[Any]:
    """Each row's date, count of periods, or NaN."""
    cells, numbers = column.cells, column.cells.numbers.either
    is_count = np.abs(numbers) <= _LARGEST_COUNT
    rows = np.flatnonzero(~(is_count | cells.blank)[column.codes])
    times = numbers[column.codes].tolist()
    if not len(rows):
        return times
    found = dates.read_dates(np.array([column.text(int(row)) for row in rows], dtype=object), from_numbers=True)
    orders = found.orders() if table.options.date_order is None else [table.options.date_order]
    days = found.days[found.which, dates.ORDERS.index(orders[0])]
    for row in rows[days == dates.NO_DAY]:
        raise InputError(f"{table.place(int(row), column)}: {column.shown(row)} is no date. Write it like 2025-03-31.")
    if len(orders) > 1:
        raise InputError(
            f"{table.title}: dates such as {column.shown(rows[0])} can be read in more than one order. Set "
            f"{' or '.join(setting('date_order', order) for order in orders)}, or write them like 2025-03-31."
        )
    for row, day in zip(rows, dates.as_index(days), strict=True):
        times[row] = day
    return times
