"""A chain's files as one problem's data for each store."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError, warn
from nvopt.core.messages import section, setting
from nvopt.core.scenarios import Scenarios, names_of
from nvopt.core.text import listed, quoted
from nvopt.io.reading.history import as_scenarios
from nvopt.io.reading.item_fields import ItemColumns, for_stores
from nvopt.io.reading.layouts import find_layout
from nvopt.io.reading.loading import DEMAND_WORDS, ITEM_WORDS, load_table
from nvopt.io.reading.notes import Notes
from nvopt.io.reading.options import Options, Source
from nvopt.io.reading.roles import Layout
from nvopt.io.reading.table import Column, Table

StoreData = tuple[pd.DataFrame, Scenarios]


def split_by(
    demand: Source,
    items: Source,
    *,
    by: str = "store",
    demand_options: Mapping[str, Any] | None = None,
    item_options: Mapping[str, Any] | None = None,
) -> dict[str, StoreData | InputError]:
    """For each store its items and its demand, over its own open days, or else what is wrong with its data.

    ``by`` is ``"store"``, under any of its common names, or the header of another column of the demand. The options
    are those of ``read_demand`` and ``read_items``. Items are named ``store/product``. A fault of a whole file is
    raised. A doubt that many stores share is warned of once.
    """
    item_settings = dict(item_options or {})
    columns, supplied = item_settings.pop("columns", None), item_settings.pop("supplied", ())
    with section("items"):
        item_table = load_table(items, Options.of(item_settings), ITEM_WORDS)
        if by != "store" and item_table.options.store_column is None and _has(item_table, by):
            item_table.options = dataclasses.replace(item_table.options, store_column=by)
        catalogue = ItemColumns(item_table, columns, supplied)
    products = [] if catalogue.item is None else catalogue.item.names()[1]
    settings = {"items": products, "store_column": None if by == "store" else by}
    settings |= {name: value for name, value in (demand_options or {}).items() if value is not None}
    layout = find_layout(load_table(demand, Options.of(settings, without=["aggregate"]), DEMAND_WORDS))
    with section("items"):
        shared = None if catalogue.store is not None else catalogue.frame(demand_names=["demand"])
        own_rows = {} if catalogue.store is None else _rows_by_name(item_table, catalogue.store)
    results: dict[str, StoreData | InputError] = {}
    doubts: dict[str, dict[str, str]] = {}
    for store, part in _parts(layout).items():
        notes = part.table.notes = copy.deepcopy(layout.table.notes)
        notes.doubts.clear()
        try:
            scenarios = as_scenarios(part)
            if shared is None and store not in own_rows:
                raise InputError(f"{item_table.title} has no rows for the store {quoted(store)}. Add them.")
            with section("items"):
                table = (
                    catalogue.frame(own_rows[store]) if shared is None else _stocked(shared, scenarios, store, notes)
                )
            if item_table.options.unsold == "drop":
                table = table[table.index.isin(scenarios.frame.columns)]
                notes.doubts.pop("unsold", None)
            results[store] = table, scenarios
        except InputError as error:
            results[store] = error
            continue
        for topic, message in notes.doubts.items():
            doubts.setdefault(topic, {})[store] = message
    for store in own_rows:
        results.setdefault(store, InputError(f"{layout.table.title} has no rows for the store {quoted(store)}."))
    with section("items"):
        item_table.notes.warn()
    layout.table.notes.warn()
    for topic, by_store in doubts.items():
        first, *others = by_store
        warn(
            f"Store {quoted(first)}: {by_store[first]}" + (f" Likewise for {listed(others)}." if others else ""),
            code=topic,
        )
    return results


def _has(table: Table, header: str) -> bool:
    return any(column.header.lower() == header.lower() for column in table.columns)


def _rows_by_name(table: Table, column: Column) -> dict[str, Any]:
    codes, names = table.names(column, "store")
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(names, rows, strict=True))


def _parts(layout: Layout) -> dict[str, Layout]:
    if layout.store is not None:
        return {store: layout.take(rows) for store, rows in _rows_by_name(layout.table, layout.store).items()}
    if layout.kind == "wide" and all("/" in column.header for column in layout.values):
        columns: dict[str, list[Column]] = {}
        for column in layout.values:
            columns.setdefault(column.header.partition("/")[0], []).append(column)
        return {store: dataclasses.replace(layout, values=own).take(slice(None)) for store, own in columns.items()}
    raise layout.table.lacks("store column", f"Name it with {setting('by', '...')}.")


def _stocked(products: pd.DataFrame, demand: Scenarios, store: str, notes: Notes) -> pd.DataFrame:
    """The products that this store has a history of."""
    names = [str(name) for name in names_of(demand)]
    if names == [store] and len(products) == 1:
        return products.set_axis(pd.Index(names, name="item")).assign(store=store)
    items = for_stores(products, names)
    sold = items.index.isin(names)
    if not sold.any():
        raise InputError(
            f"The store {quoted(store)} has {listed(names)}, and none is among the items. Match the names."
        )
    if not sold.all():
        notes.doubt("unsold", f"There is no demand for {listed(items.index[~sold])}, so no order is planned for it.")
    return items[sold]
