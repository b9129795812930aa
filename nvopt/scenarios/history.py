"""From a history to scenarios: select periods, weight them, or turn them into a forecast's errors.

A period's items always stay together, so their correlation survives. Each function takes ``Scenarios`` or a
DataFrame and gives ``Scenarios``, so they can be chained; weights multiply.
"""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import WEEKDAYS as WEEKDAYS
from nvopt.core.calendar import one_date, shown, weekday_numbers
from nvopt.core.checks import Flags, Floats, check_known, choice, number, whole_number
from nvopt.core.errors import InputError, warn
from nvopt.core.messages import setting
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, marked, names_of, values_of
from nvopt.core.text import figure, listed, quoted, suggestion
from nvopt.scenarios import periods

ERRORS = ("additive", "relative")
_EVERY_ROW = slice(None)


def select_history(
    history: Scenarios | pd.DataFrame,
    *,
    start: Any = None,
    end: Any = None,
    weekdays: Any = None,
    last: int | None = None,
    coming: Any = None,
) -> Scenarios:
    """Select periods of a history by date, weekday or recency.

    Parameters
    ----------
    history
        Past demand, with one row for each period.
    start
        The first date to keep.
    end
        The last date to keep. A day, or a month such as ``"2025-03"``, is kept whole.
    weekdays
        One or several weekdays, each given as a name (``"sat"``), a number (Monday is 0) or a date. ``"same"`` means
        the weekday of ``coming``.
    last
        The number of periods to keep, counted back from the latest that meets the other conditions.
    coming
        The date to plan, which a ``Pipeline`` fills in.

    Returns
    -------
    Scenarios
        The selected periods.

    Raises
    ------
    InputError
        If no period is selected, or a condition needs dates that the history lacks.

    Examples
    --------
    >>> days = pd.DataFrame({"rye": range(28)}, index=pd.date_range("2025-03-03", periods=28))
    >>> select_history(days, weekdays="sat", last=2).frame["rye"].tolist()
    [19.0, 26.0]
    """
    history = periods.as_periods(history)
    kept, tests = np.ones(len(history), dtype=bool), []
    if start is not None:
        first = one_date("`start`", start)
        kept &= periods.dates_of(history, "`start`") >= first
        tests.append(f"from {shown(first)}")
    if end is not None:
        final = one_date("`end`", end)
        if isinstance(end, pd.Period) or (isinstance(end, str) and re.fullmatch(r"\d{4}-\d\d", end)):
            final = pd.Period(end).end_time.normalize()
        dates = periods.dates_of(history, "`end`")
        kept &= (dates.normalize() if final == final.normalize() else dates) <= final
        tests.append(f"up to {shown(final)}")
    if weekdays is not None:
        days = weekday_numbers("`weekdays`", [one_date("`coming`", coming)] if is_same_weekday(weekdays) else weekdays)
        kept &= periods.dates_of(history, "`weekdays`").day_of_week.isin(days)
        tests.append("on " + " or ".join(WEEKDAYS[day] for day in days))
    if not kept.any():
        dates = periods.dates_of(history, "The selection")
        raise InputError(
            f"There is no period {', '.join(tests)}. The history runs from {shown(dates.min())} to "
            f"{shown(dates.max())}; widen the selection."
        )
    if last is not None:
        last, ranks = whole_number("`last`", last, at_least=1), periods.time_ranks(history)
        latest = np.unique(ranks[kept])[-last:]
        kept &= ranks >= latest[0]
        tests.append(f"the last {last:,}" if len(latest) == last else f"all there are of the last {last:,}")
    notes = [f"Kept {kept.sum():,} of {len(history):,} periods: {', '.join(tests)}."] if tests else []
    selected = periods.take_rows(history, kept, *notes)
    return selected if weekdays is None else marked(selected, Origin.SOME_WEEKDAYS)


def is_same_weekday(weekdays: Any) -> bool:
    return isinstance(weekdays, str | list) and weekdays in ("same", ["same"])


def weight_by_recency(history: Scenarios | pd.DataFrame, *, half_life: float | str | datetime.timedelta) -> Scenarios:
    """Weight the periods of a history so that their probabilities decay exponentially with age.

    Parameters
    ----------
    history
        Past demand, with one row for each period.
    half_life
        The age at which a period's weight is halved. A number counts the history's own periods. A ``timedelta``, or
        text such as ``"90 days"`` or ``"8 weeks"``, counts calendar time, which gaps and a selection of weekdays do not
        change.

    Returns
    -------
    Scenarios
        The same periods, with the new probabilities.

    Raises
    ------
    InputError
        If the half-life is not positive, or is in calendar time and the history has no dates.

    Examples
    --------
    >>> weight_by_recency(pd.DataFrame({"rye": [10, 12, 11]}), half_life=1).probabilities * 7
    array([1., 2., 4.])
    """
    history = periods.as_periods(history)
    if isinstance(half_life, str | datetime.timedelta | np.timedelta64):
        length, unit = number("`half_life` in days", _days(half_life), above=0), "days"
        dates = periods.dates_of(history, "A `half_life` in days")
        ages = ((dates.max() - dates) / pd.Timedelta(days=1)).to_numpy()
    else:
        length, unit = number("`half_life`", half_life, above=0), "periods"
        ranks = periods.time_ranks(history)
        ages = ranks.max() - ranks
    return _weighted(history, np.exp2(-ages / length), f"by recency, with a half-life of {figure(length)} {unit}")


def _days(span: Any) -> float:
    if not isinstance(span, str):
        return pd.Timedelta(span) / pd.Timedelta(days=1)
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(d|days?|w|weeks?)\s*", span.lower())
    if not found:
        raise InputError(f"`half_life` is {quoted(span)}; give a number of periods, or text like '90 days' or '8w'.")
    return float(found[1]) * (7 if found[2].startswith("w") else 1)


def _weighted(history: Scenarios, weights: Floats, how: str) -> Scenarios:
    combined = periods.normalised(history.probabilities * weights)
    count = len(history) if combined is None else periods.effective_count(combined)
    note = f"Weighted {how}; the {len(history):,} periods count as about {count:,.0f}."
    return marked(periods.take_rows(history, _EVERY_ROW, note, weights=weights), Origin.REWEIGHTED)


def weight_by_similarity(
    history: Scenarios | pd.DataFrame, features: pd.DataFrame, *, coming: Any, effective_size: float | None = None
) -> Scenarios:
    """Weight the periods of a history by how similar their features are to those of the coming period.

    The weights follow a Gaussian kernel. Each numeric feature is standardised over the history, and a categorical
    feature either matches or does not.

    Parameters
    ----------
    history
        Past demand, with one row for each period.
    features
        A row for each period, matched by label, and a column for each feature.
    coming
        The coming period's label in ``features``, or a mapping of its features. Only those given are used.
    effective_size
        The effective sample size that sets the kernel's bandwidth. By default it is a quarter of the history, or 30 if
        that is more, but at most half of the history.

    Returns
    -------
    Scenarios
        The periods, with the new probabilities.

    Raises
    ------
    InputError
        If the features do not cover the history or the coming period.
    """
    history = periods.as_periods(history)
    if isinstance(features, pd.Series) and features.name is not None:
        features = features.to_frame()
    table = periods.as_table("`features`", features, history)
    target = periods.coming_row("`features`", table, coming, history)
    past, _ = periods.matched_rows("`features`", table, periods.labels_of(history))
    if not len(target.columns):
        raise InputError("There are no features to compare; give at least one.")
    check_known(target.columns, past.columns, "`coming` has", ", and `features` has not")
    distances = np.sum([_squared_distances(name, past[name], target[name].iloc[0]) for name in target.columns], axis=0)
    if effective_size is None:
        size = max(len(history) / 4, min(30, len(history) / 2))
    else:
        size = number("`effective_size`", effective_size, at_least=1)
    return _weighted(history, _kernel(distances, size), f"by similarity in {listed(target.columns)}")


def _squared_distances(name: str, past: pd.Series, coming: Any) -> Floats:
    empty = (past.isna() | past.isin([np.inf, -np.inf])).to_numpy()
    if empty.any() or pd.isna(coming):
        where = shown(past.index[empty.argmax()]) if empty.any() else "the coming period"
        raise InputError(f"The feature {quoted(name)} has no value for {where}. Fill it, or leave the feature out.")
    past = past.infer_objects()
    if past.dtype.kind in "biuf":
        values = past.to_numpy(dtype=float)
        flag = isinstance(coming, bool | np.bool_)
        centre = number(f"The coming period's {quoted(name)}", int(coming) if flag else coming)
        if max(values.min() - centre, centre - values.max()) > np.ptp(values) > 0:
            warn(
                f"The coming period's {quoted(name)} is {figure(centre)}, far from all past values "
                f"({figure(values.min())} to {figure(values.max())}), so no period is like it. Check its unit."
            )
        return ((values - centre) / values.std()) ** 2 if np.ptp(values) else np.zeros(len(values))
    differs = (past.astype(str) != str(coming)).to_numpy()
    if differs.all():
        warn(
            f"The coming period's {quoted(name)} is {quoted(coming)}, which no past period had, so that feature has no "
            f"effect. {suggestion(coming, past.astype(str).unique())}"
        )
    # The same distance as a column of 0 and 1 for the coming period's value would give.
    return differs / differs.var() if differs.var() else np.zeros(len(differs))


def _kernel(distances: Floats, size: float) -> Floats:
    """The sharpest weights ``exp(-sharpness × distance)`` that leave ``size`` periods' worth."""
    beyond = distances - distances.min()
    if size >= len(distances) or not beyond.any():
        return np.ones(len(distances))
    if np.count_nonzero(beyond == 0) >= size:
        return (beyond == 0).astype(float)
    beyond /= beyond.max()
    low, high = -40.0, 60.0  # logarithms of the sharpness; the effective count falls as it rises
    for _ in range(50):
        middle = (low + high) / 2
        enough = periods.effective_count(np.exp(-np.exp(middle) * beyond)) >= size
        low, high = (middle, high) if enough else (low, middle)
    return np.exp(-np.exp(low) * beyond)


def scenarios_from_forecast(
    history: Scenarios | pd.DataFrame, forecasts: pd.DataFrame, *, coming: Any, errors: str = "additive"
) -> Scenarios:
    """Make scenarios by applying each past period's forecast errors to the coming period's forecast.

    Parameters
    ----------
    history
        Past demand, with one row for each period.
    forecasts
        What was forecast beforehand for each period and item, matched by label. A period that lacks a forecast for some
        item is left out.
    coming
        The coming period's label in ``forecasts``, or a mapping from item to its forecast.
    errors
        ``"additive"`` adds ``demand - forecast``; ``"relative"`` multiplies by ``demand / forecast``.

    Returns
    -------
    Scenarios
        One scenario for each past period that has forecasts.

    Raises
    ------
    InputError
        If the forecasts do not match the history, or there is none for the coming period.

    Examples
    --------
    >>> sold, said = pd.DataFrame({"rye": [12, 18]}), pd.DataFrame({"rye": [10, 20]})
    >>> scenarios_from_forecast(sold, said, coming={"rye": 50}, errors="relative").frame["rye"].tolist()
    [60.0, 45.0]
    """
    choice("`errors`", errors, ERRORS)
    history = periods.as_periods(history)
    table = periods.item_columns(periods.as_table("`forecasts`", forecasts, history), names_of(history))
    rows, _ = periods.matched_rows("`forecasts`", table, periods.labels_of(history))
    past = _forecasts("`forecasts`", rows, history)
    ahead = _forecasts("`coming`", periods.coming_row("`forecasts`", table, coming, history), history)
    for name, value in zip(names_of(history), ahead[:, 0], strict=True):
        number(f"The coming forecast for {quoted(name)}", value, at_least=0)
    complete = ~np.isnan(past).any(axis=0)
    if not complete.any():
        raise InputError("No period has a past forecast for every item. Fill `forecasts`, or leave out some items.")
    kept, past = periods.take_rows(history, complete), past[:, complete]
    values = ahead + (values_of(kept) - past) if errors == "additive" else ahead * _ratios(kept, past)
    note = f"Scenarios are the coming forecast with the {errors} errors of {len(kept):,} past forecasts."
    if left_out := len(history) - len(kept):
        note += f" Periods left out for lack of a forecast: {left_out:,}."
    if negative := np.count_nonzero(values < 0):
        note += f" Values raised to 0: {negative:,}."
    values = np.maximum(values, 0)
    # Where demand was only known to reach a level, the scenario made from it is only a lower bound too.
    known = {}
    for item, name in enumerate(map(str, names_of(kept))):
        capped: Flags = values_of(kept)[item] >= kept.known_up_to.get(name, np.inf)
        if capped.any():
            known[name] = values[item, capped].min()
    return periods.with_values(kept, values, Origin.FORECAST, note, known)


def _forecasts(what: str, table: pd.DataFrame, history: Scenarios) -> Floats:
    table, names = periods.item_columns(table, names_of(history)), [str(name) for name in names_of(history)]
    if missing := [name for name in names if name not in table.columns]:
        raise InputError(f"{what} has no forecast for {listed(missing)}; it has {listed(table.columns)}.")
    values = periods.as_numbers(what, table[names])
    for item, row in np.argwhere(np.isinf(values)):
        raise InputError(f"{what} is infinite for {quoted(names[item])} in row {shown(table.index[row])}; correct it.")
    return values


def _ratios(history: Scenarios, past: Floats) -> Floats:
    for item, row in np.argwhere(past <= 0):
        raise InputError(
            f"The forecast for {quoted(names_of(history)[item])} in row {shown(periods.labels_of(history)[row])} is "
            f"{past[item, row]:g}, so it has no relative error. Use {setting('forecast.errors', 'additive')}, or leave "
            "that period out."
        )
    return values_of(history) / past
