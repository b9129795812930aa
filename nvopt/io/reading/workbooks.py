"""A sheet of an Excel or OpenDocument workbook, as a table."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.text import quoted
from nvopt.io.reading import limits
from nvopt.io.reading.cells import as_text
from nvopt.io.reading.files import choose, unpacking
from nvopt.io.reading.header_row import HEAD, find_header
from nvopt.io.reading.options import Options
from nvopt.io.reading.remarks import Remarks
from nvopt.io.reading.table import Column, Table

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")


def read_workbook(data: bytes, title: str, options: Options, remarks: Remarks, wanted: Sequence[str]) -> Table:
    import python_calamine as calamine

    if data.startswith(b"PK"):
        check_extent(data, title)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        tables = [sheet.name for sheet in book.sheets_metadata if sheet.visible == calamine.SheetVisibleEnum.Visible]
        tables = [name for name in tables if name in names]
        if options.sheet is None and len(names) > 1:
            sizes = {name: _size(book.get_sheet_by_name(name), title) for name in names}
            names = [name for name in names if sizes[name]]
            tables = [name for name in tables if sizes[name] == 2] or [name for name in tables if sizes[name]]
        if not names:
            raise InputError(f"{title} is empty.")
        name = choose(title, "sheet", options.sheet, names, tables or names, wanted, remarks)
        title = f"{title}, sheet {quoted(name)}" if len(book.sheet_names) > 1 else title
        sheet = book.get_sheet_by_name(name)
        rows = sheet.to_python(skip_empty_area=False) if _size(sheet, title) else []
    except calamine.PasswordError:
        raise InputError(f"{title} needs a password. Save a copy without one.") from None
    except calamine.CalamineError as error:
        raise InputError(f"{title} cannot be read as a workbook ({quoted(error)}). Save it again, or as CSV.") from None
    head = [[as_text(cell).strip() for cell in row] for row in rows[: HEAD + (options.header_row or 0)]]
    headers, first = find_header(head, title, options, remarks)
    body = np.array(rows, dtype=object)[first:]
    columns = [Column.of(headers[at] if headers else "", at, cells) for at, cells in enumerate(body.T)]
    return Table(title, columns, pd.RangeIndex(first + 1, len(rows) + 1), options, remarks)


def _size(sheet: Any, title: str) -> int:
    """0 for an empty sheet, 2 for one that looks like a table, and 1 for anything else, such as a page of notes."""
    if sheet.end is None:
        return 0
    limits.check_table(title, sheet.end[0] + 1, sheet.end[1] + 1)
    rows = sheet.to_python(nrows=HEAD)
    with_values = sum(any(not isinstance(cell, str) or cell[:1].isdigit() for cell in row) for row in rows)
    return 2 if with_values > 1 or (with_values and sheet.width > 2) else 1


def check_extent(data: bytes, title: str) -> None:
    """One stray cell in a far corner would have the whole rectangle allocated, so look before opening."""
    with unpacking(title), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if "worksheets/" not in name or not name.endswith(".xml"):
                continue
            rows, columns, tail = 0, 0, b""
            with archive.open(name) as stream:
                while block := stream.read(1 << 22):
                    if found := _FILLED_CELL.findall(tail + block):
                        letters, numbers = map(set, zip(*found, strict=True))
                        rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, letters))
                        limits.check_cells(title, rows, columns, "Delete any stray cells far from the table.")
                    tail = block[-500:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
