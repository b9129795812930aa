"""What a model's lots and yields need on their way to a problem."""

from typing import Any

import pandas as pd

from nvopt.config.settings import named
from nvopt.core.checks import check_known
from nvopt.core.errors import InputError
from nvopt.core.items import TIMING, ItemTable
from nvopt.core.provenance import Derivation, Origin
from nvopt.core.scenarios import Scenarios, index_of, marked, names_of, origin_of
from nvopt.core.stock import horizon_for
from nvopt.core.yields import yield_table
from nvopt.scenarios.pipeline import Pipeline, with_horizon


def horizon_of(items: pd.DataFrame, rules: dict[str, Any]) -> int:
    """The length of the paths that these items need."""
    timing = items.filter(TIMING)
    if not len(timing.columns) and "order_days" not in rules:
        return 1
    return horizon_for(ItemTable.of(timing.assign(price=0, cost=0)), rules.get("order_days"))


def with_yield_table(history: Scenarios, yields: pd.DataFrame) -> Scenarios:
    return marked(history, yields=yield_table(yields, names_of(history), index_of(history), len(history)))


def store_scenarios(
    history: Scenarios, yields: pd.DataFrame | None, pipeline: Pipeline, coming: Any, horizon: int
) -> Scenarios:
    """One store's scenarios. They forget the pipeline, so that a worker does not get every store's tables."""
    if yields is not None:
        history = with_yield_table(history, yields.filter([str(name) for name in names_of(history)]))
    made = with_horizon(pipeline, horizon).scenarios(history, coming)
    return marked(made, derivation=Derivation(history, Pipeline()) if Origin.SOME_WEEKDAYS in origin_of(made) else None)


def check_yield_names(yields: pd.DataFrame, names: list[Any]) -> None:
    check_known(map(str, yields.columns), list(map(str, names)), f"{named('yields')} has", ", which no store sells")


def lots_by_store(lots: pd.DataFrame, stores: list[str]) -> dict[str, pd.DataFrame]:
    if not len(lots):
        return dict.fromkeys(stores, lots)
    if "store" not in lots:
        raise InputError(
            f"With {named('by')}, each lot must say whose it is. Add a column `store`, or name one as the "
            f"`store_column` of {named('lots')}."
        )
    check_known(lots["store"], stores, "There are lots for", ", which has no sales")
    return {store: lots[lots["store"] == store] for store in stores}
