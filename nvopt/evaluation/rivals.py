"""What a backtest sets beside the problem's own plan: other measures, and other ways of making scenarios."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from nvopt.core.calendar import as_dates, shown
from nvopt.core.errors import InputError, warn
from nvopt.core.problem import is_distribution
from nvopt.core.scenarios import Scenarios, index_of, yields_of
from nvopt.core.text import quoted
from nvopt.risk.measure import RiskMeasure
from nvopt.scenarios.pipeline import Pipeline

Prepare = Callable[[Scenarios, Any], Scenarios | pd.DataFrame]
_TAKEN = ("chosen", "risk_neutral", "mean_demand", "last_week", "last_period", "order_up_to")


class Rival(NamedTuple):
    """What differs from the problem's own plan; ``None`` is the same."""

    risk: RiskMeasure | None
    prepare: Prepare | None


def as_prepare(function: Any) -> Prepare:
    """A step such as ``learn_scenarios``, which takes the date by the keyword ``coming``, as a function of two."""
    try:
        coming = inspect.signature(function).parameters.get("coming")
    except ValueError:
        return function
    return Pipeline().then(function) if coming is not None and coming.kind is coming.KEYWORD_ONLY else function


def prepared(prepare: Prepare, past: Scenarios, label: Any) -> Any:
    """The scenarios for the period with this label, once it is sure that they hold no later one."""
    scenarios = prepare(past, label)
    if scenarios is None:
        raise InputError("`prepare` returned nothing; it must return the scenarios to plan with.", code="fault")
    if is_distribution(scenarios):
        raise InputError(
            "`prepare` returned a distribution; return draws from it, as Scenarios.sample gives them.", code="fault"
        )
    if yields_of(past) is not None and (not isinstance(scenarios, Scenarios) or yields_of(scenarios) is None):
        warn(
            "`prepare` returned scenarios without the history's yields, so the plans expect whole deliveries and are "
            "scored on the real ones. Pass them on, as in Scenarios(frame, yields=past.yields)."
        )
    index = index_of(scenarios) if isinstance(scenarios, Scenarios) else getattr(scenarios, "index", None)
    dates = as_dates(index) if isinstance(index, pd.Index) and len(index) else None
    # Draws from a forecasting model may all carry the date that they are for.
    if dates is not None and isinstance(label, pd.Timestamp):
        ahead = dates >= label
        if ahead.any() and (dates != label).any():
            raise InputError(
                f"`prepare` returned the period {shown(dates[ahead][0])}, which is not in the past. "
                "It must work from the history that it is given.",
                code="fault",
            )
    return scenarios


def rivals_of(compare: Any) -> dict[str, Rival]:
    if compare is None:
        return {}
    wanted = "a risk measure, a way of making scenarios (as for `prepare`), or a pair of both"
    if not isinstance(compare, Mapping):
        raise InputError(f"`compare` must be a dict from a name to {wanted}.")
    rivals: dict[str, Rival] = {}
    for name, given in compare.items():
        if str(name) in (*_TAKEN, *rivals):
            raise InputError(f"`compare` has the name {quoted(name)}, which another policy has. Choose another.")
        parts = given if isinstance(given, tuple | list) else [given]
        risks = [part for part in parts if isinstance(part, RiskMeasure)]
        makers = [part for part in parts if callable(part) and not isinstance(part, RiskMeasure | type)]
        if not parts or max(len(risks), len(makers)) > 1 or len(risks) + len(makers) != len(parts):
            raise InputError(f"{quoted(name)} in `compare` must be {wanted}; found {given!r}.")
        rivals[str(name)] = Rival(risks[0] if risks else None, as_prepare(makers[0]) if makers else None)
    return rivals
