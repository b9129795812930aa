"""Which way a table is laid out, and what each of its columns is for."""

import dataclasses
import re
from dataclasses import dataclass, field
from string import digits
from typing import Any

import numpy as np

from nvopt.core.errors import InputError
from nvopt.core.text import listed, quoted
from nvopt.io.reading import vocabulary
from nvopt.io.reading.cells import Cells
from nvopt.io.reading.dates import MONTHS, WEEKDAYS, is_date, plain_letters, read_day
from nvopt.io.reading.options import NONE, ROWS
from nvopt.io.reading.table import Column, Table, setting

_PERIOD_HEADER = re.compile(r"(?:week|wk|w|kw|woche|day|d|tag|month|m|period|p|t|scenario|s|q)?\d{1,6}")
_RETURNS = frozenset(("return", "returns", "returned", "refund", "refunded", "retoure", "retour", "ruckgabe"))
_VOIDS = frozenset(("void", "voided", "cancelled", "canceled", "storno", "storniert"))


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


def find_layout(table: Table, *, of_demand: bool = True) -> Layout:
    """With ``of_demand=False`` the values may be flags, and the likes of `temperature` are values too."""
    return _Search(table, of_demand).layout()


def best_named(table: Table, candidates: list[Column]) -> Column | None:
    """The column that holds most of the known items' names, or else the one with the likeliest header."""
    products = table.options.products

    def order(column: Column) -> tuple[int, int]:
        known = len(products.intersection(column.names()[1])) if products and len(candidates) > 1 else 0
        return -known, vocabulary.rank(column.header)

    return min(candidates, key=order, default=None)


def is_return(text: str) -> bool:
    return plain_letters(text) in _RETURNS


class _Search:
    """Hands out the columns role by role. What stays ``free`` to the end is left out."""

    def __init__(self, table: Table, of_demand: bool) -> None:
        self.table, self.options, self.of_demand = table, table.options, of_demand
        self.products = table.options.products
        self.found = Layout(table)
        self.free = list(table.columns)
        self.kinds = ("number",) if of_demand else ("number", "flag")

    def layout(self) -> Layout:
        found, options = self.found, self.options
        self._take_named()
        if options.store_column is None and not isinstance(options.value, tuple):
            found.store = self._take(best_named(self.table, self._filled("store")))
        if periods := self._period_columns():
            found.kind, found.values = "transposed", periods
            self._drop(periods)
            self._name_the_rows()
        else:
            if options.date_column is None:
                self._find_when()
            if options.probability_column is None and self.of_demand:
                self._find_probability()
            found.is_log = bool(self._with_role("time") or self._with_role("receipt"))
            if self._is_long():
                found.kind = "long"
                self._find_quantity()
                self._find_returns()
            else:
                self._find_items()
        self.table.leave_out(self.free)
        return found

    def _take(self, column: Column | None) -> Column | None:
        self._drop([column])
        return column

    def _drop(self, columns: list[Any]) -> None:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def _is_item(self, column: Column) -> bool:
        return any(
            self.options.spelled(name) in self.products for name in (column.header, column.header.partition("/")[2])
        )

    def _with_role(self, role: str | None) -> list[Column]:
        return [column for column in self.free if column.role == role and not self._is_item(column)]

    def _filled(self, role: str) -> list[Column]:
        return [column for column in self._with_role(role) if column.blank.mean() <= 0.5]

    def _unknown(self, *kinds: str) -> list[Column]:
        """Columns whose header says nothing of what they are."""
        return [
            column
            for column in self.free
            if column.role is None and column.kind in kinds and not vocabulary.is_code(column.header)
            if not self._counts_rows(column) and not _holds_weekdays(column)
        ]

    def _counts_rows(self, column: Column) -> bool:
        if self._is_item(column) or len(self.table.columns) == 1 or column.kind != "number":
            return False
        if column.header:
            return column.role == "index"
        others_named = any(other.header for other in self.table.columns)
        steps = np.diff(column.cells.numbers.either[column.codes])
        return column is self.table.columns[0] and (others_named or (len(steps) > 1 and bool((steps == 1).all())))

    def _take_named(self) -> None:
        found, table, value = self.found, self.table, self.options.value
        named = {}
        for role in ("date", "item", "store", "probability"):
            name = getattr(self.options, f"{role}_column")
            if name is not None and name.lower() != NONE:
                named[role] = table.find(f"{role}_column", name)
        if value is not None and value != ROWS:
            found.values = [table.find("value", name) for name in ([value] if isinstance(value, str) else value)]
        taken = [*named.values(), *found.values]
        if twice := [column.name for column in taken if taken.count(column) > 1]:
            raise InputError(f"The options give the column {quoted(twice[0])} two uses. Give it one.")
        self._drop(taken)
        if "date" in named:
            found.when, found.dated = [named["date"]], _holds_dates(named["date"], from_numbers=True)
        found.item, found.store, found.probability = named.get("item"), named.get("store"), named.get("probability")

    def _period_columns(self) -> list[Column]:
        """The columns of a table that has a row for each item; none if it is not one."""
        layout = self.options.layout
        if layout in ("wide", "long") or (layout is None and (self.found.when or self.found.values)):
            return []
        if self.found.values:
            return self.found.values
        periods = [column for column in self.free if is_date(column.header) and not self._is_item(column)]
        has_names = bool(self.found.item or self.found.store or self._filled("item"))
        if len(periods) > 1 or (periods and (has_names or layout)):
            if not (has_names or layout) and self.table.columns[0].kind == "date":
                return []  # codes such as 10-12-21, beside real dates
            self.found.dated = bool(Cells.of_text([column.header for column in periods]).dates().valid.all())
        elif layout:
            periods = [column for column in self._unknown(*self.kinds, "empty") if column.header]
        elif any(column.role in ("date", *vocabulary.CALENDAR) or column.kind == "date" for column in self.free[:5]):
            return []
        else:
            keys = {column: vocabulary.key(column.header) for column in self.free if not self._is_item(column)}
            periods = [
                column
                for column, key in keys.items()
                if key in WEEKDAYS or key.rstrip(digits) in MONTHS or _PERIOD_HEADER.fullmatch(key)
            ]
            first = self.table.columns[0]
            by_word = (
                first.kind == "text"
                and not _holds_weekdays(first)
                and all(len(keys[column].rstrip(digits)) > 1 for column in periods)
            )
            if len(periods) < 2 or not (self.found.item or self._filled("item") or by_word):
                return []
            self.found.dated = all(any(read_day(column.header, from_numbers=True)) for column in periods)
        if not periods:
            raise InputError(f"{self.table.title} has no columns of numbers to serve as periods. Check `layout`.")
        return periods

    def _name_the_rows(self) -> None:
        found = self.found
        if self.options.item_column is None:
            before = [column for column in self.free if column.position < found.values[0].position]
            before = [column for column in before if column.role in (None, "index")]
            texts = [column for column in before if column.kind == "text"]
            found.item = self._take(best_named(self.table, self._filled("item") or texts or before))
        if found.item is None and found.store is None and len(self.table) > 1:
            raise InputError(
                f"{self.table.title} has a column for each period, but none that names the items. Add one."
            )
        among = [column for column in self._unknown(*self.kinds) if column.position > found.values[0].position]
        if among:
            self.table.remarks.doubt(
                "periods",
                f"{self.table.title}: {listed(column.name for column in among)} is no date, so it was left out. "
                f"Correct the header, or confirm with {setting('ignore', [column.name for column in among])}.",
            )

    def _find_when(self) -> None:
        found = self.found
        called = sorted(self._with_role("date"), key=lambda column: vocabulary.rank(column.header))
        dates = [column for column in called if _holds_dates(column, from_numbers=True)]
        dates = dates or [column for column in self.free if column.kind == "date" and column.role != "item"]
        if dates:
            found.when, found.dated = dates[:1], True
        else:
            parts = [self._with_role(role)[:1] for role in vocabulary.CALENDAR]
            found.when = [
                column for part in parts for column in part if column.kind != "empty" and not _is_letter(column)
            ]
            found.when += [column for column in called if column.kind == "text" or column.header.lower() == "date"][:1]
        self._drop(found.when)

    def _find_probability(self) -> None:
        column = next(iter(self._with_role("probability")), None)
        for weights in [] if column else self._with_role("weight"):
            values = weights.cells.numbers.either[weights.codes]
            counts = vocabulary.key(weights.header).startswith("freq") and not self.found.dated
            if weights.kind == "number" and (counts or abs(values.sum() - 1) < 0.02):
                column = weights
        self.found.probability = self._take(column)

    def _periods_repeat(self) -> bool:
        found = self.found
        if not found.when:
            return False
        if found.dated and found.when[0].cells.dates(from_numbers=True).timed:
            return True
        keys = [column.names()[0] for column in (*found.when, found.store) if column is not None]
        return np.unique(np.array(keys), axis=1).shape[1] <= 0.75 * len(self.table)

    def _quantities(self) -> list[Column]:
        """The columns whose header speaks of units sold, the likeliest first."""
        called = sorted(self._with_role("quantity"), key=lambda column: vocabulary.rank(column.header))
        hinted = [column for column in self.free if vocabulary.hints_at_quantity(column.header)]
        return [
            column
            for column in dict.fromkeys(called + hinted)
            if not self._is_item(column) and not column.sample.cells.numbers.money
            if column.kind == "number" or column in called
        ]

    def _is_long(self) -> bool:
        found, options = self.found, self.options
        if options.layout == "wide" or isinstance(options.value, tuple):
            if found.item is not None:
                raise InputError("A wide table has no column of items' names. Leave `item_column` out.")
            return False
        if found.item is not None:
            return True
        surely = options.layout == "long" or options.value == ROWS
        if not surely and any(self._is_item(column) for column in self.free):
            return False
        numbers = self._unknown(*self.kinds)
        one_value = bool(found.values or self._with_role("quantity")) or len(numbers) <= 1
        if options.item_column is None:
            is_listing = self._with_role("item") and self._with_role("quantity") and self._periods_repeat()
            named = best_named(self.table, self._filled("item") or (self._with_role("item") if is_listing else []))
            if named is not None and (surely or one_value or not found.when or self._periods_repeat()):
                found.item = self._take(named)
                return True
        if not (surely or self._periods_repeat()):
            return False
        if options.item_column is None and (unnamed := self._unnamed_keys()):
            if len(unnamed) > 1:
                raise InputError(
                    f"{self.table.title}: any of {listed(column.name for column in unnamed)} could name the items. "
                    f'Choose one, as in {setting("item_column", unnamed[0].name)}, or set item_column="none".'
                )
            if surely or one_value or self._names_items(unnamed[0]):
                found.item = self._take(unnamed[0])
                return True
        return surely or (found.dated and (bool(found.values) or not self._unknown(*self.kinds)) and self.of_demand)

    def _names_items(self, column: Column) -> bool:
        return bool(self.products and np.mean([text in self.products for text in column.sample.cells.text]) >= 0.5)

    def _unnamed_keys(self) -> list[Column]:
        """Columns that may name the items, under a header that does not say so."""
        unknown = [column for column in self.free if column.role in (None, "index") and column.kind != "empty"]
        known = [column for column in unknown if self._names_items(column)]
        return known or [column for column in self._unknown("text") if not column.blank.any()]

    def _find_quantity(self) -> None:
        found, table = self.found, self.table
        if not found.when:
            raise InputError(
                f"{table.title} names items, but no column says which period a row belongs to. Name it, as in "
                'date_column="day", or set layout="transposed" if each further column is a period.'
            )
        if self.options.value is not None:
            return
        candidates = self._quantities() if self.of_demand else self._companions()
        if len(candidates) > 1 and self.of_demand and candidates[0].role == "quantity":
            candidates = [
                column for column in candidates if vocabulary.key(column.header) == vocabulary.key(candidates[0].header)
            ]
        if not candidates and self.of_demand:
            amounts = [column for column in self._with_role("amount") if column.kind == "number"]
            candidates = [
                column for column in amounts or self._unknown("number") if not _is_money(column, found.is_log)
            ]
            if len(candidates) == 1 and (found.is_log or candidates[0].role == "amount"):
                table.remarks.doubt(
                    "quantity",
                    f"{table.title}: {quoted(candidates[0].name)} was taken for the quantity. Confirm with "
                    f'{setting("value", candidates[0].name)}, or set value="rows" to count each row as one unit.',
                )
        if len(candidates) > 1 or not (candidates or self.of_demand):
            names = [column.name for column in candidates] or ["stock"]
            cause = f"any of {listed(names, 12)} could hold the values" if candidates else "no column holds values"
            raise InputError(
                f'{table.title}: {cause}. Choose one, as in {setting("value", names[0])}, or set value="rows" to '
                "count each row as one unit."
            )
        if self.of_demand and candidates and _may_be_takings(candidates[0]):
            table.remarks.doubt(
                "quantity",
                f"{table.title}: {quoted(candidates[0].name)} was taken for the quantity, but looks like money. Confirm "
                f"with {setting('value', candidates[0].name)}, or name the column of units sold.",
            )
        found.values = candidates
        self._drop(candidates)

    def _companions(self) -> list[Column]:
        return [
            column
            for column in self.free
            if column.kind in self.kinds and not self._counts_rows(column) and not vocabulary.is_code(column.header)
            if column.role not in ("time", "receipt", *vocabulary.KEYS, *vocabulary.CALENDAR)
        ]

    def _find_returns(self) -> None:
        found = self.found
        if not self.of_demand:
            return
        for column in self.free:
            if not {"type", "status", "kind", "typ", "art", "action"}.intersection(vocabulary.words(column.header)):
                continue
            names = column.names()[1]
            if found.returns is None and any(map(is_return, names)):
                found.returns = column
            if voids := [name for name in names if plain_letters(name) in _VOIDS]:
                self.table.remarks.doubt(
                    "voids",
                    f"{self.table.title}: rows marked {quoted(voids[0])} were counted. Leave them out with "
                    f"{setting('where', f'{column.name}!={voids[0]}')}.",
                )
        if found.returns is None and not found.values:
            sums = [column for column in self.free if column.role in ("money", "amount", "total", "quantity")]
            sums = [
                column
                for column in sums
                if not {"discount", "rabatt", "profit", "margin"} & {*vocabulary.words(column.header)}
            ]
            found.returns = next((column for column in sums if (column.cells.numbers.either < 0).any()), None)
        found.is_log |= found.returns is not None or not found.values
        self._take(found.returns)

    def _find_items(self) -> None:
        found, table = self.found, self.table
        if not found.values:
            found.values = [column for column in self.free if self._is_item(column)] or self._likely_items()
        self._drop(found.values)
        if not found.values:
            first = next((column for column in self.free if column.kind == "text"), None)
            example = "" if first is None else f" ({quoted(first.name)} holds {first.sample.shown(0)})"
            raise InputError(
                f"{table.title} has no column of numbers that could be an item's{example}. Its columns are "
                f'{listed((column.name for column in table.columns), 12)}. Name one with value="...", or set '
                'header_row=1 and separator=";" to suit the file.'
            )

    def _likely_items(self) -> list[Column]:
        table = self.table
        headed = any(column.header for column in table.columns)
        numbers = [column for column in self.free if self._may_be_values(column) and not self._counts_rows(column)]
        if not self.of_demand:
            return [column for column in numbers if column.role not in ("time", "receipt", "total")]
        items = [
            column
            for column in numbers
            if column.role in (None, "quantity", "amount", "date") or _is_letter(column)
            if (column.header or not headed) and not column.sample.cells.numbers.money
        ]
        if not items:
            items = [column for column in numbers if column.role == "total" or not column.header][:1]
        chosen = set(items)
        for column in numbers:
            if column not in chosen and (not column.header or column.role == "weight"):
                mend = f"If it weighs the rows, set {setting('probability_column', column.name)}."
                table.remarks.doubt(
                    f"column {column.position}",
                    f"{table.title}: {quoted(column.name)} holds numbers, but was not taken for an item. "
                    + (mend if column.header else "Give it a header if it is one."),
                )
        return items

    def _may_be_values(self, column: Column) -> bool:
        """Also where cells such as `12 pcs` outnumber the numbers: that is to be refused, not passed over."""
        if column.kind != "text":
            return column.kind in self.kinds or (column.kind == "empty" and not self.of_demand)
        if column.role not in (None, "quantity") or not column.header:
            return False
        starts = np.array([text[:1].isdigit() and ":" not in text for text in column.sample.cells.text])
        return starts[column.sample.codes].mean() >= 0.3 and column.blank.mean() < 0.5


def _holds_dates(column: Column, *, from_numbers: bool) -> bool:
    sample = column.sample
    return bool(len(sample.codes)) and sample.cells.dates(from_numbers=from_numbers).valid[sample.codes].mean() >= 0.5


def _is_letter(column: Column) -> bool:
    """`t` in the first column is time. Further right it is as likely an item as `s` and `u` are."""
    return len(column.header) == 1 and column.header.isalpha() and (column.position > 0 or column.role != "period")


def _holds_weekdays(column: Column) -> bool:
    return column.kind == "text" and all(plain_letters(text) in WEEKDAYS for text in column.sample.cells.text)


def _may_be_takings(column: Column) -> bool:
    texts = column.sample.cells.text
    in_cents = all(re.search(r"[.,]\d\d$", text) for text in texts) and not all(text.endswith("00") for text in texts)
    words = set(vocabulary.words(column.header))
    return "sales" in words and words <= {"sales", "net", "gross", "total"} and in_cents


def _is_money(column: Column, is_log: bool) -> bool:
    numbers = column.sample.cells.numbers
    has_cents = bool((np.nan_to_num(numbers.either) % 1).any())
    return numbers.money or (has_cents and (is_log or vocabulary.key(column.header) == "amount"))
