"""Customers who take another product when theirs is gone."""

from typing import Any

import pandas as pd

from nvopt.core.checks import check_known, number
from nvopt.core.errors import InputError
from nvopt.core.items import as_name
from nvopt.core.text import counted, listed, quoted
from nvopt.profit.recourse.network import Flow, Network, Recourse, as_frame, places, unknown

_COLUMNS = ("wanted", "instead", "share", "cost")


class Substitution(Recourse):
    """Unmet demand for one product that another may serve, at that other's price.

    No unit of demand is served twice, and demand that is served pays no shortage penalty. In a chain, a row that names
    products holds within each store.

    Parameters
    ----------
    table
        Rows of ``wanted``, ``instead``, ``share`` (by default 1) and ``cost`` (by default 0). At most ``share`` of the
        unmet demand for ``wanted`` takes ``instead``, and each such unit costs ``cost``.

    Raises
    ------
    InputError
        If a column is missing or unknown, a share lies outside 0 to 1, or a pair is given twice.

    Examples
    --------
    >>> import nvopt as nv
    >>> items = pd.DataFrame({"price": 5, "cost": [2, 2]}, index=["rye", "white"])
    >>> sales = pd.DataFrame({"rye": [10, 30], "white": [30, 10]})
    >>> either = Substitution([{"wanted": "rye", "instead": "white"}])
    >>> nv.solve(nv.Problem(items, sales, recourse=either)).expected_profit
    120.0
    """

    def __init__(self, table: Any) -> None:
        frame = as_frame("Substitution: `table`", table)
        if isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] <= len(_COLUMNS):  # plain tuples
            frame.columns = list(_COLUMNS[: frame.shape[1]])
        check_known(frame.columns, _COLUMNS, "Substitution: the table has the column")
        if len(frame) and (missing := [column for column in _COLUMNS[:2] if column not in frame]):
            raise InputError(
                f"Substitution: the table has no column {listed(missing)}; it needs `wanted` and `instead`."
            )
        self._rows: dict[tuple[str, str], tuple[float, float]] = {}
        for wanted, instead, share, cost in frame.reindex(columns=_COLUMNS).to_numpy(dtype=object):
            if pd.isna(wanted) or pd.isna(instead):
                raise InputError("Substitution: a row has an empty `wanted` or `instead`; name both products.")
            pair = str(as_name(wanted)), str(as_name(instead))
            title = f"Substitution of {quoted(pair[1])} for {quoted(pair[0])}"
            if pair in self._rows or pair[0] == pair[1]:
                raise InputError(
                    f"{title} {'is given twice' if pair in self._rows else 'changes nothing'}; drop a row."
                )
            self._rows[pair] = (
                1.0 if pd.isna(share) else number(f"{title}: `share`", share, at_least=0, at_most=1),
                0.0 if pd.isna(cost) else number(f"{title}: `cost`", cost, at_least=0),
            )

    @property
    def table(self) -> pd.DataFrame:
        """The substitutions, with one row for each pair."""
        return pd.DataFrame([(*pair, *terms) for pair, terms in self._rows.items()], columns=_COLUMNS)

    def _extend(self, network: Network) -> None:
        names = network.products.names
        by_name = {str(name): at for at, name in enumerate(names)}
        by_product: dict[str, dict[str | None, int]] = {}
        for at, (store, product) in enumerate(places(network.products)):
            by_product.setdefault(product, {})[store] = at
        linked: dict[tuple[int, int], tuple[float, float]] = {}
        # A row that names a store's own product overrules one for all stores.
        for pair, terms in sorted(self._rows.items(), key=lambda row: row[0][0] in by_name):
            for name in (name for name in pair if name not in by_name and name not in by_product):
                raise unknown("The substitution table", name, "product", [*by_product, *by_name])
            if all(name in by_name for name in pair):
                linked[by_name[pair[0]], by_name[pair[1]]] = terms
                continue
            wanted, instead = (by_product.get(name, {}) for name in pair)
            if not (stores := [store for store in wanted if store in instead]):
                raise InputError(
                    f"Substitution: no store has both {quoted(pair[0])} and {quoted(pair[1])}. Name both as products, "
                    "or both as `store/product`."
                )
            linked |= {(wanted[store], instead[store]): terms for store in stores}
        network.flows += [
            Flow("switched", names[serves], names[sells], cost, serves=serves, sells=sells, share=share)
            for (serves, sells), (share, cost) in linked.items()
            if share
        ]

    def __repr__(self) -> str:
        return f"Substitution({counted(len(self._rows), 'pair')})"
