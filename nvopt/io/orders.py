"""Orders from a saved plan, or from a buyer's own order sheet."""

import copy
import csv
import dataclasses
import io
import json
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import check_known, distinct, number
from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import counted, listed, quoted
from nvopt.io.reading import vocabulary
from nvopt.io.reading.cells import as_text
from nvopt.io.reading.cleaning import tidy
from nvopt.io.reading.decoding import as_utf8
from nvopt.io.reading.delimited import read_delimited
from nvopt.io.reading.files import read_file
from nvopt.io.reading.loading import load_table, read_parquet
from nvopt.io.reading.notes import Notes
from nvopt.io.reading.options import Options, Source
from nvopt.io.reading.roles import best_named
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.values import values_of
from nvopt.io.reading.workbooks import check_extent, read_workbook
from nvopt.io.sheets import unguarded

FORMAT = "nvopt-plan"
FORMAT_VERSION = 1

_OPTIONS = (
    *("items", "value", "item_column", "store_column", "missing", "where", "ignore", "totals"),
    *("header_row", "decimal", "separator", "encoding", "sheet", "member"),
)
_SHEET_WORDS = ("orders", "order", "bestellung", "commande", "pedido")
_SAVED_HEADERS = (["item", "order"], ["store", "item", "order"], ["problem", "item", "order"])
# The surer headers first: beside `Order Qty`, a column `Order` is the order's number.
_ORDER_HEADERS = (
    "orderqty orderquantity orderunits orderedqty orderedquantity qtyordered quantityordered unitsordered toorder "
    "qtytoorder quantitytoorder unitstoorder purchaseqty purchasequantity bestellmenge quantitecommandee",
    "order orders ordered buy bestellung commande pedido quantity qty units pieces pcs menge anzahl stuck stk quantite "
    "qte cantidad unidades quantita quantidade aantal antal количество 数量",
)

Pairs = list[tuple[str, float]]


def read_orders(path: Source, **options: Any) -> pd.Series:
    """Read orders from a saved plan or a buyer's order sheet, for ``evaluate``.

    Parameters
    ----------
    path
        A file from ``save_plan``, or any table or DataFrame with a column of names and one of quantities. With a store
        column, the names are ``store/product``.
    **options
        ``value`` and ``item_column`` name those two columns, and ``missing="zero"`` reads a blank as no order.
        ``items``, ``store_column``, ``where``, ``ignore``, ``totals``, ``header_row``, ``decimal``, ``separator``,
        ``encoding``, ``sheet`` and ``member`` are as in ``read_demand``.

    Returns
    -------
    pandas.Series
        The orders by name. ``attrs["notes"]`` says how the table was understood.

    Raises
    ------
    InputError
        If a quantity is blank or negative, a name is repeated, or the file is of a newer format version.

    Examples
    --------
    >>> read_orders(pd.DataFrame({"SKU": ["007", "rye"], "Order Qty": ["12", "7,5"]})).to_dict()
    {'007': 12.0, 'rye': 7.5}
    """
    check_known(options, _OPTIONS, "read_orders has no option")
    chosen, notes = Options.of(options), Notes()
    if chosen.missing not in ("refuse", 0):
        raise InputError(f'`missing` is {quoted(chosen.missing)}; a blank order is either "zero" or "refuse".')
    if isinstance(path, pd.Series):
        path = path.to_frame("order")
    if not isinstance(path, str | os.PathLike):
        return _from_table(load_table(path, chosen))
    title, kind, data = read_file(Path(os.path.expanduser(path)), chosen, notes, _SHEET_WORDS)
    if kind == "parquet":
        return _from_table(tidy(read_parquet(data, title, chosen, notes)))
    data = as_utf8(data, title, chosen, notes) if kind == "text" else data
    overrides = [name for name in _OPTIONS[1:] if getattr(chosen, name) != getattr(Options, name)]
    if kind == "text" and data.lstrip().startswith(b"{"):
        if overrides := [name for name in overrides if name not in ("encoding", "member")]:
            raise InputError(f"{title} is a saved plan and no table, so leave out {listed(overrides)}.")
        return _series(_from_json(data, title), title, notes)
    if not overrides and (pairs := _as_saved(_first_sheet(data, title) if kind == "workbook" else _csv(data), chosen)):
        return _series(pairs, title, notes)

    def read(form: Options, told: Notes) -> Table:
        if kind == "workbook":
            return tidy(read_workbook(data, title, form, told, _SHEET_WORDS))
        return tidy(read_delimited(data, title, form, told))

    table = read(chosen, copy.deepcopy(notes))
    if chosen.header_row is None and _begins_with_an_order(table):
        table = read(dataclasses.replace(chosen, header_row=0), notes)
    return _from_table(table, is_csv=kind != "workbook")


def _begins_with_an_order(table: Table) -> bool:
    """Whether what was taken for the headers is a name and a quantity, as in a list typed without any."""
    return len(table.columns) == 2 and re.fullmatch(r"\d+([.,]\d+)?", table.columns[1].name) is not None


def _series(pairs: Pairs, title: str, notes: Notes) -> pd.Series:
    names = [name for name, _ in pairs]
    distinct(f"The names in {title}", names)
    orders = pd.Series([order for _, order in pairs], index=pd.Index(names, name="item"), name="order", dtype=float)
    return notes.told(orders, f"{title}: {counted(len(names), 'order')} ({listed(names, 3)})")


def _from_json(data: bytes, title: str) -> Pairs:
    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        distinct(f"The names in {title}", (name for name, _ in pairs))
        return dict(pairs)

    try:
        document = json.loads(data, object_pairs_hook=unrepeated)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{title} is not valid JSON ({error}). Correct it, or save the plan again.") from None
    version = document.get("format_version", FORMAT_VERSION)  # what `to_dict` gives has none
    if document.get("format", FORMAT) != FORMAT or type(version) is not int or version < 1:
        raise InputError(f"{title} is no plan of nvopt's: its `format` or `format_version` is unknown. Save it again.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{title} has format version {version}, and this nvopt reads up to version {FORMAT_VERSION}. "
            "Upgrade nvopt, or save the orders as .csv."
        )
    plans = document.get("plans")
    parts = (
        {f"{store}/": plan for store, plan in plans.items()} if plans and isinstance(plans, dict) else {"": document}
    )
    pairs = []
    for store, plan in parts.items():
        orders = plan.get("orders") if isinstance(plan, dict) else None
        if not orders or not isinstance(orders, dict):
            raise InputError(f'{title} holds no orders. A plan has them as "orders": {{"rye": 12, "bun": 40}}.')
        for name, order in orders.items():
            whole = store + name.removeprefix(store)  # a chain's items may carry their store already
            pairs.append((whole, number(f"{title}: the order of {quoted(whole)}", order, at_least=0)))
    return pairs


def _csv(data: bytes) -> list[list[str]]:
    """The cells of a CSV file that starts as ours do."""
    if not data.startswith(tuple(",".join(headers).encode() for headers in _SAVED_HEADERS)):
        return []
    try:
        return [list(map(unguarded, row)) for row in csv.reader(io.StringIO(data.decode(), newline=""), strict=True)]
    except csv.Error:
        return []


def _first_sheet(data: bytes, title: str) -> list[list[Any]]:
    """The cells of a workbook that starts as ours do."""
    import python_calamine as calamine

    if not data.startswith(b"PK"):
        return []
    check_extent(data, title)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        return book.get_sheet_by_index(0).to_python() if book.sheet_names[:1] == ["orders"] else []
    except calamine.CalamineError:
        return []


def _as_saved(rows: Sequence[Sequence[Any]], options: Options) -> Pairs | None:
    """The orders of a table just as it was saved, or None if it is not.

    The reader of messy tables would tidy the names, and take an item called `Total` for a sum.
    """
    place = next((len(start) - 1 for start in _SAVED_HEADERS if rows and list(rows[0][: len(start)]) == start), None)
    if place is None or any(len(row) != len(rows[0]) or isinstance(row[place], bool) for row in rows):
        return None
    if place == 1 and list(rows[0][2:4]) != ["stock", "mean_demand"]:  # a buyer may well type `item,order` too
        return None
    try:
        orders = [float(row[place]) for row in rows[1:]]
    except (TypeError, ValueError):
        return None
    keys = [[as_text(cell) for cell in row[:place]] for row in rows[1:]]
    if not keys or not all(map(all, keys)) or not all(0 <= order < math.inf for order in orders):
        return None
    is_total = any(vocabulary.role(part) == "total" and part not in options.products for part in keys[-1])
    if is_total and len(orders) > 2 and orders[-1] > 0 and math.isclose(orders[-1], sum(orders[:-1]), rel_tol=1e-6):
        return None
    return list(zip(_names(keys, options), orders, strict=True))


def _names(keys: Sequence[Sequence[str]], options: Options) -> list[str]:
    """``store/product``, unless there is one store and the items are known by their products alone."""
    if len({tuple(parts[:-1]) for parts in keys}) == 1 and options.items.issuperset(parts[-1] for parts in keys):
        return [parts[-1] for parts in keys]
    return ["/".join(parts) for parts in keys]


def _from_table(table: Table, *, is_csv: bool = False) -> pd.Series:
    keys, quantity = _columns(table)
    orders = values_of(table, quantity)
    if (blank := np.isnan(orders)).any():
        if table.options.missing == "refuse":
            raise InputError(
                f"{table.place(int(blank.argmax()), quantity)} is blank. Fill it in, or set "
                f"{setting('missing', 'zero')} if a blank means no order."
            )
        table.notes.understood.append(f"{counted(int(blank.sum()), 'blank')} as no order")
        orders = np.nan_to_num(orders)
    if orders.min() < 0:
        raise InputError(f"{table.place(int(orders.argmin()), quantity)} is below 0. An order is 0 or more.")
    parts = []
    for column in keys:
        codes, labels = table.names(column, "name")
        labels = [table.options.spelled(unguarded(label) if is_csv else label) for label in labels]
        parts.append([labels[code] for code in codes])
    names = _names(list(zip(*parts, strict=True)), table.options)
    if (repeats := pd.Index(names).duplicated()).any():
        row = int(repeats.argmax())
        raise InputError(
            f"{table.title}, {table.row(row)}, orders {quoted(names[row])} again, after "
            f"{table.row(names.index(names[row]))}. Add them up, or choose rows with `where`."
        )
    table.notes.understood.append(f"{quoted(quantity.name)} as the order")
    table.leave_out(column for column in table.columns if column is not quantity and column not in keys)
    return _series(list(zip(names, orders.tolist(), strict=True)), table.title, table.notes)


def _columns(table: Table) -> tuple[list[Column], Column]:
    """The store's column if there is one, the item's, and the quantity's."""
    options = table.options
    if isinstance(options.value, tuple):
        raise InputError(f"`value` must name the one column of quantities, not {listed(options.value)}.")
    quantity = None if options.value is None else table.find("value", options.value)
    free = [column for column in table.columns if column is not quantity]
    named = [column for column in free if column.role == "item" and not column.blank.all()]
    texts = [column for column in free if column.kind == "text" and column.role in (None, "index")]
    first_of_two = free[:1] if len(table.columns) == 2 else []
    item = table.key("item", best_named(table, named or texts or first_of_two))
    if item is None or item.role == "date":
        remedy = f"Give a row for each item, with its name and its order, or set {setting('item_column', '...')}."
        raise table.lacks("column of names", remedy)
    free = [column for column in free if column is not item]
    stores = [column for column in free if column.role == "store" or column.header == "problem"]
    store = table.key("store", next((column for column in stores if not column.blank.all()), None))
    free = [column for column in free if column is not store]
    return [item] if store is None else [store, item], quantity or _quantity(table, free)


def _quantity(table: Table, free: list[Column]) -> Column:
    usable = [column for column in free if column.kind != "empty" and column.role != "money"]
    for headers in _ORDER_HEADERS:
        found = [column for column in usable if vocabulary.key(column.header) in headers.split()]
        if found := [column for column in found if column.kind == "number"] or found:
            break
    else:
        found = [column for column in usable if column.kind == "number" and column.role in (None, "amount")]
        found = [column for column in found if not column.has_currency and not vocabulary.is_code(column.header)]
        if len(found) == 1 and found[0].header:
            table.doubt(
                "order",
                f"{quoted(found[0].name)} was taken for the units to order. Set "
                f"{setting('value', found[0].name)} to confirm it, or name another column.",
            )
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{table.title}: any of {listed(column.name for column in found)} could be the order. Choose one, as in "
            f"{setting('value', found[0].name)}."
        )
    raise table.lacks("column of orders", f"Call it `order`, or set {setting('value', '...')}.")
