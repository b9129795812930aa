"""Items from a file or a DataFrame."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from nvopt.core.checks import check_kind
from nvopt.core.inputs import as_pandas
from nvopt.core.scenarios import UNNAMED, Scenarios, names_of
from nvopt.core.text import listed
from nvopt.io.reading.cells import as_text
from nvopt.io.reading.item_fields import ItemColumns, for_stores
from nvopt.io.reading.loading import ITEM_WORDS, load_table
from nvopt.io.reading.options import Options, Source


def read_items(
    source: Source,
    *,
    demand: Scenarios | pd.DataFrame | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    unsold: str = "keep",
    where: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    item_column: str | Sequence[str] | None = None,
    store_column: str | None = None,
    totals: str = "drop",
    header_row: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
) -> pd.DataFrame:
    """Read a table with one row for each item.

    Common headers such as `Unit Cost` become the fields of ``Item``. Further columns are kept, so that `Prep Minutes`
    becomes ``prep_minutes``. A table with no price serves for the ingredients of ``Recipes``.

    Parameters
    ----------
    source
        A table or a file, as for ``read_demand``.
    demand
        Where its items are named ``store/product``, each product's row is repeated for each of its stores, with
        ``store`` and ``product`` columns.
    columns
        Which header holds which field: ``{"cost": "EK"}`` or ``["cost=EK"]``.
    unsold
        ``"drop"`` leaves out the items that ``demand`` lacks, which a ``Problem`` would refuse.
    where, ignore, item_column, store_column, totals, header_row, decimal, separator, encoding, sheet, member
        As for ``read_demand``.

    Returns
    -------
    pandas.DataFrame
        The items, indexed by name, or by ``store/product`` if there is a store column. ``attrs["notes"]`` says how the
        table was understood.

    Raises
    ------
    InputError
        If the source cannot be read, or a required column or a value is missing or invalid.

    Examples
    --------
    >>> read_items(pd.DataFrame({"SKU": ["007"], "Selling Price": ["2,40 €"], "Unit Cost": ["0,90 €"]}))
          price  cost
    item
    007     2.4   0.9
    """
    return items_of(**locals(), optional=["price"])


def items_of(
    source: Source,
    demand: Any,
    columns: Any = None,
    supplied: Iterable[str] = (),
    optional: Iterable[str] = (),
    **given: Any,
) -> pd.DataFrame:
    """``read_items``, where the fields in ``supplied`` may be lacking or blank, since they come from elsewhere."""
    demand = as_pandas(demand)
    check_kind(demand, Scenarios | pd.DataFrame | None, "`demand` must be what read_demand returns, or a DataFrame")
    labels = names_of(demand) if isinstance(demand, Scenarios) else [] if demand is None else demand.columns
    names = [as_text(label) for label in labels]
    table = load_table(source, Options.of({**given, "items": names}), ITEM_WORDS)
    items = ItemColumns(table, columns, supplied, optional).frame(demand_names=names)
    if "price" in items or "price" in supplied:  # ingredients are not what the demand names
        items = for_stores(items, names)
    if table.options.unsold == "drop" and (len(items) > 1 or names != [UNNAMED]):
        if not (sold := items.index.isin(names)).any():
            table.options.refuse("the demand has none of the items, or is not given", "unsold")
        notes = [
            *items.attrs["notes"],
            *[f"Left out, since they never sold: {listed(items.index[~sold])}."] * (not sold.all()),
        ]
        items = items[sold]
        items.attrs["notes"] = notes
    table.notes.warn()
    return items
