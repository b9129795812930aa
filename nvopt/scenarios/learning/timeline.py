"""The regular calendar under a history: its periods, its holidays, and each period's counterparts in earlier years."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from dateutil.easter import easter

from nvopt.core.calendar import Spacing, one_date
from nvopt.core.checks import Integers
from nvopt.core.errors import InputError
from nvopt.core.text import quoted, suggestion

YEARS_COMPARED = 5
# Days from Easter Sunday: carnival, Maundy Thursday to Easter Monday, Ascension, Whitsun and Corpus Christi.
_MOVABLE = (-48, -47, -3, -2, -1, 0, 1, 38, 39, 40, 48, 49, 50, 60)


def holiday_names(holidays: Any, dates: pd.DatetimeIndex) -> pd.Series:
    """The name of each holiday in the years of ``dates`` and the next, by its date."""
    years = range(dates[0].year, dates[-1].year + 2)
    if isinstance(holidays, str):
        return _public_holidays(holidays, years)
    if hasattr(holidays, "get_list"):  # a calendar of the holidays package fills in the years that it is asked about
        days = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31").date
        holidays = {day: holidays[day] for day in days if day in holidays}
    if not pd.api.types.is_list_like(holidays) or isinstance(holidays, pd.DataFrame):
        raise InputError(f"`holidays` is {quoted(holidays)}; give a code like 'US' or 'DE-BW', or a list of dates.")
    named = holidays if isinstance(holidays, dict) else dict.fromkeys(holidays, "")
    days = [one_date("A date in `holidays`", day).normalize() for day in named]
    return _by_date(dict(zip(days, map(str, named.values()), strict=True)))


def _by_date(names: dict[Any, str]) -> pd.Series:
    return pd.Series(list(names.values()), index=pd.DatetimeIndex(list(names)), dtype=object).sort_index()


@lru_cache(maxsize=16)
def _public_holidays(code: str, years: range) -> pd.Series:
    import holidays

    country, _, region = code.strip().replace("_", "-").partition("-")
    try:
        regions = holidays.country_holidays(country.upper()).subdivisions
    except NotImplementedError:
        raise InputError(
            f"`holidays` is {quoted(code)}, which names no known country. Give its ISO 3166 code, with a region if "
            "you wish, like 'US', 'GB-SCT' or 'DE-BW'."
        ) from None
    known = {name.upper(): name for name in regions}
    if region and region.upper() not in known:
        remedy = suggestion(region, regions) if regions else "Leave the region out."
        raise InputError(f"`holidays` is {quoted(code)}, and {country.upper()} has no such region. {remedy}")
    calendar = holidays.country_holidays(country.upper(), known.get(region.upper()), years, language="en_US")
    return _by_date(dict(calendar))


def counterparts(dates: pd.DatetimeIndex, spacing: Spacing, holidays: pd.Series | None) -> dict[str, Integers]:
    """Years × periods tables of the row that matches each period in an earlier year, or -1.

    ``season`` is the same time of year, on the same weekday. Daily data also has ``date`` and ``weekday``, which match
    by that, except that a movable feast or a named holiday is matched only with itself.
    """
    rows = np.arange(len(dates))
    years = np.arange(1, min(YEARS_COMPARED, int(len(dates) / spacing.per_year + 0.05)) + 1)[:, None]
    if spacing.days != 1:
        return {"season": np.maximum(rows - np.maximum(np.rint(years * spacing.per_year), 1).astype(np.intp), -1)}
    season = np.maximum(rows - 7 * np.rint(years * 365.25 / 7).astype(np.intp), -1)
    same_date = [spacing.rows(dates - pd.DateOffset(years=int(back)), dates[0]) for back in years.ravel()]
    tables = {
        "date": np.maximum(np.array(same_date, dtype=np.intp).reshape(season.shape), -1),
        "weekday": season.copy(),
    }
    occasions = _occasions(dates, holidays)
    special = np.zeros(len(dates) + 1, dtype=bool)
    special[list(occasions)] = True
    row_of = {occasion: row for row, occasion in occasions.items()}
    for table in tables.values():
        table[special[table]] = -1
        for row, (name, year) in occasions.items():
            table[:, row] = [row_of.get((name, year - back), -1) for back in range(1, len(years) + 1)]
    return {"season": season, **tables}


def _occasions(dates: pd.DatetimeIndex, holidays: pd.Series | None) -> dict[int, tuple[Any, int]]:
    """By row, the occasion that falls on it and the year."""
    first, found = dates[0].date(), dict[int, tuple[Any, int]]()
    for year in range(dates[0].year, dates[-1].year + 1):
        found |= {(easter(year) - first).days + offset: (offset, year) for offset in _MOVABLE}
    named = [] if holidays is None else [(day.date(), name) for day, name in holidays.items() if name]
    for offset in (-1, 0):
        for day, name in named:
            row = (day - first).days + offset
            if not isinstance(found.get(row, ("",))[0], int):
                found[row] = ((name, offset), day.year)
    return {row: occasion for row, occasion in found.items() if 0 <= row < len(dates)}
