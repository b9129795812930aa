"""Demand, and the tables that go with it, from files and DataFrames."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from nvopt.core.scenarios import Scenarios
from nvopt.io.reading.aggregation import as_periods
from nvopt.io.reading.history import as_scenarios
from nvopt.io.reading.layouts import find_layout
from nvopt.io.reading.loading import DEMAND_WORDS, load_table
from nvopt.io.reading.options import DEMAND_ONLY, Options, Source


def read_demand(
    source: Source,
    *,
    items: pd.DataFrame | Iterable[Any] | None = None,
    period: str | None = None,
    partial_periods: str = "keep",
    missing: str | float = "refuse",
    absent: str = "zero",
    negative: str | None = None,
    drop_zero_days: bool = False,
    where: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    layout: str | None = None,
    date_column: str | None = None,
    item_column: str | Sequence[str] | None = None,
    store_column: str | None = None,
    probability_column: str | None = None,
    value: str | Sequence[str] | None = None,
    totals: str = "drop",
    header_row: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
) -> Scenarios:
    """Read a history of demand from a table or a file.

    An ordinary table needs no option. If a table is ambiguous, the message names the option that settles it.

    Parameters
    ----------
    source
        A pandas, Polars or Arrow table, or a CSV, TSV, Excel or Parquet file (also in a zip or gzip).
    items
        The items table or the items' names. They are never taken for anything else, and the rest is left out.
    period
        Sum to ``"day"``, ``"week"`` (from Monday) or ``"month"``. A log is summed to days by default.
    partial_periods
        ``"keep"`` or ``"drop"`` a first or last week or month that is covered only in part.
    missing
        For blanks: ``"refuse"``, ``"drop"`` their periods, or fill with ``"zero"``, ``"mean"``, ``"median"`` or a
        number.
    absent
        What it means that an item has no row on a day that has rows: ``"zero"``, ``"unknown"`` (a blank), or
        ``"off_sale"``: zero between its first sale and its last, and else estimated from its own sales.
    negative
        ``"zero"`` nets returns and raises what stays negative to 0; ``"refuse"`` allows none. By default, a log's are
        netted and others refused.
    drop_zero_days
        Leave out the periods in which all demand is zero.
    where
        Conditions that a row must meet, such as ``"store=2"``, ``"status!=void"`` or ``"hour>=6"``.
    ignore
        Columns to leave out.
    layout
        ``"wide"`` (a column per item), ``"long"`` (a row per period and item, or a log) or ``"transposed"`` (a row per
        item).
    date_column
        The header of the dates or periods. Here and in the next three, ``"none"`` says there is none.
    item_column
        The header of the items' names, or several, such as a name and a size, to join.
    store_column
        The header of the stores. With stores, items are named ``store/product``.
    probability_column
        The header of the periods' weights, which are divided by their sum.
    value
        The header of the quantity, several headers of a wide table, or ``"rows"`` to count rows.
    totals
        ``"drop"`` or ``"keep"`` rows that look like totals.
    header_row
        The row of the headers, from 1; 0 if there is none.
    decimal
        The decimal mark, ``"."`` or ``","``.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 03/04/25.
    separator
        The character between cells, or ``"tab"``.
    encoding
        The text's encoding, such as ``"cp1250"``.
    sheet
        The workbook's sheet.
    member
        The file within a zip archive.

    Returns
    -------
    Scenarios
        One scenario for each period. Its ``notes`` say how the table was understood.

    Raises
    ------
    InputError
        If the source cannot be read, is ambiguous, or holds a value that is not a valid demand.

    Examples
    --------
    >>> log = pd.DataFrame({"Date": ["2025-03-03", "2025-03-03", "2025-03-04"], "SKU": ["rye", "bun", "rye"], "Qty": 4})
    >>> read_demand(log).frame
                rye  bun
    date
    2025-03-03  4.0  4.0
    2025-03-04  4.0  0.0
    """
    given = {name: option for name, option in locals().items() if name != "source"}
    table = load_table(source, Options.of(given), DEMAND_WORDS)
    scenarios = as_scenarios(find_layout(table))
    table.notes.warn()
    return scenarios


def read_periods(
    source: Source, *, value: str | Sequence[str] | None = None, aggregate: str | None = None, **options: Any
) -> pd.DataFrame:
    """Read a table that accompanies the demand, such as sold-out flags, stock levels, forecasts or the weather.

    Flags (true/false, yes/no) become 1 and 0, numbers may be negative, and unknown values stay NaN.

    Parameters
    ----------
    source
        As for ``read_demand``. It may be the sales log itself.
    value
        The column of a long table to spread over the items. A list of columns gives those columns instead, as features
        of the whole period. ``"rows"`` counts the rows.
    aggregate
        How to combine a period's values: ``"sum"``, ``"mean"``, ``"min"``, ``"max"``, ``"first"`` or ``"last"`` (in the
        table's order), or ``"count"``. By default, they must agree.
    **options
        The options of ``read_demand`` that choose rows and columns and describe the file's format, and ``period``.

    Returns
    -------
    pandas.DataFrame
        One row for each period and one column for each item or feature, labelled as by ``read_demand``.
        ``attrs["notes"]`` says how the table was understood.

    Raises
    ------
    InputError
        If the source cannot be read, or a period has conflicting values and there is no ``aggregate``.

    Examples
    --------
    >>> log = pd.DataFrame({"time": ["2025-03-03 09:00", "2025-03-03 17:00"], "item": "rye", "sold out": ["no", "yes"]})
    >>> read_periods(log, value="sold out", aggregate="max")
                rye
    date
    2025-03-03  1.0
    """
    table = load_table(source, Options.of({**options, "value": value, "aggregate": aggregate}, without=DEMAND_ONLY))
    frame = as_periods(find_layout(table, of_demand=False))
    table.notes.warn()
    return frame
