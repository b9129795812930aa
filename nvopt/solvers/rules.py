"""The per-item ordering rules, reduced to the set of orders that each item allows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nvopt.core.checks import Flags, Floats
from nvopt.core.items import ItemTable
from nvopt.core.problem import Problem, table_of

# How far, relative to the amounts involved, an order may miss a rule through rounding.
TOLERANCE = 1e-9
# The smallest pack, as a share of the typical order, that a MILP can be trusted with.
FINEST_PACK = 2e-6

# From an item's position, the rule ("min_service_level" or "min_fill_rate") and its target to the least order.
LeastOrder = Callable[[int, str, float], float]


def to_packs(orders: Floats, pack: Floats, rounding: Callable[[Floats], Floats]) -> Floats:
    """Round with ``np.ceil``, ``np.floor`` or ``np.round`` to whole packs. A pack of 0 leaves the order as it is."""
    finite = np.isfinite(orders)
    count = np.where(finite, orders, 0) / np.where(pack > 0, pack, 1)
    closest = np.round(count)
    count = np.where(np.abs(count - closest) <= 1e-11 * np.maximum(np.abs(closest), 1), closest, rounding(count))
    return np.where((pack > 0) & finite, count * pack + 0.0, orders)


def has_switch(problem: Problem) -> Flags:
    """The items for which it matters whether they are ordered at all."""
    table, is_capped = table_of(problem), problem.max_items is not None
    return (table.field("moq") > 0) | (table.fixed_cost > 0) | table.under_supplier_terms | is_capped


@dataclass(frozen=True)
class OrderRules:
    """An item allows the multiples of ``pack`` from ``smallest`` to ``largest`` and, if it is ``optional``, 0."""

    floors: dict[str, Floats]  # the least order that each rule asks for
    smallest: Floats
    largest: Floats
    pack: Floats  # 0 where any amount will do
    optional: Flags  # whether to order at all is a decision of its own
    counted: Flags  # cannot be left out, so it always counts towards `max_items`

    @classmethod
    def of(cls, problem: Problem, least_order: LeastOrder, never_pays: Flags) -> "OrderRules":
        table = table_of(problem)
        floors = {"min_order": table.field("min_order")}
        for rule in ("min_service_level", "min_fill_rate"):
            targets, floor = table.field(rule), np.zeros(len(table))
            for position in np.flatnonzero(targets):
                floor[position] = least_order(int(position), rule, float(targets[position]))
            floors[rule] = floor
        least = np.maximum.reduce(list(floors.values()))
        pack, moq = table.field("pack_size", missing=0), table.field("moq")
        optional = (least == 0) & has_switch(problem)
        smallest = to_packs(np.maximum(np.maximum(least, moq), pack * optional), pack, np.ceil)
        largest = to_packs(table.field("max_order", missing=np.inf), pack, np.floor)
        smallest = np.where((smallest > largest) & (smallest <= largest * (1 + 1e-12)), largest, smallest)
        # `Problem` made sure that nothing calls for more of an item that never pays.
        never = optional & ((smallest > largest) | never_pays)
        smallest = np.where(never, 0.0, smallest)
        largest = np.where(never | never_pays, np.minimum(smallest, largest), largest)
        return cls(floors, smallest, largest, pack, optional & ~never, least > 0)

    @property
    def lowest(self) -> Floats:
        """The least that each item can order."""
        return np.where(self.optional, 0.0, self.smallest)

    @property
    def is_discrete(self) -> bool:
        return bool(self.optional.any() or self.pack.any())

    def as_floors(self, table: ItemTable) -> ItemTable:
        """The items with their service targets as least orders, so that they mean the same on other demand."""
        floors = zip(table.items, np.maximum.reduce(list(self.floors.values())).tolist(), strict=True)
        items = [replace(item, min_order=least, min_service_level=0, min_fill_rate=0) for item, least in floors]
        return ItemTable(items, table.extras)

    def tidy(self, orders: Floats, units: Floats) -> Floats:
        """A solver's orders without its rounding errors. ``units`` is each item's typical size."""
        whole = np.round(orders)
        orders = np.where(np.abs(orders - whole) <= 1e-12 * np.maximum(units, np.abs(orders)), whole, orders)
        skipped = self.optional & (orders <= np.maximum(self.smallest / 2, TOLERANCE * units))
        return np.where(skipped, 0.0, np.clip(to_packs(orders, self.pack, np.round), self.smallest, self.largest)) + 0.0
