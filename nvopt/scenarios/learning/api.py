"""``learn_scenarios``: from a dated history to joint scenarios of the coming periods."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, whole_number
from nvopt.core.errors import InputError, warn
from nvopt.core.provenance import Derivation, Origin
from nvopt.core.scenarios import Scenarios, marked, origin_of, yields_of
from nvopt.core.text import counted, listed
from nvopt.scenarios.learning.covariates import Covariate, feature_covariates, holiday_covariates
from nvopt.scenarios.learning.explanation import LearnedScenarios, explained
from nvopt.scenarios.learning.forecast import Forecast, Forecaster
from nvopt.scenarios.learning.panel import Panel, as_panel, dated_frame, stores_and_products
from nvopt.scenarios.learning.sampling import Errors, draw, draw_around_mean
from nvopt.scenarios.learning.timeline import counterparts, holiday_names
from nvopt.scenarios.periods import dates_of

FEWEST_PERIODS = 10
_IMPUTATIONS = 6


def learn_scenarios(
    history: Scenarios | pd.DataFrame | pd.Series,
    *,
    coming: Any = None,
    features: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
    holidays: Any = None,
    horizon: int = 1,
    seed: int = 0,
    size: int = 500,
    sold_out: Any = None,
    stock: Any = None,
    on_sale: Any = None,
    regressor: Any = None,
) -> LearnedScenarios:
    """Learn joint scenarios of the coming period's demand from its history, with nothing to tune.

    The model learns each item's level, its weekly and yearly patterns, and the effects of holidays and features, and
    pools what the items have in common. The spread and the correlations are those of its errors on held-out periods.

    Parameters
    ----------
    history
        Demand, with a row for each day, week or month and a column for each item. NaN is unknown demand. Closed days
        may be left out, or be all zeros.
    coming
        The date to plan. By default it is the next period on which the shop is usually open. Rows of the history from
        this date on are not used.
    features
        A table or a list of them, indexed by date, or with a ``date`` column and any of ``item``, ``store`` and
        ``product``. Every other column is a feature: a number, a flag or a category. Each needs a value for the coming
        periods.
    holidays
        A country or region, such as ``"US"`` or ``"DE-BW"``; or a list of dates; or a dict from date to name.
    horizon
        The number of periods in each scenario's path. A closing day counts as one, and has no demand.
    seed
        The same seed gives the same scenarios.
    size
        The number of scenarios.
    sold_out, stock, on_sale
        As for ``correct_censoring``. Where the stock ran out, demand is taken to be at least the sales; where an item
        was not on sale, it is unknown.
    regressor
        An object with scikit-learn's ``fit(X, y)`` and ``predict(X)``. Copies of it learn what the built-in model
        misses, and count for as much as they help on held-out periods.

    Returns
    -------
    Scenarios
        Equally likely, and whole for an item whose history is whole. They also have ``dates``, ``explanation``,
        ``effects`` and ``recent``.

    Raises
    ------
    InputError
        If the history has no dates, or a feature has no value for a coming period.

    Examples
    --------
    >>> days = pd.date_range("2025-03-03", periods=54)
    >>> sales = pd.DataFrame({"rye": np.where(days.day_name() == "Saturday", 60, 20) + np.arange(54) % 3}, days)
    >>> saturday = learn_scenarios(sales)
    >>> bool(55 < saturday.frame["rye"].median() < 65)
    True
    """
    horizon, size = whole_number("`horizon`", horizon, at_least=1), whole_number("`size`", size, at_least=1)
    random = np.random.default_rng(whole_number("`seed`", seed))
    if regressor is not None and (isinstance(regressor, type) or not hasattr(regressor, "fit")):
        raise InputError(f"`regressor` must be an object with `fit` and `predict`, like Ridge(); found {regressor!r}.")
    censoring = {"sold_out": sold_out, "stock": stock, "on_sale": on_sale}
    panel = as_panel(history, coming, horizon, censoring)
    covariates, notes = feature_covariates(features, panel)
    named = None if holidays is None else holiday_names(holidays, panel.dates)
    if named is not None:
        covariates += holiday_covariates(named, panel)

    open_rows = panel.path[~panel.shut[panel.path]]
    paths, first = np.zeros((size, horizon, len(panel.names))), None
    if panel.traded_count < FEWEST_PERIODS:
        notes.append(
            f"Only {counted(panel.traded_count, panel.spacing.noun)} of demand, and learning a pattern takes "
            f"{FEWEST_PERIODS}. The scenarios spread widely around each item's mean, and use no features or holidays."
        )
        warn(notes[-1])
        paths[:, open_rows - panel.path[0]] = draw_around_mean(panel.demand, len(open_rows), size, random)
    elif len(open_rows):
        years = counterparts(panel.dates, panel.spacing, named)
        forecaster = Forecaster(_uncensored(panel, covariates, years, random, notes), covariates, years, regressor)
        errors = (Errors(forecaster.forecast(int(row))) for row in open_rows)
        for row, (forecast, values) in zip(open_rows, draw(errors, len(open_rows), size, random), strict=True):
            paths[:, row - panel.path[0]] = values
            first = forecast if row == panel.path[0] else first
        notes += _regressor_notes(first) if regressor is not None else []
    _fill_in_items(paths, panel, random, notes)
    yields = _past_yields(history, panel.dates[panel.past - 1])
    if yields is not None:
        notes.append("Each scenario has the yields of a past period, drawn independently of its demand.")
        yields = yields[:, random.permutation(np.resize(random.permutation(yields.shape[1]), size))]
    scenarios = explained(paths, panel, first, named, [*panel.notes, *notes])
    options = {"features": features, "holidays": holidays, "horizon": horizon, "seed": seed, "size": size}
    options |= censoring | {"regressor": regressor}
    return marked(scenarios, yields=yields, derivation=_derivation(history, panel, options))


def _past_yields(history: Any, last: pd.Timestamp) -> Floats | None:
    """Items × the periods up to ``last``, in order of time."""
    if not isinstance(history, Scenarios) or (yields := yields_of(history)) is None:
        return None
    dates = dates_of(history, "Learning").normalize()
    return yields[:, dates.argsort()[: np.count_nonzero(dates <= last)]]


def _derivation(history: Any, panel: Panel, options: dict[str, Any]) -> Derivation | None:
    """What lets a backtest learn again for each earlier period. It cannot score a history with blanks."""
    from nvopt.scenarios.pipeline import Pipeline

    frame = dated_frame(history).loc[: panel.dates[panel.past - 1]]
    if frame.isna().to_numpy().any():
        return None
    origin = origin_of(history) if isinstance(history, Scenarios) else Origin.RECORDED
    record = marked(Scenarios(frame), origin, yields=_past_yields(history, frame.index[-1]))
    return Derivation(record, Pipeline().then(learn_scenarios, **options))


def _uncensored(
    panel: Panel, covariates: list[Covariate], years: Any, random: np.random.Generator, notes: list[str]
) -> Panel:
    """Stochastic EM: sold-out values are drawn from their forecast above the sales, and the model is fitted again."""
    if not panel.sold_out.any():
        return panel
    filled = panel
    for _ in range(_IMPUTATIONS):
        forecast = Forecaster(filled, covariates, years, None).forecast(panel.past)
        rows, demand = forecast.rows, panel.demand.copy()
        cells = panel.sold_out[rows] & (forecast.judged[:-1] > 0)
        drawn = Errors(forecast).at_least(np.where(cells, demand[rows] - panel.whole / 2, 1.0), random)
        demand[rows] = np.where(
            cells, np.maximum(np.where(panel.whole, np.rint(drawn), drawn), demand[rows]), demand[rows]
        )
        filled = dataclasses.replace(panel, demand=demand)
    notes.append(
        f"Demand is estimated, as at least the sales, for {counted(int(panel.sold_out.sum()), 'sold-out value')}."
    )
    mostly = 2 * panel.sold_out.sum(axis=0) > (~np.isnan(panel.demand)).sum(axis=0)
    if mostly.any():
        warn(
            f"Stock of {listed(np.array(panel.names, dtype=object)[mostly])} ran out in most periods, so the demand "
            "may be well above the scenarios. Stock more for a while to find out."
        )
    return filled


def _regressor_notes(forecast: Forecast | None) -> list[str]:
    if forecast is None:
        return []
    return [f"The regressor's corrections count for {forecast.regressor_weight:.0%}, as held-out periods suggest."]


def _fill_in_items(paths: Floats, panel: Panel, random: np.random.Generator, notes: list[str]) -> None:
    """Give items without a record the demand of their kind, and make counts whole."""
    paths[..., panel.never_sold] = 0
    unknown = np.isnan(panel.demand).all(axis=0) & ~panel.never_sold
    products = np.array(stores_and_products(panel.names)[1])
    for item in np.flatnonzero(unknown):
        alike = ~unknown & (products == products[item])
        lenders = random.choice(np.flatnonzero(alike if alike.any() else ~unknown), len(paths))
        paths[:, :, item] = paths[np.arange(len(paths)), :, lenders]
    if unknown.any():
        notes.append(
            f"No demand is known for {listed(np.array(panel.names, dtype=object)[unknown])}. It is drawn from that of "
            "the same product in other stores, or else of all other items."
        )
        warn(notes[-1])
    np.copyto(paths, np.maximum(np.rint(paths), paths > 0), where=panel.whole)
