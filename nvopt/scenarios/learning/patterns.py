"""A quick look at whether a history's periods are alike enough to be planned from as they stand."""

import numpy as np
import pandas as pd

from nvopt.core.calendar import as_dates
from nvopt.core.scenarios import Scenarios, values_of
from nvopt.scenarios import periods
from nvopt.scenarios.history import WEEKDAYS

_FEWEST = 28
_STANDARD_ERRORS, _LEAST_SHARE = 4, 0.1  # a finding must be both beyond chance and large enough to matter


def clear_patterns(history: Scenarios) -> list[str]:
    """Clauses on the weekday that stands out most, and on the drift of the latest periods, where these are clear."""
    dates = as_dates(periods.labels_of(history))
    if dates is None or not dates.is_unique:
        return []
    totals = pd.Series(values_of(history).sum(axis=0), dates).sort_index()
    totals = totals[totals > 0]
    if len(totals) < _FEWEST:
        return []
    ratios, found = totals / totals.mean(), []
    daily = totals.index.diff().min() == pd.Timedelta(days=1)
    weekdays = ratios.groupby(totals.index.day_of_week * daily)
    left = ratios - weekdays.transform("mean")
    day = (weekdays.mean() - 1).abs().idxmax()
    if _is_clear(share := weekdays.mean()[day] - 1, left.std(), weekdays.size()[day]):
        found.append(f"{WEEKDAYS[day]}s are {_against(share)}")
    count = min(len(totals) // 3, _FEWEST if daily else 8)
    # Steps from one period to the next show the noise without the drift.
    if _is_clear(share := left.iloc[-count:].mean(), left.diff().std() / np.sqrt(2), count):
        found.append(f"the last {count} {'days' if daily else 'periods'} were {_against(share)}")
    return found


def _is_clear(share: float, noise: float, count: int) -> bool:
    return bool(abs(share) > max(_LEAST_SHARE, _STANDARD_ERRORS * noise / np.sqrt(count)))


def _against(share: float) -> str:
    return f"{abs(share):.0%} {'above' if share > 0 else 'below'} the average"
