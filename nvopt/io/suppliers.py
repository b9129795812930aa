"""Suppliers' terms from a file or a DataFrame."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from nvopt.core.errors import InputError, located
from nvopt.core.suppliers import COLUMN, TERMS, terms_table
from nvopt.core.text import counted, listed, quoted, suggestion
from nvopt.io.reading import vocabulary
from nvopt.io.reading.loading import load_table
from nvopt.io.reading.options import Options, Source
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.values import amounts_of

_SHEET_WORDS = ("suppliers", "supplier", "vendors", "lieferanten", "terms")
_HEADERS = {
    COLUMN: "supplier suppliers suppliername vendor vendorname name lieferant fournisseur proveedor",
    "min_spend": "minspend minimumspend minimum minorder minimumorder minordervalue minimumordervalue mov "
    "mindestbestellwert",
    "fee": "fee deliveryfee delivery deliverycharge deliverycost shipping shippingfee shippingcost freight carriage "
    "versandkosten lieferkosten",
    "free_from": "freefrom freedeliveryfrom freeshippingfrom freeover freeabove freedeliveryover freeshippingover "
    "freedeliverythreshold freeshippingthreshold carriagepaid freiab versandkostenfreiab",
}
_FIELD_OF = {key: field for field, keys in _HEADERS.items() for key in keys.split()}


def read_suppliers(
    source: Source,
    *,
    where: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    totals: str = "drop",
    header_row: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each supplier, for ``Problem``'s ``suppliers``.

    Parameters
    ----------
    source, where, ignore, totals, header_row, decimal, separator, encoding, sheet, member
        As for ``read_demand``. Common headers, such as `Minimum order value` and `Delivery fee`, become the terms. A
        blank cell means that the supplier has no such term.

    Returns
    -------
    DataFrame
        ``min_spend``, ``fee`` and ``free_from`` by supplier. ``attrs["notes"]`` says what was understood.

    Raises
    ------
    InputError
        If there are no names or no terms, or a further column holds amounts, which could be a term.

    Examples
    --------
    >>> read_suppliers(pd.DataFrame({"Vendor": ["mill"], "Delivery fee": ["12,50 €"], "Free over": ["200 €"]}))
              min_spend   fee  free_from
    supplier
    mill            NaN  12.5      200.0
    """
    given: dict[str, Any] = {name: each for name, each in locals().items() if name != "source"}
    table = load_table(source, Options.of(given), _SHEET_WORDS)
    fields = _fields(table)
    codes, names = table.names(fields.pop(COLUMN), COLUMN)
    for field, column in fields.items():
        if field != column.header:
            table.notes.understood.append(f"{quoted(column.name)} as {quoted(field)}")
    amounts = {field: amounts_of(table, column, field) for field, column in fields.items()}
    with located(f"{table.title}:"):
        terms = terms_table(pd.DataFrame(amounts, index=[names[code] for code in codes]))
    return table.told(terms, f"{counted(len(terms), 'supplier')} ({listed(terms.index, 3)})")


def _fields(table: Table) -> dict[str, Column]:
    fields: dict[str, Column] = {}
    for column in table.columns:
        if field := _FIELD_OF.get(vocabulary.key(column.header)):
            if field in fields:
                raise InputError(
                    f"{table.title}: both {quoted(fields[field].name)} and {quoted(column.name)} could be `{field}`. "
                    "Leave one out with `ignore`."
                )
            fields[field] = column
    if COLUMN not in fields and table.columns[0] not in fields.values():
        fields[COLUMN] = table.columns[0]
    others = [column for column in table.columns if column not in fields.values()]
    for column in others:
        if column.kind == "number" and not vocabulary.is_code(column.header):
            raise InputError(
                f"{table.title}: {quoted(column.name)} is none of a supplier's terms. "
                f"{suggestion(column.name, TERMS)} Rename the column, or leave it out with `ignore`."
            )
    if COLUMN not in fields or len(fields) == 1:
        raise InputError(
            f"{table.title} needs a `supplier` column and any of {listed(TERMS)}; its columns are "
            f"{listed((column.name for column in table.columns), 15)}."
        )
    table.leave_out(others)
    return fields
