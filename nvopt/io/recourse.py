"""The tables of recipes, products, substitutes and transfer costs, as people save them."""

from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import counted, listed, quoted
from nvopt.io.reading import vocabulary
from nvopt.io.reading.item_fields import ItemColumns, field_of
from nvopt.io.reading.loading import load_table
from nvopt.io.reading.numbers import MERGED
from nvopt.io.reading.options import Options, Source
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.values import amounts_of, shares_of, values_of
from nvopt.io.sheets import unguarded

# For each field, its headers as `vocabulary.key` spells them. An earlier field, and an earlier header, choose first.
_RECIPE_ROWS = {
    "item": "ingredient ingredients ingredientname component material rawmaterial zutat rohstoff ingrediente part "
    "resource item itemid itemname sku",
    "product": "product productid productname dish dishname menuitem recipe recipename produkt gericht rezept plat "
    "plato item name",
    "amount": "amount quantity qty amountperunit quantityperunit qtyperunit usage menge quantite cantidad",
    "unit": "unit units uom einheit",
}
_SUBSTITUTION_ROWS = {
    "wanted": "wanted wants firstchoice soldout from gewunscht product item",
    "instead": "instead substitute alternative replacement secondchoice to ersatz",
    "share": "share sharepct sharepercent rate substitutionrate fraction percent percentage probability anteil",
    "cost": "cost costs costperunit unitcost kosten",
    "store": "store shop branch filiale",
}
_TRANSFER_ROWS = {
    "from": "from fromstore source origin sender von",
    "to": "to tostore target destination receiver nach",
    "cost": "cost costs costperunit unitcost transfercost kosten",
}
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "category", "description")
_CORNERS = ("from", "store", "wanted", *_RECIPE_ROWS["product"].split())


def read_products(source: Source, **options: Any) -> pd.DataFrame:
    """A row for each product that is sold, with its price."""
    table = load_table(source, Options.of(options), ("products", "dishes", "menu", "produkte", "gerichte"))
    products = ItemColumns(table, None, optional=["cost"]).frame(noun="product")
    table.notes.warn()
    return products


def read_recipes(source: Source, **options: Any) -> pd.DataFrame:
    """A row a product and a column an item, from such a table or from rows of product, item and amount."""
    table = load_table(source, Options.of(options), ("recipes", "recipe", "bom", "rezepte"))
    fields = _fields(table, _RECIPE_ROWS)
    if not {"product", "item"} <= fields.keys():
        priced = [each for each in table.columns if field_of(each.header) or vocabulary.is_total(each.header)]
        amounts = _matrix(table, "product", "`product`, `item` and `amount`", priced).fillna(0.0)
        return table.told(amounts, f"{counted(len(amounts), 'recipe')} of {listed(amounts.columns, 3)}")
    _complete(table, fields, "amount")
    rows = _rows(table, fields, ("product", "item"), continued=True)
    if (blank := rows["amount"].isna()).any():
        raise InputError(f"{table.place(int(blank.argmax()), fields['amount'])} is blank. Fill in the amount.")
    for item, units in rows.groupby("item")["unit"] if "unit" in rows else ():
        if len(found := set(units.str.lower()) - {""}) > 1:
            raise InputError(
                f"{table.title} gives {quoted(item)} in {listed(sorted(found))}, and units are never converted. Give "
                "every amount in the unit in which its item is bought."
            )
    amounts = rows.pivot_table("amount", "product", "item", sort=False, fill_value=0.0)
    return table.told(amounts, f"{counted(len(amounts), 'recipe')} of {listed(amounts.columns, 3)}")


def read_substitution(source: Source, **options: Any) -> pd.DataFrame:
    """Rows of wanted, instead, share and cost, or a table of shares with a row for each product that is wanted."""
    table = load_table(source, Options.of(options), ("substitution", "substitutes", "substitutions", "ersatz"))
    fields = _fields(table, _SUBSTITUTION_ROWS)
    if {"wanted", "instead"} <= fields.keys():
        _complete(table, fields)
        rows = _rows(table, fields, ("wanted", "instead", *["store"] * ("store" in fields)))
        if "store" in rows:
            store = rows.pop("store") + "/"
            rows = rows.assign(wanted=store + rows["wanted"], instead=store + rows["instead"])
    else:
        shares = _matrix(table, "product", "`wanted`, `instead` and `share`")
        rows = shares.reset_index(names="").melt("").set_axis(["wanted", "instead", "share"], axis="columns")
        rows = rows[(rows["share"].fillna(0) != 0) & (rows["wanted"] != rows["instead"])]
        table.notes.understood.append("each row is wanted, and each column taken instead")
    return table.told(rows, f"{counted(len(rows), 'pair')} of substitutes")


def read_transfer_costs(source: Source, **options: Any) -> pd.DataFrame:
    """Rows of from, to and cost, or a table with a row for each store that sends."""
    table = load_table(source, Options.of(options), ("transfers", "transfer", "routes", "transport"))
    fields = _fields(table, _TRANSFER_ROWS)
    if {"from", "to"} <= fields.keys():
        _complete(table, fields, "cost")
        rows = _rows(table, fields, ("from", "to"))
    else:
        costs = _matrix(table, "store", "`from`, `to` and `cost`")
        rows = costs.reset_index(names="").melt("").set_axis(["from", "to", "cost"], axis="columns")
    routes = {
        (start, end) for start, end, cost in rows[["from", "to", "cost"]].to_numpy() if start != end and cost >= 0
    }
    if one_way := sum((end, start) not in routes for start, end in routes):
        table.notes.understood.append(f"{one_way:,} with no way back")
    return table.told(rows, counted(len(routes), "route"))


def _fields(table: Table, headers: dict[str, str]) -> dict[str, Column]:
    fields: dict[str, Column] = {}
    for field, words in headers.items():
        free = [column for column in table.columns if column not in fields.values()]
        if found := [column for word in words.split() for column in free if vocabulary.key(column.header) == word]:
            fields[field] = found[0]
    return fields


def _complete(table: Table, fields: dict[str, Column], needed: str = "") -> None:
    """The one further column of numbers is what is ``needed``. Any other could be meant for a field, and is refused."""
    rest = [column for column in table.columns if column not in fields.values()]
    numbers = [column for column in rest if column.kind == "number" and not _only_counts(column)]
    if needed and needed not in fields:
        if len(numbers) != 1 or (numbers[0].role == "money") != (needed == "cost"):
            raise table.lacks(f"`{needed}` column", "Add it, or give it that header.")
        fields[needed] = numbers.pop()
    for column in numbers:
        raise InputError(
            f"{table.title} has the column {quoted(column.name)}, whose meaning is not clear. Rename it if it is the "
            f"{'`' + needed + '`' if needed else '`share` or the `cost`'}, or set {setting('ignore', [column.name])}."
        )
    table.leave_out(column for column in rest if column not in fields.values())


def _rows(table: Table, fields: dict[str, Column], keys: tuple[str, ...], *, continued: bool = False) -> pd.DataFrame:
    """With ``continued``, a blank in the first key stands for the name above it."""
    data: dict[str, Any] = {}
    for field, column in fields.items():
        if continued and field == keys[0]:
            named = ~column.blank & (column.cells.text != MERGED)[column.codes]
            column = column.take(np.maximum.accumulate(np.arange(len(table)) * named))
        if field in keys:
            data[field] = table.labels(column, field if field in ("product", "item", "store") else "name")
        elif field == "unit":
            data[field] = [column.text(row) for row in range(len(table))]
        else:
            data[field] = shares_of(table, column) if field == "share" else amounts_of(table, column, field)
        if field != column.header:
            table.notes.understood.append(f"{quoted(column.name)} as `{field}`")
    rows = pd.DataFrame(data)
    if (again := rows.duplicated(list(keys))).any():
        row = int(again.argmax())
        raise InputError(f"{table.title}, {table.row(row)}, gives {listed(rows.loc[row, list(keys)])} again. Keep one.")
    return rows


def _matrix(table: Table, what: str, headers: str, unwanted: Any = ()) -> pd.DataFrame:
    """Names down the first column and along the headers."""
    remarks = [each for each in table.columns if each.kind != "number" and vocabulary.key(each.header) in _REMARKS]
    first, *others = [each for each in table.columns if each not in (*unwanted, *remarks)] or table.columns
    texts = [column for column in others if column.kind == "text"]
    if texts and first.kind != "text" and (_only_counts(first) or vocabulary.key(texts[0].header) in _CORNERS):
        others = [column for column in (first, *others) if column is not texts[0] and not _only_counts(column)]
        first = texts[0]
    table.leave_out([*unwanted, *remarks])
    for column in others or [first]:
        if column is first or not column.header or (column is others[0] and column.kind == "text"):
            raise InputError(
                f"{table.title} has the columns {listed(each.name for each in table.columns)}. Give it the headers "
                f"{headers}, or else a {what} in each row's first cell and only numbers beside it."
            )
    names = pd.Index(table.labels(first, what), dtype=object)
    across = pd.Index([unguarded(column.header) for column in others], dtype=object)
    for labels in (names, across):
        if labels.has_duplicates:
            raise InputError(
                f"{table.title} gives {quoted(labels[labels.duplicated()][0])} twice. Keep one or, for a row a pair, "
                f"give it the headers {headers}."
            )
    remedy = f"Correct the cell, or leave the column out with {setting('ignore', '...')}."
    return pd.DataFrame(np.transpose([values_of(table, each, remedy=remedy) for each in others]), names, across)


def _only_counts(column: Column) -> bool:
    """Whether it is row numbers, such as pandas writes."""
    return column.role == "index" or (not column.header and column.position == 0 and column.kind == "number")
