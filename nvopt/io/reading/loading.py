"""Any source, as a tidy table."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from nvopt.core.errors import InputError, require_extra
from nvopt.core.inputs import as_pandas
from nvopt.core.text import listed, quoted
from nvopt.io.reading import limits
from nvopt.io.reading.cleaning import tidy
from nvopt.io.reading.decoding import as_utf8
from nvopt.io.reading.delimited import read_delimited
from nvopt.io.reading.files import read_file
from nvopt.io.reading.notes import Notes
from nvopt.io.reading.options import Options, Source
from nvopt.io.reading.table import Column, Table
from nvopt.io.reading.workbooks import read_workbook

DEMAND_WORDS = ("demand", "sales", "history", "log", "transactions", "nachfrage", "absatz", "verkauf")
ITEM_WORDS = ("items", "products", "articles", "prices", "artikel", "produkte")


def load_table(source: Source, options: Options, wanted: Sequence[str] = ()) -> Table:
    """``wanted`` are words that mark the right sheet of a workbook, or file of an archive."""
    return tidy(_raw_table(source, options, wanted))


def _raw_table(source: Source, options: Options, wanted: Sequence[str]) -> Table:
    notes, source = Notes(), as_pandas(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("demand" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        options.pass_over("a DataFrame is no file", "sheet", "member", "separator", "encoding")
        return read_frame(source, "The DataFrame", options, notes)
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InputError(f"The source must be a file's path or a DataFrame; found {type(source).__name__}.")
    file = Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) else source
    title, kind, data = read_file(file, options, notes, wanted)
    if kind == "workbook":
        return read_workbook(data, title, options, notes, wanted)
    if kind == "parquet":
        return read_parquet(data, title, options, notes)
    return read_delimited(as_utf8(data, title, options, notes), title, options, notes)


def read_frame(frame: pd.DataFrame, title: str, options: Options, notes: Notes) -> Table:
    limits.check_table(title, *frame.shape)
    (options.pass_over if options.header_row == 1 else options.refuse)(f"{title} has its own headers", "header_row")
    index = frame.index
    counts_rows = index.name is None and isinstance(index, pd.RangeIndex)
    levels = [] if counts_rows else [(name, index.get_level_values(at)) for at, name in enumerate(index.names)]
    columns = [Column.of(name, at, values) for at, (name, values) in enumerate([*levels, *frame.items()])]
    return Table(title, columns, index, options, notes, from_file=False)


def read_parquet(data: bytes, title: str, options: Options, notes: Notes) -> Table:
    require_extra(f"{title} is a Parquet file. Reading it", "parquet", "pyarrow", "pyarrow.parquet")
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        limits.check_table(title, about.num_rows, about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        # Encoded sizes say little of lists and of long values of a fixed width, so count the values themselves.
        counts = [sum(group.column(at).num_values for group in groups) for at in range(about.num_columns)]
        limits.check_cells(f"{title}, with each value of its lists as a row,", sum(counts), 1)
        fixed = sum(count * max(column.length, 0) for count, column in zip(counts, about.schema, strict=True))
        limits.check_unpacked(title, fixed + sum(group.total_byte_size for group in groups))
        # Text stays a dictionary: a long value that many rows repeat is small in the file, and must stay so.
        texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=texts)
        flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
        if nested := [name for name in file.schema_arrow.names if name not in flat]:
            notes.left_out.append(f"{listed(nested)} (lists or records)")
        frame = as_pandas(file.read(flat if nested else None))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{title} cannot be read as Parquet ({quoted(error)}). Export it again.") from None
    table = read_frame(frame, title, options, notes)
    table.rows = pd.RangeIndex(1, len(frame) + 1)
    return table
