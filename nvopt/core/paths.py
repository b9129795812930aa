"""Paths of demand from the runs of consecutive periods in a dated history."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import WEEKDAYS, Calendar, Spacing, as_dates, one_date, shown
from nvopt.core.errors import InputError
from nvopt.core.messages import setting
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import (
    Scenarios,
    calendar_of,
    derivation_of,
    index_of,
    marked,
    names_of,
    origin_of,
    values_of,
    yields_of,
)
from nvopt.core.text import counted

_WEEKS_TO_TELL_CLOSING_DAYS = 3


def days_of(history: Scenarios) -> pd.DatetimeIndex | None:
    """The rows' dates, if each row has a day of its own."""
    index = index_of(history)
    dates = None if index is None else as_dates(index)
    return dates.normalize() if dates is not None and dates.normalize().is_unique else None


def closing_days(dates: pd.DatetimeIndex) -> list[int]:
    """The weekdays that a daily history of some weeks never has."""
    if Spacing.of(dates.sort_values()).days != 1 or (dates.max() - dates.min()).days < 7 * _WEEKS_TO_TELL_CLOSING_DAYS:
        return []
    return sorted(set(range(7)) - set(dates.day_of_week))


def with_coming(scenarios: Scenarios, history: Scenarios, coming: Any) -> Scenarios:
    """Mark scenarios as those of the date ``coming``, unless they know their date or ``coming`` is none."""
    is_date = isinstance(coming, str | datetime.date) and as_dates(pd.Index([coming])) is not None
    if not is_date or calendar_of(scenarios) is not None or (dates := days_of(history)) is None:
        return scenarios
    return marked(
        scenarios, calendar=Calendar(one_date("`coming`", coming).normalize(), Spacing.of(dates.sort_values()))
    )


def _record(scenarios: Scenarios) -> Scenarios | None:
    """The history that holds the periods which follow the scenarios' own."""
    origin, made = origin_of(scenarios), derivation_of(scenarios)
    if Origin.FORECAST in origin or days_of(scenarios) is None:
        return None
    if Origin.SOME_WEEKDAYS not in origin:
        return scenarios
    is_whole = made is not None and Origin.SOME_WEEKDAYS not in origin_of(made.history)
    if made and is_whole and Origin.CORRECTED not in origin and names_of(made.history) == names_of(scenarios):
        return made.history
    return None


def coming_calendar(scenarios: Scenarios) -> Calendar | None:
    """Unless the scenarios know their date, it is the first period after the history on one of their weekdays."""
    if calendar_of(scenarios) is not None or (record := _record(scenarios)) is None:
        return calendar_of(scenarios)
    own, dates = days_of(scenarios), days_of(record)
    if own is None or dates is None:
        return None
    latest = Calendar(dates.max(), Spacing.of(dates.sort_values()))
    skipped = closing_days(dates) if record is scenarios else set(range(7)) - set(own.day_of_week)
    ahead = (latest.date(step) for step in range(1, 8))
    return Calendar(
        next(date for date in ahead if latest.spacing.days != 1 or date.day_of_week not in skipped), latest.spacing
    )


def runs(starts: Scenarios, horizon: int) -> Scenarios:
    """The runs of ``horizon`` consecutive periods that begin at the rows of ``starts``, with those rows' weights.

    A run with a gap is left out, except that a weekday on which the shop is always closed has no demand. Such a shop's
    runs all begin on the coming weekday, so that its closing days fall where they will.
    """
    record, calendar = _record(starts), coming_calendar(starts)
    begins, dates = days_of(starts), None if record is None else days_of(record)
    if record is None or calendar is None or begins is None or dates is None:
        raise InputError(_why_no_runs(starts))
    periods, closed = calendar.periods(dates), closing_days(dates)
    wanted = calendar.periods(begins)[:, None] + np.arange(horizon)
    rows = pd.Index(periods).get_indexer(wanted.ravel()).reshape(wanted.shape)
    shut = np.isin((calendar.coming.day_of_week + wanted) % 7, closed)
    kept = ((rows >= 0) | shut).all(axis=1) & (starts.probabilities > 0)
    kept &= (wanted[:, -1] < 0) | (calendar.coming <= dates.min())  # the coming period and later ones are not history
    kept &= (wanted[:, 0] % 7 == 0) | (not closed)
    noun = calendar.spacing.noun
    if not kept.any():
        begun = f" from a {WEEKDAYS[calendar.coming.day_of_week]} on" if closed else ""
        raise InputError(f"The history has no run of {horizon:,} consecutive {noun}s{begun}.")
    paths = np.where(shut[kept, :, None], 0.0, values_of(record).T[rows[kept]])
    note = f"The paths are {counted(int(kept.sum()), 'run')} of {horizon:,} consecutive {noun}s, and stand for those "
    note += f"from {shown(calendar.coming)} on."
    if closed:
        note += f" Taken to be closed, with no demand: every {' and '.join(WEEKDAYS[day] for day in closed)}."
    frame = pd.DataFrame(paths[:, 0], index=begins[kept], columns=names_of(starts))
    chances, yields = starts.probabilities[kept], yields_of(starts)
    made = Scenarios(frame, chances / chances.sum(), notes=(*starts.notes, note), known_up_to=starts.known_up_to)
    yields = None if yields is None else yields[:, kept]
    return marked(made, origin_of(starts), paths=paths, yields=yields, calendar=calendar)


def _why_no_runs(starts: Scenarios) -> str:
    origin = origin_of(starts)
    if Origin.FORECAST in origin:
        return "A forecast of one period says nothing of the next."
    if Origin.SOME_WEEKDAYS not in origin:
        return "Its rows do not each have a day of their own, so they cannot be cut into runs of consecutive periods."
    if Origin.CORRECTED in origin:
        return "Only some weekdays were corrected for stock-outs, and a run needs them all."
    return f"It has only some weekdays. Select them in {setting('history', python='a Pipeline')}, which keeps the rest."
