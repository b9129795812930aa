"""The overrides for every guess, checked once."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import pandas as pd

from nvopt.core.checks import check_known, number, whole_number
from nvopt.core.errors import InputError, warn
from nvopt.core.inputs import as_pandas, keyed
from nvopt.core.items import Item
from nvopt.core.messages import setting
from nvopt.core.text import listed, quoted, suggestion
from nvopt.io.reading.cells import as_text, clean_name

Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame
NONE = "none"  # as a column option: the table has no such column
ROWS = "rows"  # as `value`: each row is one unit

_CHOICES = {
    "layout": ("wide", "long", "transposed"),
    "period": ("day", "week", "month"),
    "partial_periods": ("keep", "drop"),
    "absent": ("zero", "unknown", "off_sale"),
    "negative": ("zero", "refuse"),
    "unsold": ("keep", "drop"),
    "totals": ("drop", "keep"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "aggregate": ("sum", "mean", "min", "max", "first", "last", "count"),
}
_FILLS = ("refuse", "drop", "zero", "mean", "median")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
DEMAND_ONLY = ("probability_column", "partial_periods", "missing", "absent", "negative", "drop_zero_days", "unsold")


@dataclass(frozen=True, kw_only=True)
class Options:
    """See ``read_demand``. ``None`` means: work it out."""

    items: frozenset[str] = frozenset()
    layout: str | None = None
    date_column: str | None = None
    item_column: str | tuple[str, ...] | None = None
    store_column: str | None = None
    probability_column: str | None = None
    value: str | tuple[str, ...] | None = None
    ignore: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    period: str | None = None
    partial_periods: str = "keep"
    missing: str | float = "refuse"
    absent: str = "zero"
    negative: str | None = None
    drop_zero_days: bool = False
    aggregate: str | None = None
    unsold: str = "keep"
    totals: str = "drop"
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], *, without: Iterable[str] = ()) -> "Options":
        known = [field.name for field in dataclasses.fields(cls) if field.name not in without]
        check_known(given, known, "There is no reading option")
        return cls(**{name: _checked(name, value) for name, value in given.items() if value is not None})

    def refuse(self, why: str, *names: str) -> None:
        """Raise if one of these options is set: it asks for a table that cannot be had."""
        for message in self._unusable(why, names):
            raise InputError(message)

    def pass_over(self, why: str, *names: str) -> None:
        """Warn if one of these options is set: it has nothing to act on, and the table is right without it."""
        for message in self._unusable(why, names):
            warn(message, code="no effect")

    def _unusable(self, why: str, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            if (value := getattr(self, name)) not in (getattr(Options, name), NONE):
                shown = listed(value) if isinstance(value, tuple) else quoted(value)
                yield f"{setting(name)} is {shown}, but {why.replace('The ', 'the ', 1)}. Leave it out."

    @cached_property
    def products(self) -> frozenset[str]:
        """The items' names, and for each ``store/product`` the product too."""
        return self.items | {name.partition("/")[2] for name in self.items if "/" in name}

    @cached_property
    def _by_case(self) -> dict[str, str]:
        counts = Counter(name.casefold() for name in self.products)
        return {name.casefold(): name for name in self.products if counts[name.casefold()] == 1}

    def spelled(self, name: str) -> str:
        """A name as the items spell it, where only its case differs."""
        return self._by_case.get(name.casefold(), name)


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return _choice(name, value, _CHOICES[name])
    if name == "items":
        return frozenset(clean_name(as_text(label)) for label in _names(value))
    if name == "item_column" and isinstance(value, list | tuple) and len(value) < 2:
        return _checked(name, next(iter(value), NONE))
    if name in ("ignore", "where") or (name in ("value", "item_column") and isinstance(value, list | tuple)):
        return tuple(as_text(entry) for entry in _several(value))
    if name.endswith("_column") and str(value).lower() == NONE:
        return NONE
    if name == "missing":
        return _fill(value)
    if name == "header_row":
        return whole_number("`header_row`", value)
    if name == "drop_zero_days":
        if value not in (True, False):
            raise InputError(f"`drop_zero_days` must be True or False, not {value!r}.")
        return bool(value)
    if name == "separator":
        value = _SEPARATORS.get(str(value), str(value))
        if len(value) != 1 or not value.isascii() or value in '"\r\n':
            raise InputError(f'`separator` is {quoted(value)}; give one character such as ";", or "tab".')
        return value
    return as_text(value)


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"`{name}` is {quoted(value)}. {suggestion(value, choices)}")
    return value.lower()


def _fill(value: Any) -> str | float:
    try:
        level = float(value)
    except (TypeError, ValueError):
        word = _choice("missing", value, _FILLS)
        return 0.0 if word == "zero" else word
    return number("`missing`", level if isinstance(value, str) else value, at_least=0)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _names(items: Any) -> list[Any]:
    if isinstance(items := as_pandas(items), pd.DataFrame):
        return list(keyed(items, "name", "item").index)
    labels = [entry.name if isinstance(entry, Item) else entry for entry in _several(items)]
    return [label for label in labels if label is not None]
