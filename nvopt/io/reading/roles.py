"""What each column of a table is for, and the state of the search for that."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nvopt.io.reading import vocabulary
from nvopt.io.reading.dates import WEEKDAYS, plain_letters
from nvopt.io.reading.table import Column, Table


@dataclass(eq=False)
class Layout:
    """``values`` are the columns of numbers: one for each item (wide), for each period (transposed), or one (long).

    A long table with no ``values`` counts its rows. ``when`` is a column of dates, or the columns that together name
    a period.
    """

    table: Table
    kind: str = "wide"
    values: list[Column] = field(default_factory=list)
    when: list[Column] = field(default_factory=list)
    dated: bool = False
    item: Column | None = None
    store: Column | None = None
    probability: Column | None = None
    returns: Column | None = None  # a word or a negative sum of money here makes the row a return
    is_log: bool = False

    def take(self, rows: Any) -> "Layout":
        single = {name: getattr(self, name) for name in ("item", "store", "probability", "returns")}
        return dataclasses.replace(
            self,
            table=self.table.part(rows),
            values=[column.take(rows) for column in self.values],
            when=[column.take(rows) for column in self.when],
            **{name: column.take(rows) for name, column in single.items() if column is not None},
        )


class Search:
    """Hands out the columns role by role. What stays ``free`` to the end is left out."""

    def __init__(self, table: Table, of_demand: bool) -> None:
        self.table, self.options, self.of_demand = table, table.options, of_demand
        self.products = table.options.products
        self.found = Layout(table)
        self.free = list(table.columns)
        self.kinds = ("number",) if of_demand else ("number", "flag")

    def take(self, column: Column | None) -> Column | None:
        self.drop([column])
        return column

    def drop(self, columns: list[Any]) -> None:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def is_item(self, column: Column) -> bool:
        names = column.header, column.header.partition("/")[2]
        is_named = any(self.options.spelled(name) in self.products for name in names)
        return is_named and column.kind != "date"  # a grocer may sell dates

    def with_role(self, role: str | None) -> list[Column]:
        return [column for column in self.free if column.role == role and not self.is_item(column)]

    def filled(self, role: str) -> list[Column]:
        return [column for column in self.with_role(role) if column.blank.mean() <= 0.5]

    def unknown(self, *kinds: str) -> list[Column]:
        """Columns whose header says nothing of what they are."""
        return [
            column
            for column in self.free
            if column.role is None and column.kind in kinds and not vocabulary.is_code(column.header)
            if not self.counts_rows(column) and not holds_weekdays(column)
        ]

    def counts_rows(self, column: Column) -> bool:
        if self.is_item(column) or len(self.table.columns) == 1 or column.kind != "number":
            return False
        if column.role == "index" or column is not self.table.columns[0]:
            return column.role == "index"
        steps = np.diff(column.cells.numbers.either[column.codes])
        counts = len(steps) > 1 and bool((steps == 1).all())
        if column.header:  # such as `S.No`
            return counts and column.role is None and vocabulary.is_code(column.header)
        return counts or any(other.header for other in self.table.columns)

    def distinct_keys(self) -> int:
        """How many different rows there are by period, store and item, as far as these are found."""
        found, key = self.found, np.zeros(len(self.table), np.intp)
        for column in filter(None, (*found.when, found.store, found.item)):
            by_day = found.dated and column is found.when[0]
            codes = column.cells.dates(from_numbers=True).which[column.codes] if by_day else column.names()[0]
            key = pd.factorize(key * (codes.max() + 1) + codes)[0]
        return int(key.max()) + 1


def best_named(table: Table, candidates: list[Column]) -> Column | None:
    """The column that holds most of the known items' names, or else the one with the likeliest header."""
    products = table.options.products

    def order(column: Column) -> tuple[int, int]:
        known = len(products.intersection(column.names()[1])) if products and len(candidates) > 1 else 0
        return -known, vocabulary.rank(column.header)

    return min(candidates, key=order, default=None)


def is_letter(column: Column) -> bool:
    """`t` in the first column is time. Further right it is as likely an item as `s` and `u` are."""
    return len(column.header) == 1 and column.header.isalpha() and (column.position > 0 or column.role != "period")


def holds_weekdays(column: Column) -> bool:
    return column.kind == "text" and all(plain_letters(text) in WEEKDAYS for text in column.sample.cells.text)
