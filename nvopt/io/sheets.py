"""Tables as CSV and Excel bytes, in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.io.reading.cells import as_text

Rows = Sequence[Sequence[Any]]
# Apostrophes in front count too, so that taking one off again is never in doubt.
_LIKE_A_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r])")
_WIDEST_COLUMN = 60


def guarded(text: str) -> str:
    """Text for a CSV cell, with an apostrophe in front where a spreadsheet would run it.

    >>> print(guarded("=SUM(A1)"), guarded("rye"), unguarded(guarded("'@x")))
    '=SUM(A1) rye '@x
    """
    return f"'{text}" if _LIKE_A_FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _LIKE_A_FORMULA.match(text) else text


def rows_of(frame: pd.DataFrame) -> list[list[Any]]:
    """The headers and the rows. The index comes first, unless it only counts the rows."""
    index = frame.index
    levels = range(0 if isinstance(index, pd.RangeIndex) and index.name is None else index.nlevels)
    headers = [index.names[level] or ("index" if len(levels) == 1 else f"index_{level + 1}") for level in levels]
    headers += [":".join(map(as_text, name)) if isinstance(name, tuple) else as_text(name) for name in frame.columns]
    columns = [_labels(index.get_level_values(level)) for level in levels]
    columns += [[_cell(value) for value in values.tolist()] for _, values in frame.items()]
    return [headers, *map(list, zip(*columns, strict=True))]


def _labels(level: pd.Index) -> list[Any]:
    # An item's code is a name: as a number, Excel would round a long one.
    return [_cell(label) if level.dtype.kind == "f" else as_text(label) for label in level]


def _cell(value: Any) -> float | bool | str:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else "" if math.isnan(value) else float(value)
    return as_text(value)


def as_csv(rows: Rows) -> bytes:
    stream = io.StringIO(newline="")
    csv.writer(stream).writerows([_csv_cell(cell) for cell in row] for row in rows)
    text = stream.getvalue()
    # Excel needs the byte order mark to show accents. Other programs are spared it where there are none.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def _csv_cell(cell: Any) -> str:
    if isinstance(cell, str):
        return guarded(cell)
    return repr(cell + 0.0).removesuffix(".0") if isinstance(cell, float) else str(cell)


def as_workbook(sheets: Mapping[str, Rows]) -> bytes:
    """The first row of each sheet is its headers."""
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        # The text format keeps a name from turning into a formula or a number when its cell is edited.
        heading, text = book.add_format({"bold": True, "num_format": "@"}), book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for down, row in enumerate(rows):
                for across, cell in enumerate(row):
                    if _write(sheet, down, across, cell, text if down else heading):
                        raise InputError(
                            f"Row {down + 1:,}, column {across + 1:,} of the table does not fit in an Excel sheet. "
                            "Save it as .csv."
                        )
            for across, cells in enumerate(zip(*rows, strict=True)):
                longest = max(len(cell) if isinstance(cell, str) else 10 for cell in cells)
                sheet.set_column(across, across, min(longest + 2, _WIDEST_COLUMN))
    return stream.getvalue()


def _write(sheet: Any, down: int, across: int, cell: Any, text_format: Any) -> int:
    """XlsxWriter's status: 0, unless the cell is out of range or too long."""
    if isinstance(cell, bool):
        return sheet.write_boolean(down, across, cell)
    if not isinstance(cell, str) and math.isfinite(cell):
        return sheet.write_number(down, across, cell)
    text = str(cell).encode(errors="backslashreplace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup of its own
        return sheet.write_rich_string(down, across, text[:1], text[1:2], text[2:], text_format)
    return sheet.write_string(down, across, text, text_format) if text else 0
