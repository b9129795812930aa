"""Stock over time: when each order arrives, how long it must last and keeps, and the paths of demand that it needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import WEEKDAYS, Calendar, shown, weekday_numbers
from nvopt.core.checks import Floats, Integers
from nvopt.core.errors import InputError
from nvopt.core.items import IN_DAYS, ItemTable, as_name, title_of
from nvopt.core.lots import Lots, lots_frame, placed_lots
from nvopt.core.messages import Message, cited, setting
from nvopt.core.paths import coming_calendar, runs
from nvopt.core.scenarios import Scenarios, with_items
from nvopt.core.text import counted, listed, quoted

_DRAWN_PATHS = 2000
_LONGEST_HORIZON = 1000


@dataclass(frozen=True)
class Timing:
    """By item, in periods. An order *covers* the ``review`` periods from its arrival to that of the next."""

    lead: Integers
    life: Floats
    review: Integers

    @classmethod
    def of(cls, table: ItemTable, until_next_order: int | None = None) -> "Timing":
        lead, life, review = (table.field(name) for name in ("lead_time", "shelf_life", "review_period"))
        for position in np.flatnonzero(lead + np.where(np.isinf(life), 0, life) + review > _LONGEST_HORIZON):
            raise InputError(
                f"{title_of(table.items[position])}: `lead_time`, `shelf_life` and `review_period` come to over "
                f"{_LONGEST_HORIZON:,} periods. They count the demand's own periods; for an item that keeps so long, "
                "set `shelf_life` to inf."
            )
        if until_next_order is not None:
            review = np.full(len(table), until_next_order)
        return cls(lead.astype(np.intp), life, review.astype(np.intp))

    @property
    def horizons(self) -> Integers:
        """How long each item's paths must be."""
        return self.lead + np.where(np.isinf(self.life), self.review, np.maximum(self.life, self.review)).astype(
            np.intp
        )

    @property
    def further_holding(self) -> Floats:
        """The share of one more period's holding that an order pays for, where it never perishes.

        The next order makes up for what this one leaves, so counting every later period would order too little, above
        all of slow items. With no lead time it does so exactly. The longer the lead time, the less it knows of them.
        """
        return np.where(np.isinf(self.life), self.lead / (self.lead + 1), 0.0)

    @property
    def best_horizon(self) -> int:
        """No longer path changes the plan."""
        return int((self.horizons + (self.further_holding > 0)).max())


@dataclass(frozen=True)
class Stock:
    """What a problem knows of stock over time, and the arguments that it came from."""

    timing: Timing
    lots: Lots
    calendar: Calendar | None
    order_days: tuple[str, ...] | None
    given_lots: pd.DataFrame | None
    given_demand: Any


def carries_stock(table: ItemTable, lots: Any = None, order_days: Any = None) -> bool:
    lasting = any(item.lead_time or item.shelf_life != 1 or item.review_period != 1 for item in table.items)
    return lasting or lots is not None or order_days is not None


def days_to_next_order(order_days: Any, weekday: int) -> int:
    return min((day - weekday - 1) % 7 + 1 for day in weekday_numbers("`order_days`", order_days))


def horizon_for(table: ItemTable, order_days: Any = None) -> int:
    """A length of paths that serves these items on any of the ``order_days``."""
    days = [] if order_days is None else weekday_numbers("`order_days`", order_days)
    return Timing.of(table, max((days_to_next_order(days, day) for day in days), default=None)).best_horizon


def over_time(
    table: ItemTable, demand: Any, given: Any, lots: Any, order_days: Any, doubts: list[str]
) -> tuple[Any, Stock | None]:
    """The demand, as paths where they are needed, and the stock. ``demand`` is ``given``, matched to the items."""
    if not carries_stock(table, lots, order_days):
        return demand, None
    for position in np.flatnonzero(table.field("backorder_rate")):
        raise InputError(
            f"{title_of(table.items[position])}: backorders cannot be combined with stock over time, where demand that "
            "waits would be served from later orders, and this one could not be valued alone. Remove `backorder_rate`."
        )
    for item in (item for item in table.items if item.discounts and item.shelf_life == np.inf):
        raise InputError(
            f"{title_of(item)}: `discounts` cannot be combined with a `shelf_life` of inf. Holding is then counted for "
            "this order's own periods only, so buying years ahead would seem to pay. Give a `shelf_life` in periods."
        )
    is_drawn = isinstance(given, Mapping) and any(hasattr(each, "cdf") for each in given.values())
    source = given if is_drawn else demand
    calendar = coming_calendar(source) if isinstance(source, Scenarios) else None
    days = None if order_days is None else tuple(WEEKDAYS[day] for day in weekday_numbers("`order_days`", order_days))
    timing = Timing.of(table, None if days is None else _until_next_order(table, days, calendar, doubts))
    paths = _lengthened(table, source, timing) if isinstance(source, Scenarios) else _drawn(table, source, timing)
    frame = None if lots is None else lots_frame(lots)
    doubts += _doubts(table, timing, paths, calendar if days is None else None)
    return paths, Stock(timing, placed_lots(frame, table, calendar, doubts), calendar, days, frame, source)


def unit_doubts(items: Any, stock: Stock | None) -> list[str]:
    """``items`` are as the user gave them. Only here do the headers of their file meet the demand's calendar."""
    fields = items.attrs.get(IN_DAYS) if isinstance(items, pd.DataFrame) else None
    if not fields or stock is None or stock.calendar is None or stock.calendar.spacing.days == 1:
        return []
    noun = stock.calendar.spacing.noun
    return [
        f"The items file gives {listed(fields)} in days, but the demand is by {noun}, so the figures were taken as "
        f"{noun}s. Give them in {noun}s, or plan from daily sales."
    ]


def _until_next_order(table: ItemTable, days: tuple[str, ...], calendar: Calendar | None, doubts: list[str]) -> int:
    for position in np.flatnonzero(table.field("review_period") != 1):
        raise InputError(
            f"{title_of(table.items[position])} has a `review_period`, and {setting('order_days')} also says when the "
            "next order is placed. Remove one."
        )
    if calendar is None or calendar.spacing.days != 1:
        raise InputError(
            f"{setting('order_days')} needs a dated history of days, to tell which weekday is coming. Without one, "
            "give the items a `review_period`: the periods until the next order."
        )
    weekday = calendar.coming.day_of_week
    until = days_to_next_order(days, weekday)
    if WEEKDAYS[weekday] not in days:
        doubts.append(
            Message(
                f"The coming day, {WEEKDAYS[weekday]} {shown(calendar.coming)}, is not among {setting('order_days')}. "
                f"The plan is an extra order, to last until {WEEKDAYS[(weekday + until) % 7]}'s arrives."
            )
        )
    return until


def _drawn(table: ItemTable, source: Any, timing: Timing) -> Scenarios:
    if isinstance(source, Mapping):
        by_name = {str(as_name(name)): each for name, each in source.items()}
        source = {name: by_name[str(name)] for name in table.names} if len(source) > 1 else next(iter(source.values()))
    drawn = Scenarios.sample(source, _DRAWN_PATHS, horizon=timing.best_horizon)
    return with_items(drawn, range(len(table)), table.names)


def _lengthened(table: ItemTable, demand: Scenarios, timing: Timing) -> Scenarios:
    needed, why = timing.horizons, ""
    for horizon in dict.fromkeys((timing.best_horizon, int(needed.max()))):
        if demand.horizon == 1 < horizon:
            try:
                return runs(demand, horizon)
            except InputError as error:
                why = f" {cited(error)}"
    if demand.horizon >= needed.max():
        return demand
    at, length = int(needed.argmax()), int(needed.max())
    spans = f"keeps for {timing.life[at]:g}" if timing.review[at] < timing.life[at] < np.inf else ""
    raise InputError(
        f"The demand covers {counted(demand.horizon, 'period')}, and {quoted(table.names[at])} needs a horizon of "
        f"{length:,}: its lead time is {timing.lead[at]:,}, and it then "
        f"{spans or f'must last for {timing.review[at]:,}'}.{why} Give a dated history or a distribution, or paths "
        f"from {setting('learn', python=f'learn_scenarios(history, horizon={length}) or Scenarios.from_paths')}."
    )


def _doubts(table: ItemTable, timing: Timing, demand: Scenarios, calendar: Calendar | None) -> list[str]:
    doubts, names = [], np.array(table.names, dtype=object)
    if (free := np.isinf(timing.life) & (table.field("holding_cost") == 0)).any():
        doubts.append(
            f"Stock of {listed(names[free])} never expires and costs nothing to hold, so the plan covers the highest "
            "demand of any scenario. Give a `holding_cost`."
        )
    if (gaps := timing.life < timing.review).any():
        doubts.append(
            f"The order of {listed(names[gaps])} expires before the next one arrives, so the demand between is lost."
        )
    is_daily = calendar is not None and calendar.spacing.days == 1 and (timing.review == 1).all() and timing.lead.any()
    if is_daily and demand.paths[:, 0].any() and not demand.paths[:, 1].any():
        doubts.append(
            Message(
                "The day after the coming one has no demand, yet the plan counts on an order being placed then. If "
                f"none is, give {setting('order_days')}, so that this one lasts longer."
            )
        )
    return doubts
