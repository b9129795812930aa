"""An items file's columns, under the names that ``Item`` gives them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.items import FIELDS, IN_DAYS, TIMING, store_rows
from nvopt.core.messages import cited, setting
from nvopt.core.text import counted, listed, nearest, quoted, suggestion
from nvopt.io.reading import vocabulary
from nvopt.io.reading.numbers import FAULTS
from nvopt.io.reading.roles import best_named
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.values import amounts_of, shares_of, values_of

_OTHER_NAMES = {
    "price": "sellingprice sellprice saleprice salesprice retailprice retail listprice menuprice rrp preis "
    "verkaufspreis vk vkpreis prix prixdevente precio preciodeventa prezzo preco prijs",
    "cost": "costs costprice purchaseprice purchasecost buyprice buyingprice wholesaleprice wholesalecost wholesale "
    "productioncost variablecost cogs kosten stuckkosten einkaufspreis ek ekpreis cout prixdachat coste costo custo",
    "salvage": "salvagevalue salvageprice residualvalue scrapvalue leftovervalue clearanceprice restwert",
    "shortage_penalty": "penalty shortage shortagecost stockoutcost stockoutpenalty goodwill goodwillcost "
    "lostsalespenalty lostsalepenalty penaltycost fehlmengenkosten",
    "backorder_rate": "backordershare backorderfraction",
    "on_hand": "stock stockonhand currentstock openingstock inventory onhandqty qtyonhand quantityonhand bestand",
    "min_order": "minimumorder",
    "max_order": "maximumorder maxorderqty maxorderquantity maximumorderquantity maxqty",
    "pack_size": "pack casesize casepack batchsize lotsize ordermultiple unitsperpack unitspercase vpe",
    "moq": "minimumorderquantity minimumorderqty minorderquantity minorderqty mindestbestellmenge",
    "fixed_cost": "fixedcosts setupcost fixedordercost fixkosten",
    "min_service_level": "servicelevel minimumservicelevel targetservicelevel",
    "min_fill_rate": "fillrate minimumfillrate targetfillrate",
    "lead_time": "deliverytime lieferzeit",
    "shelf_life": "haltbarkeit",
    "holding_cost": "holdingcosts carryingcost lagerkosten",
    "review_period": "orderinterval reviewinterval",
}
_FIELD_OF = {key: field for field in FIELDS for key in (vocabulary.key(field), *_OTHER_NAMES.get(field, "").split())}
_DECORATION = re.compile(r"^(?:unit|item|product)|(?:perunit|peritem|each|(?:in)?(?:eur|usd|gbp|chf))$")
_MONEY = ("price", "cost", "salvage", "shortage_penalty")
_OTHER_UNIT = re.compile(
    r"\b(?:cents?|ct|pence|thousands?|0{3}s?)\b|(?:\bper |\bpro |/ ?)(?!unit|item|piece|pc|st|ea)\w+"
)
_FOR_EVER = ("inf", "infinite", "infinity", "∞", "never", "forever", "for ever", "unlimited")
_DAYS = re.compile(r"(?<![a-z])(?:d|days?|tagen?|jours?|d[ií]as?)(?![a-z])")
_SHARES = ("backorder_rate", "min_service_level", "min_fill_rate")


class ItemColumns:
    """What each column of an items table is for."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, str] | Iterable[str] | None,
        supplied: Iterable[str] = (),
        optional: Iterable[str] = (),
    ) -> None:
        """A ``supplied`` field may be lacking or have blanks, and an ``optional`` one may only be lacking."""
        self.table, self.supplied, self.optional = table, set(supplied), set(optional)
        self.fields = {field: table.find("columns", header) for field, header in _pairs(columns).items()}
        self.free = [column for column in table.columns if column not in self.fields.values()]
        self.store = self._key("store")
        self.item = self._key("item")
        self._find_fields()
        if table.options.item_column is None and self.item is None:
            texts = [column for column in self.free if column.kind == "text" and column.role in (None, "index")]
            first = [column for column in self.free if column is table.columns[0]]
            self.item = best_named(
                table, texts or (first if len(table) > 1 or not any(c.header for c in first) else [])
            )
        unused = [column for column in self.free if column is not self.item]
        self.extras = [column for column in unused if column.header and not column.header.startswith("Unnamed: ")]
        self.extras = [column for column in self.extras if column.kind != "empty"]
        table.leave_out(column for column in unused if column not in self.extras)

    def _key(self, role: str) -> Column | None:
        called = [each for each in self.free if each.role == role and each.kind != "empty"]
        column = self.table.key(role, best_named(self.table, called))
        self.free = [other for other in self.free if other is not column]
        return column

    def _find_fields(self) -> None:
        table, meant = self.table, {column: field_of(column.header) for column in self.free}
        for field in FIELDS:
            found = [column for column in self.free if meant[column] == field]
            found = [column for column in found if column.kind != "empty" or field in ("price", "cost")]
            found = [column for column in found if vocabulary.key(column.header) == vocabulary.key(field)] or found
            if field in self.fields or not found:
                continue
            if len(found) > 1:
                raise InputError(
                    f"{table.title}: any of {listed(column.name for column in found)} could be `{field}`. Choose one, "
                    f"as in {setting('columns', [f'{field}={found[0].name}'])}."
                )
            self.fields[field] = found[0]
            self.free.remove(found[0])
        for field in ("price", "cost"):
            if field not in self.fields.keys() | self.supplied:
                near = nearest(field, [column.name for column in self.free]) or "..."
                if field in self.optional and near == "..." and not any(each.role == "money" for each in self.free):
                    continue
                remedy = f"Add it, or name it, as in {setting('columns', [f'{field}={near}'])}."
                raise table.lacks(f"`{field}` column", remedy)

    def frame(self, rows: Any = slice(None), demand_names: Iterable[str] = (), noun: str = "item") -> pd.DataFrame:
        """The items in ``rows``. The names in the demand serve where there is one item, without a name."""
        table = self.table.part(rows)
        keys = {
            what: table.labels(column.take(rows), what)
            for what, column in (("store", self.store), ("product", self.item))
            if column is not None
        }
        names = ["/".join(parts) for parts in zip(*keys.values(), strict=True)]
        if not keys:
            if len(table) > 1:
                raise InputError(
                    f"{table.title} has no column of names. Add one, or set {setting('item_column', '...')}."
                )
            names = list(demand_names)
            names = names if len(names) == 1 else ["item"]
        index = pd.Index(names, name="item")
        if index.has_duplicates:
            row = int(index.duplicated().argmax())
            raise InputError(
                f"{table.title}, {table.row(row)}, gives {quoted(names[row])} again, after "
                f"{table.row(names.index(names[row]))}. Remove one, or set {setting('store_column', '...')} if they "
                "are two stores'."
            )
        data: dict[str, Any] = {}
        labels = {column: field for field, column in self.fields.items()}
        for column in sorted([*labels, *self.extras], key=lambda column: column.position):
            label = labels.get(column) or "_".join(re.findall(r"\w+", column.header.lower())) or column.header
            if column not in labels and (label in FIELDS or label in data or label in keys):
                label += f"_{column.position + 1}"
            data[label] = (_field if column in labels else _extra)(table, column.take(rows), label)
            if label in _MONEY and label not in self.supplied and (blank := np.isnan(data[label])).any():
                raise InputError(
                    f"{table.place(int(blank.argmax()), column)} is blank. It could hide an amount of money, so it is "
                    "not read as 0. Fill it in, with 0 if there is none."
                )
            if label != column.header:
                table.notes.understood.append(f"{quoted(column.name)} as {quoted(label)}")
        _check_units(table, [column for column, field in labels.items() if field in _MONEY])
        frame = pd.DataFrame(data | (keys if self.store is not None else {}), index=index)
        frame.attrs["notes"] = table.notes.lines(f"{table.title}: {counted(len(names), noun)} ({listed(names, 3)})")
        in_days = {field for column, field in labels.items() if _DAYS.search(column.header.lower())}
        if days := [field for field in TIMING if field in in_days]:
            frame.attrs[IN_DAYS] = days
        return frame


def field_of(header: str) -> str | None:
    key = vocabulary.key(header)
    return _FIELD_OF.get(key) or _FIELD_OF.get(_DECORATION.sub("", key))


def _pairs(columns: Mapping[str, str] | Iterable[str] | None) -> dict[str, str]:
    if isinstance(columns, Mapping):
        pairs = {str(field): str(header) for field, header in columns.items()}
    else:
        entries = [columns] if isinstance(columns, str) else columns or ()
        pairs = {field.strip(): header for field, _, header in (str(entry).partition("=") for entry in entries)}
    for field, header in pairs.items():
        if field not in FIELDS or not header:
            raise InputError(
                f"`columns` holds {quoted(field)}; give a field and its header, as in "
                f"{setting('columns', ['cost=EK'])}. " + suggestion(field, FIELDS)
            )
    if len(set(pairs.values())) < len(pairs):
        raise InputError("`columns` gives one header to two fields. Give each its own column.")
    return pairs


def _field(table: Table, column: Column, field: str) -> Any:
    if field in _SHARES:
        return shares_of(table, column)
    return (_periods if field in TIMING else amounts_of)(table, column, field)


def _periods(table: Table, column: Column, field: str) -> Any:
    if re.search(r"week|month|hour|year", column.header.lower()):
        table.doubt(field, f"{quoted(column.name)} was read as a count of the demand's own periods, unconverted.")
    endless = np.array([text.lower() in _FOR_EVER for text in column.cells.text], dtype=bool)[column.codes]
    values = np.full(len(endless), np.inf)
    values[~endless] = values_of(table.part(~endless), column.take(~endless), remedy="Give a count of periods.")
    return values


def _check_units(table: Table, columns: list[Column]) -> None:
    """A unit in a header is never converted, so `Cost (per case)` beside `Price` would mix two."""
    units = {column: tuple(_OTHER_UNIT.findall(column.header.lower())) for column in columns}
    if len({tuple(re.sub(r"^(?:per |pro |/ ?)", "", unit) for unit in found) for found in units.values()}) > 1:
        table.doubt(
            "units",
            f"{listed(column.name for column in columns)} seem to be in different units, and were read "
            "as they stand. Give all in one currency unit, for one unit of demand.",
        )


def _extra(table: Table, column: Column, label: str) -> Any:
    """Numbers if that is what it holds. A column that nothing uses must not stop the plan, so else it stays text."""
    codes, names = column.names()
    is_code = column.role in vocabulary.KEYS or vocabulary.is_code(column.header)
    try:
        table.check(column, np.array([name in FAULTS for name in names])[codes])
        if column.kind == "number" and not is_code and not any(re.fullmatch(r"0\d+|\d{16,}", name) for name in names):
            values = values_of(table, column, remedy="")
            return values.astype(int) if (np.abs(values) < 2**53).all() and not (values % 1).any() else values
    except InputError as error:
        table.notes.doubt(f"extra {label}", f"{cited(error).strip()} Until then the column is text.")
    return [names[code] or None for code in codes]


def for_stores(items: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """A product's row for each ``store/product`` among ``names``. Rows that fit no such name stay, at the end."""
    if not (rows := store_rows(list(items.index), names)):
        return items
    products, stores = zip(*rows.values(), strict=True)
    spread = items.loc[list(products)].assign(store=list(stores), product=list(products))
    spread.index = pd.Index(list(rows), name="item")
    spread.attrs["notes"] = [*items.attrs["notes"], f"Repeated for each store: {counted(len(spread), 'item')}."]
    return spread
