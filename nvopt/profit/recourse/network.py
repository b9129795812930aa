"""What can be done with stock once demand is known, as activities that use items and serve products."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, check_kind
from nvopt.core.errors import InputError
from nvopt.core.inputs import as_pandas
from nvopt.core.items import ItemTable, Name, as_name
from nvopt.core.scenarios import Scenarios
from nvopt.core.text import listed, quoted, suggestion


@dataclass(frozen=True)
class Flow:
    """One unit of an activity besides selling a product to those who ask for it."""

    kind: str  # "switched" or "moved"
    source: Name
    target: Name
    cost: float
    serves: int | None = None  # the product whose demand it meets
    sells: int | None = None  # the product that the customer gets
    share: float = 1.0  # of the unmet demand that it may serve
    takes: dict[int, float] = field(default_factory=dict)  # from each item's stock; negative where it adds to it
    pool: tuple[Name, float] | None = None  # a pool that must balance, and what the flow puts into it


class Network:
    """Without recipes, the products are the items, and each is made of itself."""

    def __init__(self, items: ItemTable, products: ItemTable) -> None:
        self.items, self.products = items, products
        self.amounts: Floats | None = None  # products × items
        self.flows: list[Flow] = []
        self.transfer_cost: float | None = None  # where all routes have the same
        self.transfer_groups: list[list[int]] = []  # the items between which each product moves

    @property
    def is_plain(self) -> bool:
        return self.amounts is None and not self.flows

    def recipe(self, product: int) -> dict[int, float]:
        if self.amounts is None:
            return {product: 1.0}
        return {int(item): float(self.amounts[product, item]) for item in np.flatnonzero(self.amounts[product])}

    def needs(self, demand: Floats) -> Floats:
        """How much of each item this demand for the products calls for."""
        return demand if self.amounts is None else self.amounts.T @ demand

    def doubts(self) -> Iterator[str]:
        if self.amounts is None:
            return
        if unused := [name for name, used in zip(self.items.names, self.amounts.sum(axis=0), strict=True) if not used]:
            yield f"No recipe uses {listed(unused)}."
        if idle := [name for name in ("price", "shortage_penalty", "backorder_rate") if self.items.field(name).any()]:
            yield f"With recipes only the products are sold, so nothing uses the items' {listed(idle)}."


class Recourse(ABC):
    """A part of ``Problem``'s ``recourse``."""

    def _products(self) -> ItemTable | None:
        """What is sold, if that is not the items."""
        return None

    @abstractmethod
    def _extend(self, network: Network) -> None: ...


def checked_recourse(recourse: Any) -> tuple[Recourse, ...]:
    parts = tuple(recourse) if isinstance(recourse, list | tuple) else () if recourse is None else (recourse,)
    for part in parts:
        check_kind(part, Recourse, "`recourse` takes Recipes, Substitution, Transfers or a list of them")
        if sum(type(other) is type(part) for other in parts) > 1:
            raise InputError(f"`recourse` holds {type(part).__name__} twice; put all their rows in one.")
    return parts


def products_of(recourse: Iterable[Recourse]) -> ItemTable | None:
    return next((table for part in recourse if (table := part._products()) is not None), None)


def network_for(recourse: Iterable[Recourse], items: ItemTable, products: ItemTable, demand: object) -> Network:
    network = Network(items, products)
    for part in recourse:
        if not isinstance(demand, Scenarios):
            raise InputError("`recourse` needs scenarios, not a distribution. Draw some with Scenarios.sample.")
        part._extend(network)
    return network


def bought_items(items: Any, products: ItemTable) -> ItemTable:
    """The items of a problem with recipes. They need no price, and each store has its own unless they name stores."""
    items = as_pandas(items)
    table = ItemTable.of(items.assign(price=0.0) if isinstance(items, pd.DataFrame) and "price" not in items else items)
    named = "store" in products.extras  # else a slash, as in `1/2 chicken`, is only part of a name
    stores = dict.fromkeys(store for store, _ in places(products) if named and store is not None)
    if "store" in table.extras or any(store in stores for store, _ in places(table)):
        return table
    return table.for_stores([f"{store}/{name}" for store in stores for name in table.names]) if stores else table


def places(table: ItemTable) -> list[tuple[str | None, str]]:
    """Each row's store and product: from the columns of those names, or else from a name like ``store/product``."""
    found: list[tuple[str | None, str]] = []
    for at, name in enumerate(table.names):
        store, product = (table.extras[key][at] if key in table.extras else None for key in ("store", "product"))
        before, slash, after = str(name).partition("/")
        if pd.isna(store) and ("store" in table.extras or not slash):
            found.append((None, str(name)))
            continue
        store = before if pd.isna(store) else str(as_name(store))
        found.append(
            (store, (after if slash and before == store else str(name)) if pd.isna(product) else str(as_name(product)))
        )
    return found


def unknown(what: str, name: object, kind: str, known: Iterable[object]) -> InputError:
    return InputError(f"{what} names {quoted(name)}, which is no {kind}. {suggestion(name, dict.fromkeys(known))}")


def as_frame(what: str, table: Any) -> pd.DataFrame:
    """A copy of a DataFrame, or of whatever pandas makes one from."""
    try:
        return pd.DataFrame(as_pandas(table)).copy()
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a DataFrame; found {type(table).__name__}.") from None
