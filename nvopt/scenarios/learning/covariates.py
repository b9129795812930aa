"""Users' feature tables and the holidays, as columns that line up with the panel."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nvopt.core.calendar import as_dates, shown
from nvopt.core.checks import Flags, Floats, Integers, distinct
from nvopt.core.errors import InputError, warn
from nvopt.core.inputs import as_pandas
from nvopt.core.items import as_name
from nvopt.core.text import figure, listed, quoted
from nvopt.scenarios.learning.panel import Panel, stores_and_products
from nvopt.scenarios.learning.smoothing import Grid, earlier

HOLIDAYS = "holidays"
_KEYS = ("item", "store", "product")
_MOST_CATEGORIES = 12


class Covariate(NamedTuple):
    """Periods × items, or one column for all. A feature may give several, which share its ``name``."""

    name: str
    values: Grid
    day_off: bool = False  # it may make a day like a Sunday


def holiday_covariates(holidays: pd.Series, panel: Panel) -> list[Covariate]:
    def count(days_before: int) -> Grid:
        rows = panel.spacing.rows(holidays.index - pd.Timedelta(days=days_before), panel.dates[0])
        inside = rows[(rows >= 0) & (rows < len(panel.dates))]
        return np.bincount(inside, minlength=len(panel.dates)).astype(np.float32)[:, None]

    if panel.week == 1:
        return [Covariate(HOLIDAYS, count(days)) for days in (0, 7)]
    holiday, eve, after = count(0), count(1), count(-1)
    weekday = panel.dates.day_of_week.to_numpy()[:, None]
    bridge = eve * (weekday == 0) + after * (weekday == 4)
    around = (eve * (weekday != 5), count(2), after, bridge)
    return [Covariate(HOLIDAYS, holiday, True), *(Covariate(HOLIDAYS, days * (1 - holiday)) for days in around)]


def feature_covariates(features: Any, panel: Panel) -> tuple[list[Covariate], list[str]]:
    """The covariates of one table or a list of them, and notes on what was assumed."""
    tables = features if isinstance(features, list | tuple) else [] if features is None else [features]
    covariates, names, notes = list[Covariate](), list[str](), list[str]()
    for number, table in enumerate(tables, 1):
        lined_up = _LinedUp("`features`" if len(tables) == 1 else f"Table {number} of `features`", table, panel)
        if np.bincount(lined_up.cells).max(initial=0) > 1:
            noun = panel.spacing.noun
            notes.append(f"Averaged over each {noun}, from its first day on: {listed(lined_up.columns)}.")
        for name, column in lined_up.columns.items():
            names.append(name)
            covariates += lined_up.covariates(name, column, notes)
    distinct("The features", names)
    return covariates, notes


class _LinedUp:
    """One table, with the panel's row and the table's own series (a store, a product, ...) of each of its rows."""

    def __init__(self, what: str, table: Any, panel: Panel) -> None:
        self.what, self.panel = what, panel
        table, dates = _with_dates(what, table, panel)
        keys = {str(name).lower(): name for name in table.columns if str(name).lower() in _KEYS}
        series, self.series_of_item = self._series(table, keys)
        rows = panel.spacing.rows(dates, panel.dates[0])
        used = (rows >= 0) & (rows < len(panel.dates)) & (series >= 0)
        self.width = int(self.series_of_item.max()) + 1
        self.cells = rows[used] * self.width + series[used]
        repeated = pd.Index(dates.asi8[used] // 1000 * self.width + series[used]).duplicated()
        if repeated.any():
            raise InputError(
                f"{what} has several rows for {shown(dates[used][repeated][0])}. Keep one, or tell them apart by a "
                "column named `item`, `store` or `product`."
            )
        self.columns = {str(name): table[name][used] for name in table.columns if name not in keys.values()}
        if not self.columns:
            raise InputError(f"{what} has no feature, only dates and names. Add a column of values.")

    def _series(self, table: pd.DataFrame, keys: dict[str, Any]) -> tuple[Integers, Integers]:
        """The series of each row, or -1 where no item needs it, and the series of each item."""
        stores, products = stores_and_products(self.panel.names)
        own = {"item": [str(name) for name in self.panel.names], "store": stores, "product": products}
        of_row, of_item = np.zeros(len(table), dtype=np.intp), np.zeros(len(stores), dtype=np.intp)
        for kind, column in keys.items():
            codes, labels = pd.factorize(table[column], use_na_sentinel=False)
            merged, names = pd.factorize(pd.Index([str(as_name(label)) for label in labels], dtype=object))
            found = names.get_indexer(own[kind])
            if kind == "item" and (found < 0).all():
                found = names.get_indexer(products)
            if kind == "store" and len(names) == 1 and not any(stores):
                continue
            if (found < 0).all():
                raise InputError(
                    f"{self.what} has the {kind}s {listed(names)}, and none fits the history's items, such as "
                    f"{quoted(self.panel.names[0])}. Match the names; an item of a store is named `store/product`."
                )
            of_row, of_item = of_row * (len(names) + 1) + merged[codes] + 1, of_item * (len(names) + 1) + found + 1
        needed, series_of_item = np.unique(of_item, return_inverse=True)
        return pd.Index(needed).get_indexer(of_row), series_of_item

    def _spread(self, values: Floats) -> Floats:
        """Periods × series, with the mean where a period has several rows and NaN where it has none."""
        known, size = ~np.isnan(values), len(self.panel.dates) * self.width
        sums, counts = (np.bincount(self.cells[known], weights, size) for weights in (values[known], None))
        return np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0).reshape(-1, self.width)

    def covariates(self, name: str, column: pd.Series, notes: list[str]) -> list[Covariate]:
        panel = self.panel
        known = ~np.isnan(self._spread(np.where(column.isna(), np.nan, 0.0)))
        self._check_coming(name, known)
        traded = ~np.isnan(panel.demand).all(axis=1)
        if not known[traded].any():
            raise InputError(f"The feature {quoted(name)} has no value in the history's periods. Add its past values.")
        if blank := np.count_nonzero(~known[traded][:, known.any(axis=0)].all(axis=1)):
            notes.append(f"The feature {quoted(name)} is blank in {blank:,} past periods, and taken as usual there.")
        found = []
        for numbers in self._as_numbers(name, column):
            values = self._spread(numbers)
            found += _bases(name, values, values[traded], values[panel.path], panel.week > 1)
        if not found:
            notes.append(f"The feature {quoted(name)} never changes in the history, so it has no effect.")
        spread = self.series_of_item if self.width > 1 else slice(None)
        return [covariate._replace(values=covariate.values[:, spread]) for covariate in found]

    def _check_coming(self, name: str, known: Flags) -> None:
        rows = self.panel.path[~self.panel.shut[self.panel.path]]
        # An item that a table never mentions has no such feature.
        missing = ~known[rows] & (known.any(axis=0) | ~known.any())
        if missing.any():
            row, series = np.argwhere(missing)[0]
            item = self.panel.names[int(np.argmax(self.series_of_item == series))]
            whose = "" if missing[row].all() else f" and {quoted(item)}"
            raise InputError(
                f"The feature {quoted(name)} has no value for the coming {self.panel.spacing.noun} "
                f"{shown(self.panel.dates[rows[row]])}{whose}. Add its planned or forecast value, or leave it out."
            )

    def _as_numbers(self, name: str, column: pd.Series) -> list[Floats]:
        """The values, or for text a flag for each of its commoner categories."""
        if column.dtype.kind in "mM":
            raise InputError(f"The feature {quoted(name)} holds dates or times. Make it a number, or leave it out.")
        numbers = pd.to_numeric(column.astype(object) if column.dtype.kind == "O" else column, errors="coerce")
        values, text = numbers.to_numpy(dtype=float, na_value=np.nan), column[numbers.isna() & column.notna()]
        if np.isinf(values).any():
            raise InputError(f"The feature {quoted(name)} has an infinite value. Correct it, or leave it blank.")
        if not len(text):
            return [values]
        if 2 * len(text) < column.count() and numbers.nunique() > _MOST_CATEGORIES:
            raise InputError(
                f"The feature {quoted(name)} holds {quoted(text.iloc[0])} among numbers. Correct it, or leave it blank."
            )
        labels = column.astype(str).to_numpy(dtype=object)
        counts = (
            pd.Series(labels[column.notna()]).value_counts().sort_index().sort_values(ascending=False, kind="stable")
        )
        return [np.where(column.isna(), np.nan, labels == label) for label in counts.index[1:_MOST_CATEGORIES]]


def _with_dates(what: str, table: Any, panel: Panel) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    table = as_pandas(table)
    if isinstance(table, pd.Series):
        table = table.to_frame("feature" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{what} must be a DataFrame, not {type(table).__name__}. Read a file with read_periods.")
    names = [str(as_name(name)) for name in table.columns]
    distinct(f"The columns of {what}", names)
    table = table.set_axis(names, axis="columns")
    if table.index.nlevels > 1:
        table = table.reset_index()
    dated = next((name for name in table.columns if str(name).lower() == "date"), None)
    dates = as_dates(table.index if dated is None else pd.Index(table[dated]))
    if dates is None:
        raise InputError(f"{what} needs dates, written like 2025-03-31, as its index or in a column named `date`.")
    table = table if dated is None else table.drop(columns=dated)
    if _has_item_columns(table, panel):
        name = table.attrs.get("name", f"{what.replace('`', '')} by item")
        stacked = table.reset_index(drop=True).melt(var_name="item", value_name=name)
        return stacked, dates[np.tile(np.arange(len(dates)), len(table.columns))]
    return table, dates


def _has_item_columns(table: pd.DataFrame, panel: Panel) -> bool:
    """Whether a table is one feature with a column for each item, or for each product."""
    items = {*map(str, panel.names), *stores_and_products(panel.names)[1]}
    matches = sum(name in items for name in table.columns)
    return matches > 1 or (matches == 1 and (len(table.columns) == 1 or "name" in table.attrs))


def _bases(name: str, values: Floats, past: Floats, coming: Floats, daily: bool) -> list[Covariate]:
    """A flag and its aftermath; or a number and its distance from the middle, so that its effect can bend."""
    low, high = np.nanmin(past), np.nanmax(past)
    varies = np.fmax.reduce(past) > np.fmin.reduce(past)
    if not varies.any():
        if (np.abs(coming - np.fmax.reduce(past)) > 0).any():
            warn(f"The coming value of {quoted(name)} is one that no past period with sales had, so it has no effect.")
        return []
    far = coming[(coming < 2 * low - high) | (coming > 2 * high - low)]
    if len(far):
        warn(
            f"The coming {quoted(name)} is {figure(far[0])}, far from all past values ({figure(low)} to "
            f"{figure(high)}), so its effect is a guess. Check its unit."
        )
    known = ~np.isnan(past)
    if ((past == low) | (past == high) | ~known).all():
        flag = np.clip((values - low) / (high - low), 0, 1)
        flag = 1 - flag if np.mean(past[known] == high) > 0.5 else flag
        flag = np.nan_to_num(flag).astype(np.float32)
        return [Covariate(name, flag, daily), Covariate(name, earlier(flag, 1) * (1 - flag))]
    # Each series is measured from its own mean, since prices differ far more between items than over time.
    counts = np.maximum(known.sum(axis=0), 1)
    means = np.nansum(past, axis=0) / counts
    spreads = np.sqrt(np.nansum((past - means) ** 2, axis=0) / counts)
    margin = (high - low) / 4
    scores = (np.clip(values, low - margin, high + margin) - means) / np.where(varies, spreads, np.inf)
    scores = np.arcsinh(np.nan_to_num(scores) / 2).astype(np.float32)
    return [Covariate(name, scores), Covariate(name, np.abs(scores) / 2)]
