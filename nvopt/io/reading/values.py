"""A column's numbers, under the decimal mark that its table proves."""

import re

import numpy as np

from nvopt.core.checks import Floats
from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import figure
from nvopt.io.reading.numbers import FLAGS
from nvopt.io.reading.table import Column, Table

# Such columns may hold `10.20` or `14.30` without saying anything about decimals.
_NO_WITNESS = ("date", "item", "store", "time", "receipt", "index", "day", "week", "month", "period")


def values_of(table: Table, column: Column, *, flags: bool = False, remedy: str | None = "Correct the cell.") -> Floats:
    """A number for each row, NaN where it is unknown. Words are refused or, with no ``remedy``, unknown too."""
    numbers, decimal = column.cells.numbers, table.options.decimal
    if decimal is not None:
        values = numbers.point if decimal == "." else numbers.comma
    else:
        values = numbers.either
        if (doubtful := numbers.ambiguous[column.codes]).any() and _mark(table, column, int(doubtful.argmax())) == ",":
            values = np.where(numbers.ambiguous, numbers.comma, values)
    if decimal == "," or (decimal is None and "," in numbers.marks):
        table.notes.understood.append("decimal commas")
    values = values[column.codes]
    wrong = np.isnan(values) & ~numbers.unknown[column.codes]
    if flags and wrong.any():
        words = np.array([FLAGS.get(text.lower(), np.nan) for text in column.cells.text])
        values[wrong] = words[column.codes[wrong]]
        wrong &= np.isnan(values)
    table.check(column, wrong)
    if wrong.any() and remedy is not None:
        row, count = int(wrong.argmax()), int(wrong.sum())
        under = f" under {setting('decimal', decimal)}" if decimal else ""
        more = f", nor are {count - 1:,} more in that column" if count > 1 else ""
        raise InputError(f"{table.place(row, column)}: {column.shown(row)} is not a number{under}{more}. {remedy}")
    return values


def shares_of(table: Table, column: Column) -> Floats:
    """Under a header that says so, plain numbers are per cent. A cell with its own sign is a share already."""
    values, signed = values_of(table, column), column.in_per_cent
    says_so = re.search(r"%|per ?cent|pct", column.header.lower()) and (values[~signed] > 1).any()
    return np.where(signed, values, values / 100) if says_so else values


def amounts_of(table: Table, column: Column, field: str) -> Floats:
    """A rate in the header, as in `Price incl. 7% VAT`, leaves the cells amounts."""
    header, signed = column.header.lower(), column.in_per_cent
    if signed.any() or (re.search(r"%|\b(?:per ?cent|pct)\b", header) and not re.search(r"\d ?%", header)):
        raise InputError(
            f"{table.place(int(signed.argmax()), column)} is in per cent, but `{field}` is an amount, not a share. "
            "Give the amount itself."
        )
    return values_of(table, column)


def _mark(table: Table, column: Column, row: int) -> str:
    """The decimal mark for cells such as `1,234`: the column's own, or else the table's."""
    numbers = column.cells.numbers
    marks = numbers.marks or _table_marks(table if table.whole is None else table.whole)
    if len(marks) == 1:
        return next(iter(marks))
    cell = column.codes[row]
    message = (
        f"{table.place(row, column)}: {column.shown(row)} could be {_plain(numbers.point[cell])} or "
        f"{_plain(numbers.comma[cell])}, and "
    )
    if marks:
        raise InputError(
            f"{message}the table uses both decimal marks. Use one only, and name it, as in {setting('decimal', '.')}."
        )
    message += (
        f"no other number shows which is the decimal mark. Set {setting('decimal', '.')} for the first or "
        f"{setting('decimal', ',')} for the second."
    )
    # `1.234` is the usual spelling of a fraction, unless it stands among semicolons or beside the likes of 980.
    points_only = (np.abs(numbers.point) < np.abs(numbers.comma))[numbers.ambiguous].all()
    hundreds = ((numbers.point == numbers.comma) & (np.abs(numbers.point) >= 100)).any()
    if not points_only or hundreds or table.separator == ";":
        raise InputError(message)
    if table.separator != ",":
        table.notes.doubt("decimal", f"{message} It was read as the first.")
    return "."


def _plain(value: float) -> str:
    return figure(value).replace(",", "")


def _table_marks(table: Table) -> set[str]:
    if table.decimal_marks is None:
        witnesses = (column for column in table.columns if column.role not in _NO_WITNESS and column.kind == "number")
        table.decimal_marks = set().union(*(column.cells.numbers.marks for column in witnesses))
    return table.decimal_marks
