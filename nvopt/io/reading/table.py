"""A table of cells under headers, which knows where each cell came from."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nvopt.core.checks import Flags
from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.text import counted, listed, printable, quoted, suggestion
from nvopt.io.reading import vocabulary
from nvopt.io.reading.cells import Cells, as_text, clean_name
from nvopt.io.reading.notes import Notes
from nvopt.io.reading.numbers import FAULTS, FLAGS
from nvopt.io.reading.options import NONE, Options
from nvopt.io.sheets import unguarded

_SAMPLE = 400
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass(eq=False)
class Column:
    """Row ``r`` holds ``cells[codes[r]]``. ``position`` counts from 0 in the source."""

    header: str
    position: int
    cells: Cells
    codes: NDArray[Any]
    parts: tuple[str, ...] = ()  # the headers of the columns that were joined into this one

    @classmethod
    def of(cls, header: Any, position: int, values: Any) -> "Column":
        """From a Series or an array of any type."""
        timed = False
        if values.dtype.kind == "M":
            days = pd.DatetimeIndex(values).tz_localize(None)
            values = days.normalize()
            timed = bool((values < days).any())
        elif isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            values = np.asarray(values)
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:  # cells that hold lists
            codes, distinct = pd.factorize(np.array([str(value) for value in values], dtype=object))
        if isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind in "iuf":
            cells = Cells(np.asarray(distinct))
        else:
            texts = [value.strip() if type(value) is str else as_text(value) for value in distinct.tolist()]
            cells = Cells.of_text(texts, timed=timed)
        return cls(clean_name(as_text(header)), position, cells, codes.astype(np.int32))

    @property
    def name(self) -> str:
        return self.header or f"column {self.position + 1}"

    @property
    def role(self) -> str | None:
        return vocabulary.role(self.header)

    @property
    def blank(self) -> Flags:
        return self.cells.blank[self.codes]

    @property
    def in_per_cent(self) -> Flags:
        """The rows whose cell has a per cent sign."""
        return np.array(["%" in text for text in self.cells.text], dtype=bool)[self.codes]

    def text(self, row: int) -> str:
        return as_text(self.cells.values[self.codes[row]])

    def shown(self, row: int) -> str:
        text = self.text(row)
        return quoted(text if len(text) <= 50 else text[:50] + "…")

    def examples(self) -> str:
        texts = dict.fromkeys(text[:30] for text in self.sample.cells.text[self.sample.codes])
        return listed(list(texts)[:3])

    def take(self, rows: Any) -> "Column":
        return Column(self.header, self.position, self.cells, self.codes[rows], self.parts)

    def excerpt(self, rows: Any) -> "Column":
        """Some rows with only their own cells, so that reading them is quick."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.header, self.position, Cells(self.cells.values[used]), codes)

    def names(self) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's place among the names in use, and those names in order of first use."""
        which, names = self.cells.names
        codes, used = pd.factorize(which[self.codes])
        return codes, names[used].tolist()

    @cached_property
    def sample(self) -> "Column":
        """Filled rows from all over the column: enough to tell what it holds."""
        rows = np.flatnonzero(~self.blank)
        return self.excerpt(rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)])

    @property
    def _witness(self) -> "Column":
        """A sample, unless reading every cell costs little more: that work is kept for later."""
        return self if max(len(self.codes), len(self.cells)) <= 5 * _SAMPLE else self.sample

    @property
    def has_currency(self) -> bool:
        return self._witness.cells.numbers.money

    @cached_property
    def kind(self) -> str:
        """What most cells are: ``"number"``, ``"date"``, ``"flag"``, ``"text"``, or ``"empty"``."""
        cells, codes = self._witness.cells, self._witness.codes
        codes = codes[~cells.numbers.unknown[codes]]
        if not len(codes):
            return "empty"
        if np.isnan(cells.numbers.either[codes]).mean() <= 0.5 or all(text in FAULTS for text in cells.text[codes]):
            return "number"
        if cells.dates().valid[codes].mean() >= 0.5:
            return "date"
        return "flag" if np.mean([text.lower() in FLAGS for text in cells.text[codes]]) >= 0.5 else "text"


@dataclass(eq=False)
class Table:
    """``rows`` holds each row's number in its file, or its label in its DataFrame."""

    title: str
    columns: list[Column]
    rows: Any
    options: Options
    notes: Notes
    separator: str | None = None
    from_file: bool = True
    is_sheet: bool = False
    unwanted: list[tuple[str, "Table"]] = field(default_factory=list)  # by condition of `where`, what it rejected
    whole: "Table | None" = None  # the table that this one is a part of; it decides how numbers are written
    decimal_marks: set[str] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Any) -> "Table":
        return dataclasses.replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])

    def part(self, rows: Any) -> "Table":
        """Some rows without their columns: enough to name places, and to read numbers as the whole table does."""
        whole = self if self.whole is None else self.whole
        return dataclasses.replace(self, columns=[], rows=self.rows[rows], whole=whole)

    def without(self, rows: Flags, what: str, why: str = "") -> "Table":
        """The other rows. These are named in the summary."""
        if not rows.any():
            return self
        count, first = int(rows.sum()), self.row(int(rows.argmax()))
        self.notes.left_out.append(f"{counted(count, what)}{why} ({'first: ' * (count > 1)}{first})")
        return self.take(~rows)

    def leave_out(self, columns: Iterable[Column], why: str = "") -> None:
        names = [quoted(column.name) if column.header else f"the unnamed {column.name}" for column in columns]
        if names:
            more = f" and {len(names) - 30:,} more columns" if len(names) > 30 else ""
            self.notes.left_out.append(", ".join(names[:30]) + more + (f" ({why})" if why else ""))

    def row(self, row: int) -> str:
        return f"row {printable(as_text(self.rows[row]))}"

    def place(self, row: int, column: Column) -> str:
        name = f"column {quoted(column.name)}" if column.header else column.name
        cell = f" (cell {cell_name(self.rows[row], column.position)})" if self.is_sheet else ""
        return f"{self.title}, {self.row(row)}, {name}{cell}"

    def doubt(self, topic: str, message: str) -> None:
        self.notes.doubt(topic, f"{self.title}: {message}")

    def told(self, frame: Any, found: str) -> Any:
        """A reader's result, with what was ``found`` as its notes. The doubts are issued."""
        return self.notes.told(frame, f"{self.title}: {found}")

    def lacks(self, what: str, remedy: str) -> InputError:
        headers = listed((column.name for column in self.columns), 15)
        return InputError(f"{self.title} has no {what}; its columns are {headers}. {remedy}")

    def key(self, role: str, guess: Column | None) -> Column | None:
        """The column that the role's option names, none if it says so, and the ``guess`` without the option."""
        named = getattr(self.options, option := f"{role}_column")
        return guess if named is None else None if named == NONE else self.joined(option, named)[0]

    def labels(self, column: Column, what: str) -> list[str]:
        """Each row's name. In a text file, one that a spreadsheet would run may be guarded, as nvopt writes it."""
        codes, names = self.names(column, what)
        return [unguarded(names[code]) if self.separator else names[code] for code in codes]

    def excluding(self, column: Column, *texts: str) -> str:
        """The option that leaves out the rows with these cells, as well as those that are left out already."""
        conditions = [*self.options.where, *(f"{column.name}!={text}" for text in texts)]
        return setting("where", conditions if len(conditions) > 1 else conditions[0])

    def check(self, column: Column, rows: Flags) -> None:
        """Refuse the first of these cells that a spreadsheet left without a value."""
        for row in np.flatnonzero(rows)[:1000]:
            if cause := FAULTS.get(column.text(row)):
                raise InputError(f"{self.place(row, column)} {cause}.")

    def joined(self, option: str, names: str | Sequence[str]) -> list[Column]:
        """The column that an option names, or one that spells several together; then those that it is made of."""
        if isinstance(names, str):
            listing = [name.strip() for name in names.split(",")]
            names = listing if {*listing} <= {column.header for column in self.columns} else [names]
        parts = [self.find(option, name) for name in names]
        if len(parts) == 1:
            return parts
        codes, rows = pd.MultiIndex.from_arrays([np.array(part.cells.text)[part.codes] for part in parts]).factorize()
        cells, headers = Cells.of_text([" - ".join(filter(None, row)) for row in rows]), tuple(p.name for p in parts)
        return [Column(" - ".join(headers), parts[0].position, cells, codes, headers), *parts]

    def find(self, option: str, name: str) -> Column:
        """The column that an option names: as typed or else in any case and spacing."""
        for spell in (clean_name, lambda text: "".join(text.casefold().replace("_", " ").split())):
            found = [column for column in self.columns if spell(column.name) == spell(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.title} has {len(found)} columns called {quoted(name)}; rename all but one.")
        known = [column.name for column in self.columns]
        raise InputError(
            f"`{option}` names {quoted(name)}, but {self.title} has no such column. {suggestion(name, known)}"
        )

    def names(self, column: Column, what: str) -> tuple[NDArray[np.intp], list[str]]:
        """``column.names()``, where every row must have one."""
        codes, names = column.names()
        self.check(column, np.array([name in FAULTS for name in names])[codes])
        if rounded := next(filter(_ROUNDED_CODE.fullmatch, names), None):
            raise InputError(
                f"{self.place(int(np.argmax(codes == names.index(rounded))), column)} is a long code that was stored "
                "as a number, and has lost its last digits. Export the column as text."
            )
        if "" in names:
            together = f", sum all stores with {setting('store_column', 'none')}" * (what == "store")
            raise InputError(
                f"{self.place(int(np.argmax(codes == names.index(''))), column)} has no {what}. Fill it in{together}, "
                f"or leave such rows out with {self.excluding(column, '')}."
            )
        return codes, names


def cell_name(row: int, position: int) -> str:
    """As a spreadsheet names it. ``position`` counts from 0."""
    return (cell_name(0, position // 26 - 1) if position > 25 else "") + chr(65 + position % 26) + str(row or "")
