"""Entries as demand: summed to periods, with returns, blanks and closed days dealt with in the open."""

from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Flags, Floats, Integers
from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, marked
from nvopt.core.text import counted, figure, listed, quoted
from nvopt.io.reading import vocabulary
from nvopt.io.reading.cells import as_text
from nvopt.io.reading.entries import Entries, count_unwanted, find_entries
from nvopt.io.reading.roles import Layout, offers
from nvopt.io.reading.timeline import longer_periods, partial_ends, unit_of
from nvopt.io.reading.values import values_of
from nvopt.scenarios.censoring import correct_censoring

_FEW_REPEATS = 0.05  # below this share, repeated rows look like slips rather than a log
_LONG_ABSENCE = 14
_OFF_SALE = 3  # this many blanks at either end of a history are no slip
_BLANK_MENDS = (
    f"Set {setting('missing', 'drop')} to leave out such periods, or "
    f'fill with {setting("missing", "zero")}, "mean" or "median".'
)


def as_scenarios(layout: Layout) -> Scenarios:
    """The doubts stay in the table's notes, for the caller to issue."""
    if layout.table.whole is None:  # a store's part accounts for its own rows only
        count_unwanted(layout)
    return _History(find_entries(layout)).scenarios()


class _History:
    def __init__(self, entries: Entries) -> None:
        self.entries, self.table = entries, entries.layout.table
        self.options, self.notes, self.title = self.table.options, self.table.notes, self.table.title
        self.periods, self.names, self.store_of = entries.timeline.periods, entries.names, entries.store_of
        self.unit = unit_of(self.periods)
        self.cells = entries.cells()
        shape = len(self.periods), len(self.names)
        values = entries.values.ravel()
        self.counts = np.bincount(self.cells, minlength=shape[0] * shape[1]).reshape(shape)
        self.blanks = np.bincount(self.cells[np.isnan(values)], minlength=self.counts.size).reshape(shape)
        sums = np.bincount(self.cells, np.nan_to_num(values), self.counts.size)  # what is known, without the blanks
        self.demand: Floats = np.asarray(sums, dtype=float).reshape(shape)
        self.in_file = float(np.nansum(values)) + sum(self.notes.lost.values())
        self.weights = self._weights()
        self.is_filled_from_all = False

    def scenarios(self) -> Scenarios:
        self._check_repeats()
        self._check_negatives()
        self._treat_absent()
        self._treat_blanks()
        self._sum_to_periods()
        self._drop(
            self.blanks.sum(axis=1) > 0, "with blanks", f"Fill them instead, as with {setting('missing', 'mean')}."
        )
        self._floor_at_zero()
        self._treat_zero_periods()
        self._check_for_a_total()
        frame = pd.DataFrame(self.demand, index=self.periods, columns=self.names, copy=False)
        lines = self.notes.lines(self.entries.summary(frame, self.unit))
        lines.append(self.notes.balance(self.title, self.in_file, float(self.demand.sum())))
        history = Scenarios(frame, None if self.weights is None else self.weights / self.weights.sum(), notes=lines)
        return marked(history, Origin.FILLED) if self.is_filled_from_all else history

    def _some(self, flags: Flags) -> str:
        return listed((as_text(period) for period in self.periods[flags]), 3)

    def _drop(self, flags: Flags, why: str, remedy: str) -> None:
        if not flags.any():
            return
        if flags.all() or (self.weights is not None and not self.weights[~flags].any()):
            raise InputError(f"{self.title} has nothing left without the {self.unit}s {why}. {remedy}")
        self.notes.left_out.append(f"{counted(int(flags.sum()), self.unit)} {why} ({self._some(flags)})")
        self.notes.lose(f"in {self.unit}s {why}", float(self.demand[flags].sum()))
        self.demand, self.blanks, self.periods = self.demand[~flags], self.blanks[~flags], self.periods[~flags]
        self.weights = None if self.weights is None else self.weights[~flags]

    def _weights(self) -> Floats | None:
        column, period = self.entries.layout.probability, self.entries.period
        if column is None:
            return None
        if self.entries.layout.kind == "transposed" or self.options.period in ("week", "month"):
            raise InputError(
                f"{self.title}: the probabilities in {quoted(column.name)} fit neither a row for each item nor sums to "
                f"weeks or months. Set {setting('probability_column', 'none')}."
            )
        values, weights = values_of(self.table, column), np.zeros(len(self.periods))
        weights[period[:, 0]] = values
        for wrong, cause in (
            (~(values >= 0), "is no probability"),
            (weights[period[:, 0]] != values, "differs from another probability of the same period"),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise InputError(f"{self.table.place(row, column)}: {column.shown(row)} {cause}. Correct it.")
        total = float(weights.sum())
        is_rounded = min(abs(total - 1), abs(total / 100 - 1)) <= 0.0101
        if not total or not (is_rounded or self.options.probability_column or column.role == "weight"):
            raise InputError(
                f"{self.title}: the probabilities in {quoted(column.name)} sum to {figure(total)}, not 1. Correct "
                f"them, or set {setting('probability_column', column.name)} to divide them by their sum."
            )
        scaled = "" if abs(total - 1) < 1e-9 else f", divided by their sum of {figure(total)}"
        self.notes.understood.append(f"probabilities from {quoted(column.name)}{scaled}")
        return weights

    def _check_repeats(self) -> None:
        entries, kind = self.entries, self.entries.layout.kind
        repeated = self.counts > 1
        if not entries.layout.values:
            self.notes.understood.append("each row counts as one unit")
            if not repeated.any() and self.options.value is None:
                self.notes.doubt(
                    "quantity",
                    f"{self.title} seems to have no quantity column, and no item has two rows in a period, so every "
                    f"demand is 0 or 1. Name the column with {setting('value', '...')}, or confirm with "
                    f"{setting('value', 'rows')}.",
                )
        if not repeated.any():
            return
        self.notes.understood.append(f"{counted(len(self.table), 'row')} summed")
        if (
            not entries.layout.values
            or (entries.layout.is_log and kind != "transposed")
            or self.options.period == "day"
        ):
            return
        cell = int(repeated.argmax())
        first, second = np.flatnonzero(self.cells == cell)[:2]
        twice = f"{entries.place(second)} gives {entries.cell_name(cell)} again"
        if kind != "transposed":
            twice += f", after {self.table.row(first // entries.values.shape[1])}"
        if kind != "long" and not entries.timeline.timed:
            if self._are_copies(repeated) and not entries.layout.splits and repeated.any(axis=1).sum() > 2:
                raise InputError(f"{twice}. All repeated rows are copies, as where exports overlap. Remove the copies.")
            apart = f"{setting('store_column', '...')} or {setting('item_column', '...')}"
            if splits := entries.layout.splits:
                apart = offers("item_column" if entries.layout.store else "store_column", splits)
                if units := [name for name in splits[0].names()[1] if vocabulary.hints_at_quantity(name)]:
                    apart = setting("where", [*self.options.where, f"{splits[0].name}={units[0]}"])  # rows of measures
            raise InputError(
                f"{twice}. If a column tells them apart, set {apart}. Otherwise remove one, or sum them with "
                f"{setting('period', 'day')}."
            )
        is_few = repeated.sum() < _FEW_REPEATS * np.count_nonzero(self.counts)
        if is_few or not entries.timeline.of_days or self._are_copies(repeated):
            self.notes.doubt(
                "repeats", f"{twice}. They were summed; remove one, or confirm with {setting('period', 'day')}."
            )
        entries.layout.is_log = not is_few

    def _are_copies(self, repeated: Flags) -> bool:
        """Whether repeats always agree though the values vary, as where two exports overlap."""
        twice = repeated.ravel()[self.cells]
        cells, values = self.cells[twice], self.entries.values.ravel()[twice]
        one_of = np.zeros(repeated.size)
        one_of[cells] = values
        return not self.entries.timeline.timed and bool((one_of[cells] == values).all() and np.ptp(values))

    def _check_negatives(self) -> None:
        values = self.entries.values.ravel()
        if not (negative := values < 0).any():
            return
        if negative.sum() > 5 and not (values > 0).any():
            raise InputError(f"{self.title} has only negative quantities. If they are sales, remove their signs.")
        are_returns = self.entries.layout.is_log and self.entries.layout.kind == "long"
        if self.options.negative == "refuse" or not (are_returns or self.options.negative):
            entry, layout = int(negative.argmax()), self.entries.layout
            place = self.entries.place(entry) if layout.values else f"{self.title}, {self.table.row(entry)}"
            no_item = ""
            if layout.kind == "wide":
                no_item = (
                    f" If it is no item, set {setting('ignore', [layout.values[entry % len(layout.values)].name])}."
                )
            raise InputError(
                f"{place} is {figure(values[entry])}, and demand cannot be negative. Correct it, or set "
                f"{setting('negative', 'zero')} to net returns and count what stays below 0 as 0.{no_item}"
            )
        units = figure(-values[negative].sum())
        self.notes.understood.append(f"{counted(int(negative.sum()), 'return')} netted ({units} in all)")

    def _treat_absent(self) -> None:
        if self.unit == "day" and (gaps := (self.periods[-1] - self.periods[0]).days + 1 - len(self.periods)):
            self.notes.left_out.append(f"{counted(gaps, 'day')} with no rows")
        absent = self.counts == 0
        if not absent.any():
            return
        if self.options.absent == "unknown":
            self.blanks[absent] = 1
            return
        if self.options.absent == "off_sale":
            absent &= ~np.logical_or(*_ends(self.demand > 0))
        self.notes.understood.append(f"no row counts as 0 ({counted(int(absent.sum()), 'time')})")
        if closed := int((~self.entries.store_is_open[:, np.unique(self.store_of)]).sum()) * (
            self.options.absent == "zero"
        ):
            self.table.doubt(
                "closed",
                f"in {counted(closed, f'store-{self.unit}')} a store has no rows while another has, "
                "which counts as 0. Plan each store alone, with its own open days, or set "
                f"{setting('absent', 'unknown')}.",
            )
        first, last = absent.argmin(axis=0), len(absent) - 1 - absent[::-1].argmin(axis=0)
        span = last - first + 1
        lapsed = (len(absent) - span >= max(_LONG_ABSENCE, len(absent) / 4)) & ((~absent).sum(axis=0) > span / 2)
        if (lapsed := lapsed & (span > 5)).any():
            at = int(lapsed.argmax())
            more = f" (likewise {counted(int(lapsed.sum()) - 1, 'more item')})" if lapsed.sum() > 1 else ""
            self.table.doubt(
                "lapsed",
                f"{quoted(self.names[at])} has rows only from {quoted(as_text(self.periods[first[at]]))} "
                f"to {quoted(as_text(self.periods[last[at]]))}{more}, and counts as 0 otherwise. If it was not on sale "
                f"then, set {setting('absent', 'off_sale')}, or give "
                f"{setting('censoring.on_sale', python='correct_censoring its `on_sale`')}.",
            )

    def _treat_blanks(self) -> None:
        missing, has_value = self.options.missing, self.counts > self.blanks
        never = ~has_value.any(axis=0) & np.array([name not in self.options.items for name in self.names])
        if never.any() and not never.all():
            self.notes.left_out.append(f"{listed(np.array(self.names, dtype=object)[never])} (all blank)")
            self.blanks[:, never] = 0
        if (if_off_sale := self._treat_off_sale(has_value)) and isinstance(missing, str):
            self.notes.doubt("off sale", f"{self.title}:{if_off_sale}")
        if (unknown := self.blanks > 0).any() and missing == "refuse":
            cell, count = int(unknown.argmax()), int(unknown.sum())
            blanks = np.flatnonzero((self.cells == cell) & np.isnan(self.entries.values.ravel()))
            place = f"{self.title} has no row for {self.entries.cell_name(cell)}"
            place = f"{self.entries.place(blanks[0])} is blank" if len(blanks) else place
            more = f" ({count:,} such cells in {counted(int(unknown.any(axis=1).sum()), self.unit)})" * (count > 1)
            if unknown.any(axis=1).mean() > 0.5 and not (self.entries.values == 0).any():
                raise InputError(
                    f"{place}{more}, and no cell is 0. If a blank means none sold, set {setting('missing', 'zero')}."
                )
            raise InputError(f"{place}{more}. That is unknown demand, not zero. {_BLANK_MENDS}{if_off_sale}")
        if never.any() and not never.all():
            self.demand = self.demand[:, ~never]
            self.blanks, self.counts = self.blanks[:, ~never], self.counts[:, ~never]
            self.names, self.store_of = np.array(self.names, dtype=object)[~never].tolist(), self.store_of[~never]
        if not self.blanks.any() or missing == "drop":
            return
        fill: Any = missing
        if isinstance(missing, str):
            known = self.counts - self.blanks
            each = np.where((known > 0) | (self.blanks == 0), self.demand / np.maximum(known, 1), np.nan)
            if (empty := np.isnan(each).all(axis=0)).any():
                name = quoted(self.names[int(empty.argmax())])
                raise InputError(f"{self.title}: {name} is blank throughout, so it has no {missing}. Leave it out.")
            fill = (np.nanmean if missing == "mean" else np.nanmedian)(each, axis=0)
            self.is_filled_from_all = True
        filling = f"the item's {missing}" if isinstance(missing, str) else figure(missing)
        self.notes.understood.append(f"{counted(int(self.blanks.sum()), 'blank')} filled with {filling}")
        self._change(self.demand + self.blanks * fill, "for blanks")
        self.blanks[:] = 0

    def _treat_off_sale(self, has_value: Flags) -> str:
        """Before an item's first sale and after its last, a gap is no slip. Returns advice, where it is left as one."""
        options, layout = self.options, self.entries.layout
        before, after = _ends(self.demand > 0 if options.absent == "off_sale" else has_value)
        if options.absent != "off_sale":
            is_gap = (self.blanks > 0) & has_value.any(axis=1, keepdims=True)
            before, after = ((ends & is_gap) & ((ends & is_gap).sum(axis=0) >= _OFF_SALE) for ends in (before, after))
            if not ((layout.when or layout.kind == "transposed") and (before | after).any()):
                return ""
            if options.missing != "refuse" or options.absent != "zero" or (is_gap & ~before & ~after).any():
                return (
                    f" The history of {self._items(before | after)} begins or ends with blanks. If that means it was "
                    f"not on sale, set {setting('absent', 'off_sale')}, so that they cost no other item a period and "
                    "are not filled with an average."
                )
        ended = after & (options.absent == "zero")
        unknown = (before | after) & ~ended
        self.blanks[before | after] = 0
        for flags, what, remedy in (
            (
                ended,
                "counted as 0 after its last value",
                f" To plan it as before, set {setting('absent', 'off_sale')}.",
            ),
            (unknown, "estimated from its own sales for the periods off sale", ""),
        ):
            if flags.any():
                said = f"demand for {self._items(flags)} is {what}"
                self.notes.understood.append(said)
                if self.options.absent == "zero":
                    self.table.doubt(what, f"{said}.{remedy}")
        if unknown.any():
            sales = pd.DataFrame(
                np.where(unknown | ((self.blanks > 0) & ~has_value), np.nan, np.maximum(self.demand, 0))
            )
            drawn = correct_censoring(sales.loc[:, sales.notna().any()]).frame.reindex_like(sales).fillna(0).to_numpy()
            self._change(np.where(unknown, drawn, self.demand), "for periods off sale")
            self.is_filled_from_all = True
        return ""

    def _items(self, cells: Flags) -> str:
        return listed(np.array(self.names, dtype=object)[cells.any(axis=0)], 3)

    def _change(self, demand: Floats, cause: str) -> None:
        self.notes.lose(cause, float((self.demand - demand).sum()))
        self.demand = demand

    def _sum_to_periods(self) -> None:
        period, days = self.options.period, self.periods
        if self.unit == "month" and (period == "week" or (period == "day" and self.counts.max() < 2 < len(days))):
            self.options.refuse(f"{self.title} holds months, which cannot be split", "period")
        if period not in ("week", "month"):
            return self.options.pass_over("nothing is summed to weeks or months", "partial_periods")
        codes, self.periods = longer_periods(self.table, days)
        self.demand, self.blanks = (np.add.reduceat(each, _starts(codes)) for each in (self.demand, self.blanks))
        self.unit = period
        self.notes.understood.append(f"summed to {period}s")
        partial = np.isin(np.arange(len(self.periods)), partial_ends(days, self.periods, period))
        if self.options.partial_periods == "drop":
            self._drop(partial, "covered only in part", f"Set {setting('partial_periods', 'keep')}.")
        elif partial.any():
            self.notes.doubt(
                "partial",
                f"{self.title} covers only part of {counted(int(partial.sum()), period)} (from {self._some(partial)}), "
                f"which understates demand there. Leave such periods out with {setting('partial_periods', 'drop')}.",
            )
        return None

    def _floor_at_zero(self) -> None:
        if (below := self.demand < -1e-9).any():
            times = counted(int(below.sum()), "time")
            self.notes.understood.append(f"more returned than sold counts as 0 ({times})")
            if self.options.negative is None:
                period, series = np.argwhere(below)[0]
                self.table.doubt(
                    "returns",
                    f"returns exceed sales {times}, first for {quoted(self.names[series])} in "
                    f"{quoted(as_text(self.periods[period]))}. That counts as 0; confirm with "
                    f"{setting('negative', 'zero')}.",
                )
        self._change(np.maximum(self.demand, 0.0), "where more was returned than sold")

    def _treat_zero_periods(self) -> None:
        zero = self.demand.max(axis=1) == 0
        if self.options.drop_zero_days:
            self._drop(zero, "with no demand", "Leave `drop_zero_days` out.")
        elif zero.any() and (self.weights is None or self.unit != "period"):
            self.notes.understood.append(f"{counted(int(zero.sum()), f'all-zero {self.unit}')} kept")
            self.table.doubt(
                "zeros",
                f"all demand is zero in {zero.sum():,} of {counted(len(zero), self.unit)} "
                f"({self._some(zero)}). They are kept, and will fill the tail of a risk-averse plan. If the shop was "
                f"closed then, set {setting('drop_zero_days', True)}.",
            )
        if self.entries.layout.store is None:
            return
        order = np.argsort(self.store_of, kind="stable")
        by_store = np.add.reduceat(self.demand[:, order], _starts(self.store_of[order]), axis=1)
        idle = int((by_store[by_store.any(axis=1)] == 0).sum())
        if idle and "closed" not in self.notes.doubts:
            self.table.doubt(
                "idle",
                f"in {counted(idle, f'store-{self.unit}')} a store sold nothing at all while another "
                "did. They are kept. If those stores were closed, plan each store alone, with "
                f"{setting('drop_zero_days', True)}.",
            )

    def _check_for_a_total(self) -> None:
        if len(self.names) < 3 or len(self.periods) < 5 or "context" in self.notes.doubts:
            return
        at, layout = int(self.demand.sum(axis=0).argmax()), self.entries.layout
        name, total = self.names[at], self.demand.sum(axis=1)
        if total.any() and name not in self.options.items and np.allclose(2 * self.demand[:, at], total):
            remedy = f"set {setting('ignore', [name])}" if layout.kind == "wide" else "leave its rows out with `where`"
            self.table.doubt(
                "total", f"{quoted(name)} is the sum of the other items in every period. If it is no item, {remedy}."
            )


def _ends(flags: Flags) -> tuple[Flags, Flags]:
    """The periods before each item's first flag, and those after its last; none where it has no flag."""
    some = flags.any(axis=0)
    return some & ~np.logical_or.accumulate(flags), some & ~np.logical_or.accumulate(flags[::-1])[::-1]


def _starts(sorted_codes: Integers) -> Integers:
    return np.unique(sorted_codes, return_index=True)[1]
