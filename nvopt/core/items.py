"""Items: their economics and ordering rules, one at a time and as a table."""

import copy
import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Flags, Floats, check_kind, distinct, number, read_only, whole_number
from nvopt.core.discounts import Discounts, PriceTiers
from nvopt.core.errors import InputError, located
from nvopt.core.inputs import as_pandas, keyed, named_items
from nvopt.core.suppliers import COLUMN, Suppliers, is_blank
from nvopt.core.text import listed, nearest, quoted

Name = str | int
IN_DAYS = "in_days"  # in an items frame's `attrs`, the fields whose headers spoke of days
UNNAMED = "demand"  # the name of a demand column that came without one

_RANGES: dict[str, dict[str, float]] = {
    "price": {"at_least": 0},
    "cost": {"at_least": 0},
    "salvage": {},
    "shortage_penalty": {"at_least": 0},
    "backorder_rate": {"at_least": 0, "at_most": 1},
    "backorder_cost": {"at_least": 0},
    "on_hand": {"at_least": 0},
    "min_order": {"at_least": 0},
    "max_order": {"at_least": 0},
    "pack_size": {"above": 0},
    "moq": {"at_least": 0},
    "fixed_cost": {"at_least": 0},
    "min_service_level": {"at_least": 0, "at_most": 1},
    "min_fill_rate": {"at_least": 0, "at_most": 1},
    "lead_time": {"at_least": 0},
    "shelf_life": {"at_least": 1},
    "holding_cost": {"at_least": 0},
    "review_period": {"at_least": 1},
}
TIMING = ("lead_time", "shelf_life", "review_period")
FIELDS = tuple(_RANGES)
ORDERING_RULES = ("min_order", "max_order", "pack_size", "moq", "fixed_cost", "min_service_level", "min_fill_rate")
# An empty cell in these could hide a real amount of money, so it is not read as 0.
_NEVER_EMPTY = ("price", "cost", "salvage", "shortage_penalty")


def as_name(label: Any) -> Name:
    """A label as an item's name. Whole numbers stay numbers, and (store, product) becomes ``store/product``."""
    if isinstance(label, tuple):
        return "/".join(str(as_name(part)) for part in label)
    if isinstance(label, int | np.integer) or (isinstance(label, float) and label.is_integer()):
        return int(label)
    return str(label)


def store_rows(items: Sequence[str], demand: Iterable[str]) -> dict[str, tuple[str, str | None]]:
    """Each demand name's item and store, where some are ``store/product``; else nothing. Other items come last.

    >>> store_rows(["rye", "bun"], ["north/rye", "south/rye"])
    {'north/rye': ('rye', 'north'), 'south/rye': ('rye', 'south'), 'bun': ('bun', None)}
    """
    rows: dict[str, tuple[str, str | None]] = {}
    known = set(items)
    for name in demand:
        cuts = [(name[at + 1 :], name[:at]) for at, letter in enumerate(name) if letter == "/"]
        match = (name, None) if name in known else next((cut for cut in cuts if cut[0] in known), None)
        if match is not None:
            rows[name] = match
    if all(store is None for _, store in rows.values()):
        return {}
    used = {product for product, _ in rows.values()}
    return rows | {name: (name, None) for name in items if name not in used}


@dataclass(frozen=True, kw_only=True, repr=False)
class Item:
    """One product, with its prices, costs and ordering rules.

    Amounts of money are per unit, apart from ``fixed_cost``.

    Parameters
    ----------
    price
        The selling price.
    cost
        The purchase or production cost.
    salvage
        What a leftover unit earns. It is negative for a disposal fee.
    shortage_penalty
        What a lost sale costs beyond its margin.
    backorder_rate
        The share of unmet demand that waits, and is sold later at ``price``.
    backorder_cost
        The cost of supplying a backordered unit. By default it equals ``cost``.
    name
        The name that matches the item to its demand column.
    on_hand
        Stock that is present and already paid for. The order is added to it.
    min_order
        The lower bound on the order.
    max_order
        The upper bound on the order.
    pack_size
        The order must be a whole multiple of this. A pack size of 1 means whole units.
    moq
        The minimum order quantity. The order is either 0 or at least this.
    fixed_cost
        The cost that is paid once if anything is ordered.
    min_service_level
        The lower bound on the probability that stock covers demand.
    min_fill_rate
        The lower bound on the share of expected demand that is met from stock.
    lead_time
        The order can first be sold this many periods after the coming one.
    shelf_life
        The number of periods in which it can then be sold, or ``math.inf``. What expires earns ``salvage``.
    holding_cost
        The cost of carrying a unit into the next period.
    review_period
        The number of periods from this order to the next, for which it must therefore last.
    discounts
        From order sizes to the cost of every unit from that size on, as in ``{1000: 23, 2000: 22.25}``.
    supplier
        The name of its supplier, whose terms are in the problem's ``suppliers``.

    Raises
    ------
    InputError
        If a value is not a number, is out of range, or contradicts another.

    Examples
    --------
    >>> paper = Item(price=10, cost=6, salvage=3, shortage_penalty=5)
    >>> paper.margin, paper.overage, paper.underage
    (4.0, 3.0, 9.0)
    """

    price: float
    cost: float
    salvage: float = 0.0
    shortage_penalty: float = 0.0
    backorder_rate: float = 0.0
    backorder_cost: float | None = None
    name: Name | None = None
    on_hand: float = 0.0
    min_order: float = 0.0
    max_order: float | None = None
    pack_size: float | None = None
    moq: float = 0.0
    fixed_cost: float = 0.0
    min_service_level: float = 0.0
    min_fill_rate: float = 0.0
    lead_time: int = 0
    shelf_life: float = 1
    holding_cost: float = 0.0
    review_period: int = 1
    discounts: Mapping[float, float] | None = None
    supplier: Name | None = None

    def __post_init__(self) -> None:
        values = self.__dict__
        if self.name is not None:
            values["name"] = as_name(self.name)
        with located(f"{title_of(self)}:"):
            if self.supplier is not None and not pd.api.types.is_scalar(self.supplier):
                raise InputError(f"`supplier` must be a name, not {self.supplier!r}. Its terms go in `suppliers`.")
            values["supplier"] = None if self.supplier is None or is_blank(self.supplier) else as_name(self.supplier)
            for field, limits in _RANGES.items():
                if field not in _NEVER_EMPTY and (values[field] is None or values[field] is _DEFAULTS[field]):
                    values[field] = _DEFAULTS[field]
                elif field not in TIMING:
                    values[field] = number(f"`{field}`", values[field], **limits)
                elif not (field == "shelf_life" and values[field] == math.inf):
                    values[field] = whole_number(f"`{field}`", values[field], at_least=int(limits["at_least"]))
            if self.discounts is not None:
                values["discounts"] = Discounts.of(self.discounts, self.cost)

    @classmethod
    def from_costs(cls, *, overage: float, underage: float, **fields: Any) -> "Item":
        """Make an item from the textbook newsvendor's two unit costs.

        Parameters
        ----------
        overage
            The cost of one unit too many.
        underage
            The cost of one unit too few.
        **fields
            Further fields of ``Item``, such as its name and ordering rules.

        Returns
        -------
        Item
            An item with these overage and underage costs.
        """
        overage, underage = number("`overage`", overage, at_least=0), number("`underage`", underage, at_least=0)
        return cls(price=overage + underage, cost=overage, **fields)

    @property
    def margin(self) -> float:
        """The profit on a unit that is ordered and sold."""
        return self.price - self.cost

    @property
    def overage(self) -> float:
        """The cost of one unit too many."""
        return self.cost - self.salvage

    @property
    def underage(self) -> float:
        """The cost of one unit too few."""
        supply = self.cost if self.backorder_cost is None else self.backorder_cost
        waiting = self.backorder_rate
        return self.margin - waiting * (self.price - supply) + (1 - waiting) * self.shortage_penalty

    def __repr__(self) -> str:
        given = (f"{key}={getattr(self, key)!r}" for key in _DEFAULTS if getattr(self, key) != _DEFAULTS[key])
        return f"Item({', '.join(given)})"


_DEFAULTS: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(Item)}


def title_of(item: Item) -> str:
    return "Item" if item.name is None else f"Item {quoted(item.name)}"


class ItemTable:
    """Checked items, with their figures as arrays and the user's further columns."""

    suppliers: Suppliers | None = None  # only a problem's own table has them

    def __init__(self, items: Sequence[Item], extras: Mapping[str, Sequence[Any]] | None = None) -> None:
        if not items:
            raise InputError("There are no items; give at least one.")
        self.items = tuple(items)
        self.extras = dict(extras or {})
        self.names: list[Name] = ["item" if item.name is None else item.name for item in items]
        distinct("Item names", self.names)
        self.margin, self.overage, self.underage = self.field("margin"), self.field("overage"), self.field("underage")
        self.cost, self.on_hand, self.fixed_cost = self.field("cost"), self.field("on_hand"), self.field("fixed_cost")

    @cached_property
    def tiers(self) -> PriceTiers:
        return PriceTiers.of(self.cost, [item.discounts for item in self.items])

    @cached_property
    def buying_terms(self) -> str:
        """Which of discounts and suppliers' terms apply, in words for messages. Empty where none does."""
        discounts = any(item.discounts for item in self.items)
        suppliers = self.suppliers is not None and bool(self.suppliers.has_terms.any())
        return " and ".join(["`discounts`"] * discounts + ["`suppliers`"] * suppliers)

    @property
    def under_supplier_terms(self) -> Flags:
        """The items whose supplier has a minimum or a fee."""
        suppliers = self.suppliers
        return np.zeros(len(self), dtype=bool) if suppliers is None else suppliers.by_item(suppliers.has_terms)

    @property
    def threshold_orders(self) -> Floats:
        """By item, the order that alone earns its last discount and meets its supplier's thresholds."""
        tiers, suppliers = self.tiers, self.suppliers
        if suppliers is None:
            return tiers.last_breaks
        spend = suppliers.by_item(
            np.maximum(suppliers.min_spend, np.where(suppliers.can_waive, suppliers.free_from, 0))
        )
        alone = np.divide(spend, tiers.lowest_costs, out=np.zeros(len(self)), where=tiers.lowest_costs > 0)
        return np.maximum(tiers.last_breaks, alone)

    def with_suppliers(self, suppliers: Suppliers | None) -> "ItemTable":
        if suppliers is self.suppliers:
            return self
        table = copy.copy(self)
        table.suppliers = suppliers
        vars(table).pop("buying_terms", None)
        return table

    @cached_property
    def unit_money(self) -> Floats:
        return np.maximum(np.maximum(self.margin, 0) + self.cost, np.abs(self.cost - self.overage))

    @cached_property
    def worth(self) -> Floats:
        """The money that a unit too many or too few puts in play. A prohibitive penalty is avoided, not paid."""
        most = np.where(self.unit_money > 0, 10 * self.unit_money, np.inf)
        return np.abs(self.overage) + np.minimum(np.abs(self.underage), most)

    @classmethod
    def of(cls, items: "Item | Iterable[Item] | pd.DataFrame | ItemTable") -> "ItemTable":
        if isinstance(items, ItemTable):
            return items
        items = named_items(items) if isinstance(items, Mapping) else as_pandas(items)
        if isinstance(items, pd.DataFrame):
            return cls._from_frame(items)
        listing: list[Any] = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
        for item in listing:
            check_kind(
                item, Item, "`items` must be an Item, several, or a DataFrame", "Read a file with read_items(path)."
            )
        if len(listing) > 1 and any(item.name is None for item in listing):
            raise InputError("Each of several items needs a `name`, which matches it to its demand column.")
        suppliers = [item.supplier for item in listing]
        return cls(listing, {COLUMN: suppliers} if any(name is not None for name in suppliers) else None)

    @classmethod
    def _from_frame(cls, frame: pd.DataFrame) -> "ItemTable":
        distinct("Columns of the items table", frame.columns)
        frame = keyed(frame, "name", "item")
        columns = {str(column): frame[column].tolist() for column in frame.columns}
        for field in ("price", "cost"):
            if field not in columns:
                near = nearest(field, columns)
                remedy = f"Rename {quoted(near)} if that is it." if near else f"Its columns are {listed(columns, 15)}."
                raise InputError(f"The items table has no `{field}` column. {remedy}")
        fields = {field: columns.pop(field) for field in FIELDS if field in columns}
        for field in fields.keys() - _NEVER_EMPTY:
            fields[field] = [None if pd.isna(value) or value == "" else value for value in fields[field]]
        # A column of plain numbers holds no order sizes. It stays a further column, for capacities to use.
        if "discounts" in columns and not all(
            is_blank(cell) or isinstance(cell, int | float) for cell in columns["discounts"]
        ):
            fields["discounts"] = [None if is_blank(cell) else cell for cell in columns.pop("discounts")]
        elif all(map(is_blank, columns.get("discounts", [0]))):
            del columns["discounts"]
        if any(label is None or label is pd.NA or label != label for label in frame.index):
            raise InputError("A row of the items table has no name; name every item.")
        rows = zip(frame.index, zip(*fields.values(), strict=True), strict=True)
        return cls([Item(name=name, **dict(zip(fields, row, strict=True))) for name, row in rows], columns)

    def __len__(self) -> int:
        return len(self.items)

    def field(self, name: str, missing: float = np.nan) -> Floats:
        """One of ``Item``'s numbers for every item."""
        values = (getattr(item, name) for item in self.items)
        return read_only(np.array([missing if value is None else value for value in values], dtype=float))

    def column(self, name: str) -> list[Any]:
        """A field or a further column."""
        return list(self.extras[name]) if name in self.extras else [getattr(item, name) for item in self.items]

    def take(self, positions: Sequence[int]) -> "ItemTable":
        extras = {name: [values[position] for position in positions] for name, values in self.extras.items()}
        return ItemTable([self.items[position] for position in positions], extras)

    def for_stores(self, demand: Sequence[str]) -> "ItemTable":
        """Each product once for each of its stores, where the demand has it only as ``store/product``."""
        positions = {str(name): position for position, name in enumerate(self.names)}
        present = set(demand)
        absent = [name for name in positions if name not in present]
        rows = store_rows(absent, (name for name in demand if name not in positions)) if absent else {}
        if not rows:
            return self
        rows = {name: (name, None) for name in positions if name in present} | rows
        taken = [positions[product] for product, _ in rows.values()]
        items = [dataclasses.replace(self.items[at], name=name) for at, name in zip(taken, rows, strict=True)]
        products, stores = zip(*rows.values(), strict=True)
        extras = {name: [values[at] for at in taken] for name, values in self.extras.items()}
        return ItemTable(items, extras | {"store": stores, "product": products})

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.names, name="item")

    def frame(self) -> pd.DataFrame:
        """A new DataFrame of the further columns and of every field that some item sets."""
        used = [field for field in FIELDS if any(getattr(item, field) != _DEFAULTS[field] for item in self.items)]
        fields = {field: self.field(field) for field in FIELDS if field in used or field in _NEVER_EMPTY}
        discounts = {"discounts": [item.discounts and dict(item.discounts) for item in self.items]}
        return pd.DataFrame(
            {**fields, **(discounts if any(discounts["discounts"]) else {}), **self.extras}, index=self.index.copy()
        )
