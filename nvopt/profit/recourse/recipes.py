"""Items are bought, and products that are made from them are sold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import distinct, number
from nvopt.core.errors import InputError
from nvopt.core.inputs import keyed
from nvopt.core.items import FIELDS, ItemTable, as_name
from nvopt.core.text import listed, nearest, quoted
from nvopt.profit.recourse.network import Network, Recourse, as_frame, places, unknown

_PRODUCT_FIELDS = ("price", "cost", "shortage_penalty")


class Recipes(Recourse):
    """Products that are made to order from the items, as a restaurant makes dishes from ingredients.

    The problem's demand is then by product, and its items need no price.

    Parameters
    ----------
    amounts
        A row a product and a column an item: how much of the item one unit takes. An empty cell is 0. A mapping from
        product to its ``{item: amount}`` serves too, and so do rows of ``product``, ``item`` and ``amount``.
    products
        A row a product, with its ``price`` and, if wanted, its ``shortage_penalty`` and the ``cost`` of making it.

    Raises
    ------
    InputError
        If a product has no recipe, a recipe has no product, or an amount is negative or no number.

    Examples
    --------
    >>> import nvopt as nv
    >>> dishes = pd.DataFrame({"price": [9, 7]}, index=["pizza", "bread"])
    >>> recipes = Recipes({"pizza": {"flour": 1, "cheese": 1}, "bread": {"flour": 2}}, dishes)
    >>> ingredients = pd.DataFrame({"cost": [1, 3]}, index=["flour", "cheese"])
    >>> sales = pd.DataFrame({"pizza": [10, 20], "bread": [10, 5]})
    >>> nv.solve(nv.Problem(ingredients, sales, recourse=recipes)).orders.to_dict()
    {'flour': 30.0, 'cheese': 20.0}
    """

    def __init__(self, amounts: pd.DataFrame | Mapping[Any, Mapping[Any, float]], products: pd.DataFrame) -> None:
        if isinstance(amounts, Mapping) and all(isinstance(row, Mapping) for row in amounts.values()):
            amounts = pd.DataFrame(list(amounts.values()), index=list(amounts))
        if isinstance(products, Mapping) and all(
            isinstance(row, Mapping) and "price" in row for row in products.values()
        ):
            products = pd.DataFrame(list(products.values()), index=list(products)).fillna(0.0)
        self._amounts = _checked_amounts(_by_product(_widened(as_frame("Recipes: `amounts`", amounts))))
        sold = _by_product(as_frame("Recipes: `products`", products))
        for column in sold.columns.intersection(FIELDS).difference(_PRODUCT_FIELDS):
            raise InputError(
                f"Recipes: `products` has the column {quoted(column)}, which belongs to an item that is bought. A "
                f"product takes {listed(_PRODUCT_FIELDS)}."
            )
        if "price" not in sold:
            raise InputError(f"Recipes: `products` has no `price` column; its columns are {listed(sold.columns)}.")
        for column in sold.columns.difference(FIELDS):
            if near := nearest(column, _PRODUCT_FIELDS, cutoff=0.75):
                raise InputError(f"Recipes: `products` has the column {quoted(column)}. Did you mean `{near}`?")
        parts = [str(as_name(name)).partition("/") for name in sold.index]
        if "store" not in sold and all(product in self._amounts.index for *_, product in parts):
            sold = sold.assign(store=[store for store, *_ in parts], product=[product for *_, product in parts])
        kept = [*_PRODUCT_FIELDS, *["store", "product"] * ("store" in sold)]
        self._table = ItemTable.of(sold.filter(kept).assign(cost=sold.get("cost", 0.0)))
        # A store's own product may have the recipe that all stores share.
        names = [
            product if str(name) not in self._amounts.index and product in self._amounts.index else str(name)
            for name, (_, product) in zip(self._table.names, places(self._table), strict=True)
        ]
        for name in self._amounts.index.difference(names):
            raise unknown("Recipes: `amounts`", name, "product", names)
        if missing := [name for name in names if name not in self._amounts.index or not self._amounts.loc[name].any()]:
            raise InputError(
                f"Recipes: there is no recipe for {listed(missing)}. Give each product an amount of some item."
            )

    @property
    def amounts(self) -> pd.DataFrame:
        """How much of each item one unit of each product takes."""
        return self._amounts.copy()

    @property
    def products(self) -> pd.DataFrame:
        """The products, with their prices and costs."""
        return self._table.frame()[[*_PRODUCT_FIELDS, *self._table.extras]].rename_axis("product")

    def _products(self) -> ItemTable:
        return self._table

    def _extend(self, network: Network) -> None:
        positions = {str(name): at for at, name in enumerate(network.items.names)}
        network.amounts = np.zeros((len(network.products), len(positions)))
        recipes = dict(zip(self._amounts.index, self._amounts.to_numpy(), strict=True))
        for at, (name, (store, product)) in enumerate(
            zip(network.products.names, places(network.products), strict=True)
        ):
            for item, amount in zip(
                self._amounts.columns, recipes[str(name) if str(name) in recipes else product], strict=True
            ):
                position = positions.get(f"{store}/{item}", positions.get(item))
                if position is not None:
                    network.amounts[at, position] += amount
                elif amount:
                    raise unknown(f"The recipe of {quoted(name)}", item, "item", positions)

    def __repr__(self) -> str:
        return f"Recipes({len(self._amounts):,} products from {self._amounts.shape[1]:,} items)"


def _by_product(frame: pd.DataFrame) -> pd.DataFrame:
    if {"store", "product"} <= {*frame.columns} and isinstance(frame.index, pd.RangeIndex):
        return frame.set_axis([as_name(pair) for pair in zip(frame["store"], frame["product"], strict=True)])
    return keyed(frame, "product", "name")


def _widened(frame: pd.DataFrame) -> pd.DataFrame:
    if {*frame.columns} != {"product", "item", "amount"}:
        return frame
    rows = frame.set_index(["product", "item"])["amount"]
    distinct("Recipes: the rows of `amounts`", (f"{item} in {product}" for product, item in rows.index))
    return rows.unstack()


def _checked_amounts(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(index=lambda name: str(as_name(name)), columns=lambda name: str(as_name(name)))
    distinct("Recipes: the products of `amounts`", frame.index)
    distinct("Recipes: the items of `amounts`", frame.columns)
    cells = [
        [
            0.0
            if pd.isna(cell)
            else number(f"Recipes: the amount of {quoted(item)} in {quoted(product)}", cell, at_least=0)
            for item, cell in zip(frame.columns, row, strict=True)
        ]
        for product, row in zip(frame.index, frame.to_numpy(dtype=object), strict=True)
    ]
    return pd.DataFrame(cells, index=frame.index, columns=frame.columns, dtype=float)
