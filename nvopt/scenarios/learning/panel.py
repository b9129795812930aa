"""A history laid on its calendar, with the coming periods after it and NaN wherever demand is unknown."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import Spacing, as_dates, one_date, shown
from nvopt.core.checks import Flags, Floats, Integers, check_kind
from nvopt.core.errors import InputError
from nvopt.core.inputs import dated
from nvopt.core.items import Name
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, origin_of
from nvopt.core.text import counted
from nvopt.scenarios.censoring import censored_cells
from nvopt.scenarios.history import WEEKDAYS
from nvopt.scenarios.learning.timeline import YEARS_COMPARED

_WEEKS_SHUT = 4  # a weekday without sales this many times running is a closing day


@dataclass(frozen=True)
class Panel:
    """``demand`` and ``sold_out`` are periods × items. The first ``past`` rows are history; ``path`` lists the rows to
    draw scenarios for, and ``shut`` marks the rows that fall on a closing day."""

    demand: Floats
    sold_out: Flags
    dates: pd.DatetimeIndex
    spacing: Spacing
    names: list[Name]
    past: int
    path: Integers
    shut: Flags
    never_sold: Flags
    notes: list[str]

    @property
    def week(self) -> int:
        """The length of the short cycle, in periods."""
        return 7 if self.spacing.days == 1 else 1

    @cached_property
    def traded_count(self) -> int:
        """The number of periods in which some demand is known."""
        return int(np.count_nonzero(~np.isnan(self.demand).all(axis=1)))

    @cached_property
    def whole(self) -> Flags:
        """Which items are counted in whole units."""
        known = np.nan_to_num(self.demand)
        whole = (known == np.rint(known)).all(axis=0)
        return whole & (known.any(axis=0) | whole.all())

    def lead(self, row: int) -> int:
        """How many open periods ahead of the history a row is."""
        return int(np.count_nonzero(~self.shut[self.past : row])) + 1

    def groups(self) -> dict[str, Integers]:
        """Ways to pool the items, as each item's group number: all together, and by the parts of ``store/product``."""
        found = {"all": np.zeros(len(self.names), dtype=np.intp)} if len(self.names) > 1 else {}
        for kind, labels in zip(("store", "product"), stores_and_products(self.names), strict=True):
            codes = np.unique(labels, return_inverse=True)[1]
            if 1 < codes.max() + 1 < len(codes):
                found[kind] = codes
        return found


def stores_and_products(names: list[Name]) -> tuple[list[str], list[str]]:
    parts = [str(name).split("/", 1) for name in names]
    return [part[0] if len(part) == 2 else "" for part in parts], [part[-1] for part in parts]


def as_panel(history: Any, coming: Any, horizon: int, censoring: dict[str, Any]) -> Panel:
    """Rows from ``coming`` on are dropped before anything is read from them."""
    frame, notes = dated_frame(history), list(history.notes) if isinstance(history, Scenarios) else []
    first = None if coming is None else one_date("`coming`", coming).normalize()
    if first is not None and frame.index[-1] >= first:
        if frame.index[0] >= first:
            raise InputError(
                f"`coming` is {shown(first)}, and the history starts on {shown(frame.index[0])}, so there is nothing "
                "to learn from. Give a later date."
            )
        frame = frame[frame.index < first]
        notes.append(f"The history from {shown(first)} on is not used.")
    spacing = Spacing.of(frame.index if len(frame) > 1 or first is None else frame.index.append(pd.Index([first])))
    frame = frame[
        frame.index > frame.index[-1] - pd.Timedelta(days=366 * (YEARS_COMPARED + 1) * max(spacing.months, 1))
    ]
    unknown = frame.isna().to_numpy()
    record = Scenarios(frame.fillna(0) if unknown.any() else frame)
    values, names = record.frame.to_numpy(copy=True), list(record.frame.columns)
    if any(table is not None for table in censoring.values()):
        if isinstance(history, Scenarios) and origin_of(history) & Origin.CORRECTED:
            raise InputError("This history is corrected for sold-out periods already. Learn from the sales themselves.")
        unknown, ran_out = (cells.T for cells in censored_cells(record, unknown.T, **censoring))
    else:
        ran_out = np.zeros_like(unknown)
    values[unknown] = np.nan
    if np.isnan(values).all():
        raise InputError("No demand is known in any period of the history. Give at least one period with sales.")

    rows = spacing.rows(frame.index, frame.index[0])
    past = int(rows[-1]) + 1
    start = past if first is None else int(spacing.rows(pd.DatetimeIndex([first]), frame.index[0])[0])
    dates = spacing.dates(frame.index[0], max(start, past) + horizon + 7, bool(frame.index.is_month_end.all()))
    if first is not None and (start < past or (spacing.days and dates[start] != first)):
        raise InputError(
            f"`coming` is {shown(first)}, which does not label a {spacing.noun} as the history's dates do. "
            f"Give {shown(dates[max(start, past)])} or {shown(dates[max(start, past) + 1])}."
        )
    demand, censored = np.full((len(dates), len(names)), np.nan), np.zeros((len(dates), len(names)), dtype=bool)
    demand[rows], censored[rows] = values, ran_out & (values > 0)

    shut = _closing_days(demand[:past], rows, dates) if spacing.days == 1 else np.zeros(len(dates), dtype=bool)
    if first is None:
        start += int(shut[past:].argmin())
    elif shut[start] and start - 7 * ((start - past) // 7 + 1) not in rows:
        shut[start] = False  # a history that leaves out closed days is asked only about open ones
        notes.append(f"There were no recent sales on a {WEEKDAYS[first.day_of_week]}; this one is taken to be open.")
    if days := sorted(set(dates[past : start + horizon][shut[past : start + horizon]].day_of_week)):
        notes.append(f"Taken to be closed, with no demand: every {' and '.join(WEEKDAYS[day] for day in days)}.")
    never_sold = (demand == 0).any(axis=0) & ~(demand > 0).any(axis=0)
    if (closed := _closed(demand, shut)).any():
        demand[closed] = np.nan
        notes.append(f"Left out as closed, because nothing was sold: {counted(int(closed.sum()), spacing.noun)}.")
    if (closed & ~shut)[:past][-3:].sum() > 1 and closed[past - 1]:
        last = int(np.flatnonzero((demand > 0).any(axis=1))[-1])
        notes.append(f"Nothing has sold since {shown(dates[last])}. The scenarios are for a shop that is open again.")
    demand[_before_launch(demand)] = np.nan
    end = start + horizon
    path = np.arange(start, end)
    return Panel(demand[:end], censored[:end], dates[:end], spacing, names, past, path, shut[:end], never_sold, notes)


def dated_frame(history: Any) -> pd.DataFrame:
    history = dated(history)
    if isinstance(history, Scenarios):
        if np.ptp(history.probabilities) > 1e-12 / len(history):
            raise InputError("The history has weights, and learning sets its own. Give it the history as recorded.")
        if origin_of(history) & Origin.FORECAST:
            raise InputError("These scenarios are a forecast already. Learn from the history as it was recorded.")
        history = history.frame
    elif isinstance(history, pd.Series):
        history = history.to_frame("demand" if history.name is None else history.name)
    check_kind(
        history,
        pd.DataFrame,
        "The history must be a DataFrame with a row for each date and a column for each item",
        "Read a file with read_demand(path).",
    )
    if history.empty:
        raise InputError("The history is empty; give at least one period and one item.")
    dates = as_dates(history.index)
    if dates is None:
        raise InputError(
            f"Learning needs dates, and the history's rows are labelled like `{shown(history.index[0])}`. "
            "Give the table a DatetimeIndex, or read it with read_demand."
        )
    dates = dates.normalize()
    if not dates.is_unique:
        raise InputError(
            f"The history has several rows for {shown(dates[dates.duplicated()][0])}, and learning needs one for each "
            "day, week or month. Sum them, as read_demand does, with a column for each store and product."
        )
    return history.set_axis(dates).sort_index()


def _closing_days(demand: Floats, recorded: Integers, dates: pd.DatetimeIndex) -> Flags:
    """The rows on weekdays that have lately had no sales, where that is too regular to be chance."""
    idle = np.ones(len(demand), dtype=bool)
    idle[recorded] = _idle(demand[recorded])
    last = int(np.flatnonzero(~idle)[-1]) + 1 if not idle.all() else 0
    for weeks in (_WEEKS_SHUT, 4 * _WEEKS_SHUT):  # a slow seller needs longer to tell
        recent = slice(max(last - 7 * weeks, 0), last)
        weekdays = dates.day_of_week.to_numpy()[recent]
        counts, sales = np.bincount(weekdays, minlength=7), np.bincount(weekdays, ~idle[recent], minlength=7)
        shut = (counts >= 2) & (sales == 0)
        chance = 1 - sales.sum() / max(counts[~shut].sum(), 1)
        if shut.any() and chance ** counts[shut].min() < 0.005:
            return shut[dates.day_of_week]
    return np.zeros(len(dates), dtype=bool)


def _idle(demand: Floats) -> Flags:
    """The periods in which nothing is known to have sold, and something is known not to have."""
    return (demand == 0).any(axis=1) & ~(demand > 0).any(axis=1)


def _closed(demand: Floats, shut: Flags) -> Flags:
    """The periods without any sale, unless the items sell so seldom that such periods are to be expected."""
    selling, idle = (demand > 0).any(axis=1), _idle(demand)
    if not idle.any() or not selling.any():
        return idle & shut
    # Whole sales of a few units show a slow trade; lumpy sales show in few items selling at once.
    quiet = np.quantile(np.nansum(demand[selling], axis=1), 0.1)
    few_units = quiet < 5 and bool((np.nan_to_num(demand) % 1 == 0).all())
    at_once = np.quantile((demand[selling] > 0).sum(axis=1), 0.1)
    spells = np.count_nonzero(np.diff(idle[~shut & (idle | selling)].astype(int), prepend=0) == 1)
    rare = spells < 0.05 * selling.sum()
    return idle if at_once >= 3 or (rare and not few_units) else idle & shut


def _before_launch(demand: Floats) -> Flags:
    """The zeros before an item's first sale, where they are too many for its later rate of selling."""
    before = np.cumsum(demand > 0, axis=0) == 0
    later = ~before & ~np.isnan(demand)
    zero_share = ((later & (demand == 0)).sum(axis=0) + 0.5) / (later.sum(axis=0) + 1)
    return before & ((zero_share ** (before & (demand == 0)).sum(axis=0) < 0.05) | ~later.any(axis=0))
