"""A history's rows as periods in time, and other tables matched to them by label."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import as_dates, one_date, shown
from nvopt.core.checks import Flags, Floats, Integers, check_kind, distinct
from nvopt.core.errors import InputError
from nvopt.core.inputs import dated
from nvopt.core.items import as_name
from nvopt.core.messages import setting
from nvopt.core.problem import Problem, given_demand_of
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import (
    UNNAMED,
    Scenarios,
    calendar_of,
    index_of,
    marked,
    names_of,
    origin_of,
    values_of,
    yields_of,
)
from nvopt.core.text import quoted


def as_history(history: Any) -> Scenarios:
    return history if isinstance(history, Scenarios) else Scenarios(history)


def as_periods(history: Any) -> Scenarios:
    """``as_history`` for a step that treats each row as a past period."""
    history = as_history(history)
    if Origin.LEARNED in origin_of(history):
        raise InputError(
            "These scenarios are learned draws for the coming period, not past periods that could be selected, "
            "weighted or corrected. Apply this step to the sales, or give learn_scenarios another date as `coming`."
        )
    return history


def history_of(problem: Any, study: str) -> Scenarios:
    """The demand of a problem that ``study`` is to replay."""
    if not isinstance(problem, Problem):
        raise InputError(f"{study} takes a Problem, not {type(problem).__name__}.")
    if not isinstance(given_demand_of(problem), Scenarios):
        raise InputError(f"{study} needs a history of demand, and this problem has a distribution. Give it the data.")
    return problem.demand


def labels_of(history: Scenarios) -> pd.Index:
    return pd.RangeIndex(len(history)) if index_of(history) is None else index_of(history)


def dates_of(history: Scenarios, needed_by: str) -> pd.DatetimeIndex:
    dates = as_dates(labels_of(history))
    if dates is None:
        raise InputError(
            f"{needed_by} needs dates, and the demand's rows are labelled like {quoted(labels_of(history)[0])}. "
            f"Give the dates with {setting('demand.date_column', python='a DatetimeIndex, or with read_demand')}."
        )
    return dates


def time_ranks(history: Scenarios) -> Integers:
    """Each row's place in time, from 0: by date where there are dates, else as the rows come."""
    dates = as_dates(labels_of(history))
    if dates is None:
        _check_rising(labels_of(history))
        return np.arange(len(history))
    return np.unique(dates.asi8, return_inverse=True)[1]


def _check_rising(labels: pd.Index) -> None:
    """Labels such as 03/04/2025 are no dates here, but may still show that the rows are not in order of time."""
    if labels.inferred_type != "string" or not labels.str.fullmatch(r"\d\d?[./-]\d\d?[./-](?:\d\d){1,2}").all():
        return
    first, second, third = np.array(labels.str.findall(r"\d+").tolist(), dtype=int).T
    readings = ((third, second, first), (third, first, second), (first, second, third))
    if not any(
        month.max() <= 12 and day.max() <= 31 and (np.diff(10_000 * year + 100 * month + day) >= 0).all()
        for year, month, day in readings
    ):
        raise InputError(
            f"The demand's rows are labelled like {quoted(labels[0])}, and are not in order of time. Read them as "
            f"dates, with {setting('demand.date_order', 'dmy', python='read_demand and its `date_order`')}."
        )


def take_rows(history: Scenarios, rows: Any, *notes: str, weights: Any = 1.0) -> Scenarios:
    """Some of the rows, with their probabilities multiplied by ``weights``, and further notes."""
    frame = pd.DataFrame(
        values_of(history)[:, rows].T, index=labels_of(history)[rows], columns=names_of(history), copy=False
    )
    probabilities = normalised(history.probabilities[rows] * weights)
    taken = Scenarios(frame, probabilities, notes=(*history.notes, *notes), known_up_to=history.known_up_to)
    paths, yields = history.paths[rows] if history.horizon > 1 else None, yields_of(history)
    yields = None if yields is None else yields[:, rows]
    return marked(taken, origin_of(history), paths=paths, yields=yields, calendar=calendar_of(history))


def with_values(history: Scenarios, values: Floats, origin: Origin, note: str, known_up_to: Any) -> Scenarios:
    """The same periods, weights and yields, with estimates of this ``origin`` as their demand."""
    frame = pd.DataFrame(values.T, index=index_of(history), columns=names_of(history))
    made = Scenarios(frame, history.probabilities, notes=(*history.notes, note), known_up_to=known_up_to)
    return marked(made, origin_of(history) | origin, yields=yields_of(history))


def normalised(weights: Floats) -> Floats | None:
    """Weights as probabilities; ``None`` where they are equal."""
    if not weights.sum() > 0:
        raise InputError("No period that is left has any weight. Select more periods, or weight them less sharply.")
    return weights / weights.sum() if np.ptp(weights) else None


def effective_count(weights: Floats) -> float:
    """How many equally likely periods carry as much information (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def as_table(what: str, table: Any, history: Scenarios) -> pd.DataFrame:
    """A companion of the history, with text for column names and with dates, if any, as a DatetimeIndex."""
    table = dated(table)
    if isinstance(table, Scenarios):
        table = table.frame
    elif isinstance(table, pd.Series):
        table = table.to_frame(UNNAMED)
    elif isinstance(table, list | tuple | np.ndarray) and np.array(table, dtype=object).shape == (len(history),):
        table = pd.DataFrame({UNNAMED: table}, index=labels_of(history))
    check_kind(
        table, pd.DataFrame, f"{what} must be a DataFrame with a row for each period, labelled like the demand's rows"
    )
    names = [str(as_name(name)) for name in table.columns]
    distinct(f"The columns of {what}", names)
    dates = as_dates(table.index)
    return table.set_axis(names, axis="columns").set_axis(table.index if dates is None else dates)


def matched_rows(what: str, table: pd.DataFrame, labels: pd.Index) -> tuple[pd.DataFrame, Flags]:
    """The row of ``as_table``'s result for each label, empty where there is none, and which labels have one."""
    dates = as_dates(labels)
    labels = labels if dates is None else dates
    if table.index.equals(labels):
        return table, np.ones(len(labels), dtype=bool)
    used = table[table.index.isin(labels)]
    if not len(used):
        theirs = f"like {quoted(shown(table.index[0]))}" if len(table) else "absent"
        raise InputError(
            f"{what} has no period in common with the demand: its rows are {theirs}, and the demand's are like "
            f"{quoted(shown(labels[0]))}. Give both the same dates as their index."
        )
    if not used.index.is_unique:
        repeated = shown(used.index[used.index.duplicated()][0])
        raise InputError(f"{what} has several rows for {repeated}; keep one for each period.")
    return used.reindex(labels), labels.isin(used.index)


def item_columns(table: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    """A lone column serves a lone item where either has no name."""
    if len(names) == len(table.columns) == 1 and UNNAMED in (names[0], table.columns[0]):
        return table.set_axis([str(names[0])], axis="columns")
    return table


def as_numbers(what: str, table: pd.DataFrame) -> Floats:
    """A new columns × periods array, with NaN for an empty cell."""
    try:
        if any(kind.kind in "mMc" for kind in table.dtypes):
            raise TypeError("it has dates")
        return np.array(table.astype(float).to_numpy().T)
    except (TypeError, ValueError):
        pass
    values = np.full(table.shape[::-1], np.nan)
    for (row, column), cell in np.ndenumerate(table.to_numpy(dtype=object)):
        try:
            values[column, row] = np.nan if pd.isna(cell) else float(cell)
        except (TypeError, ValueError):
            raise InputError(
                f"{what} holds {quoted(cell)} for {quoted(table.columns[column])} in row {shown(table.index[row])}; "
                "it must be a number, True, False or empty."
            ) from None
    return values


def coming_row(what: str, table: pd.DataFrame, coming: Any, history: Scenarios) -> pd.DataFrame:
    """The coming period's values as one row: ``coming`` is a mapping of them, or the label of a row of the table.

    Where a dated table has one column, a number is its value.
    """
    if isinstance(coming, Real) and len(table.columns) == 1:
        if isinstance(table.index, pd.DatetimeIndex):
            coming = {table.columns[0]: coming}
        elif coming in labels_of(history):
            raise InputError(
                f"`coming` is {coming}, which labels a period of the history. If it is the coming period's value, "
                f"give it as {{{str(table.columns[0])!r}: {coming}}}."
            )
    if isinstance(coming, pd.DataFrame) and len(coming) == 1:
        coming = coming.iloc[0]
    if isinstance(coming, Mapping | pd.Series):
        return pd.DataFrame({str(as_name(name)): [value] for name, value in coming.items()}, index=["`coming`"])
    if pd.api.types.is_list_like(coming):
        raise InputError(f"`coming` must be a date in {what}, or a mapping from its columns to values.")
    label = one_date("`coming`", coming) if isinstance(table.index, pd.DatetimeIndex) else coming
    row = table[table.index.isin([label])]
    if len(row) != 1:
        raise InputError(
            f"{what} has {len(row) or 'no'} rows for the coming period, {shown(label)}. "
            f"Give it one, or give that period's values as {setting('coming', python='a mapping')}."
        )
    return row
