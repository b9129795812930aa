"""Learned scenarios, with what moves the coming period in figures and in words."""

import numpy as np
import pandas as pd

from nvopt.core.calendar import Calendar, shown
from nvopt.core.checks import Floats
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, marked
from nvopt.core.text import counted, figure, in_plain_words, printable
from nvopt.scenarios.history import WEEKDAYS
from nvopt.scenarios.learning.forecast import Forecast
from nvopt.scenarios.learning.panel import Panel

_RECENT_PERIODS = 56
_WORTH_TELLING, _MOST_TOLD = 0.01, 5


class LearnedScenarios(Scenarios):
    """The result of ``learn_scenarios``.

    Attributes
    ----------
    dates
        The periods of the paths, the coming one first.
    explanation
        Sentences on the coming period's demand and what moves it.
    effects
        A row for each cause and a column for each item: the share by which it moves the coming period's demand from
        the recent level. Effects multiply.
    recent
        The last periods of the history, with NaN where demand is unknown or the shop was closed.
    """

    dates: pd.DatetimeIndex
    explanation: tuple[str, ...]
    effects: pd.DataFrame
    recent: pd.DataFrame


def explanation_of(demand: object) -> tuple[str, ...]:
    return demand.explanation if isinstance(demand, LearnedScenarios) else ()


def explained(
    paths: Floats, panel: Panel, forecast: Forecast | None, holidays: pd.Series | None, notes: list[str]
) -> LearnedScenarios:
    causes = {} if forecast is None else forecast.causes
    logs = np.array(list(causes.values()), dtype=float).reshape(len(causes), len(panel.names))
    effects = pd.DataFrame(np.expm1(logs), pd.Index(list(causes), name="cause"), panel.names)
    lines = [_outlook(paths[:, 0].sum(axis=1), panel)]
    if forecast is not None and paths[:, 0].any():
        lines.append(_causes(effects, paths[:, 0].mean(axis=0), panel, holidays))
        notes = [*notes, _method(forecast, panel)]
    scenarios = LearnedScenarios.from_paths(paths, panel.names, notes=notes)
    rows = slice(max(panel.past - _RECENT_PERIODS, 0), panel.past)
    scenarios.dates, scenarios.explanation, scenarios.effects = panel.dates[panel.path], tuple(lines), effects
    scenarios.recent = pd.DataFrame(panel.demand[rows], panel.dates[rows], panel.names, copy=True)
    origin = Origin.LEARNED | (Origin.ESTIMATED if panel.sold_out.any() else Origin.FORECAST)
    return marked(scenarios, origin, calendar=Calendar(scenarios.dates[0], panel.spacing))


def _outlook(totals: Floats, panel: Panel) -> str:
    date = panel.dates[panel.path[0]]
    period = WEEKDAYS[date.day_of_week] if panel.week > 1 else f"the {panel.spacing.noun} of"
    low, high = np.quantile(totals, [0.1, 0.9], method="inverted_cdf")
    return (
        f"Demand for {period} {shown(date)} is expected to total {figure(totals.mean(), 3)}, and 8 times in 10 to be "
        f"between {figure(low, 3)} and {figure(high, 3)}."
    )


def _causes(effects: pd.DataFrame, means: Floats, panel: Panel, holidays: pd.Series | None) -> str:
    date = panel.dates[panel.path[0]]
    on_total = means.sum() / (means / (1 + effects)).sum(axis="columns") - 1
    told = on_total[on_total.abs() >= _WORTH_TELLING].sort_values(key=abs, ascending=False)[:_MOST_TOLD]
    if told.empty:
        return "Nothing that was learned moves it from the recent level by as much as 1%."
    names = {"weekday": WEEKDAYS[date.day_of_week]}
    if holidays is not None and panel.week > 1:
        names["holidays"] = holidays.get(date) or ("the holiday" if date in holidays.index else "nearby holidays")
    parts = [f"{printable(names.get(str(cause), in_plain_words(cause)))} {share:+.0%}" for cause, share in told.items()]
    return f"What moves it from the recent level: {', '.join(parts)}."


def _method(forecast: Forecast, panel: Panel) -> str:
    noun = panel.spacing.noun
    short = " A yearly pattern takes more than a year of history." if panel.past <= panel.spacing.per_year else ""
    return (
        f"The scenarios for {shown(panel.dates[panel.path[0]])} are learned from {counted(panel.traded_count, noun)}. "
        f"Their spread comes from the forecast's errors on {len(forecast.rows):,} of those.{short}"
    )
