"""Suppliers' terms: a minimum spend or nothing, a delivery fee, and the spend that waives it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Flags, Floats, Integers, check_kind, distinct, number
from nvopt.core.discounts import REACHED
from nvopt.core.errors import InputError
from nvopt.core.inputs import as_pandas, keyed
from nvopt.core.text import listed, nearest, quoted, suggestion

TERMS = ("min_spend", "fee", "free_from")
COLUMN = "supplier"


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def _label(cell: Any) -> str:
    """A column of codes with a blank holds floats."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def terms_table(given: Any) -> pd.DataFrame:
    """``Problem``'s ``suppliers``, checked: a row a supplier, with NaN for a term that it does not have."""
    given = as_pandas(given)
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        given = pd.DataFrame([dict(row) for row in given.values()], index=pd.Index(list(given), dtype=object))
    wanted = "`suppliers` must be a DataFrame with a row for each supplier, or a dict like {'mill': {'fee': 20}}"
    check_kind(given, pd.DataFrame, wanted, "Read a file with read_suppliers(path).")
    distinct("Columns of the suppliers table", given.columns)
    given = given.set_index(COLUMN) if COLUMN in given else keyed(given, "name")
    for column in given.columns.difference(TERMS, sort=False):
        if not given.columns.isin(TERMS).any() or nearest(column, TERMS) or given[column].dtype.kind in "iuf":
            raise InputError(f"{quoted(column)} is none of a supplier's terms. {suggestion(column, TERMS)}")
    if any(map(is_blank, given.index)):
        raise InputError("A row of the suppliers table has no name; name every supplier.")
    names = [_label(name) for name in given.index]
    distinct("Supplier names", names)
    columns = {
        term: [
            np.nan
            if is_blank(cell) or (term == "free_from" and cell == np.inf)
            else number(f"Supplier {quoted(name)}: `{term}`", cell, at_least=0)
            for name, cell in zip(names, cells, strict=True)
        ]
        for term, cells in given.reindex(columns=TERMS).items()
    }
    return pd.DataFrame(columns, index=pd.Index(names, name=COLUMN), dtype=float)


@dataclass(frozen=True)
class Suppliers:
    """The suppliers that items name, with their terms. A spend is what the goods cost, after discounts."""

    names: list[str]
    min_spend: Floats
    fee: Floats
    free_from: Floats  # infinite where nothing waives the fee
    of_item: Integers  # -1 for an item that names none

    @classmethod
    def of(cls, terms: pd.DataFrame, cells: Sequence[Any] | None) -> "Suppliers":
        """``cells`` is the items' `supplier` column."""
        if cells is None:
            raise InputError(
                "With `suppliers`, the items need a `supplier` column that names each item's. Add one, or give each "
                "`Item` its `supplier`."
            )
        labels = [None if is_blank(cell) else _label(cell) for cell in cells]
        names = [label for label in dict.fromkeys(labels) if label is not None]
        unused = terms.index.difference(names)
        for name in names:
            if name not in terms.index and (len(unused) or nearest(name, terms.index, cutoff=0.8)):
                raise InputError(
                    f"An item names the supplier {quoted(name)}, which is not among the `suppliers`. "
                    f"{suggestion(name, terms.index)} If it has no terms, give it an empty row."
                )
        rows = terms.reindex(names).fillna({"min_spend": 0, "fee": 0, "free_from": np.inf})
        positions = {name: position for position, name in enumerate(names)}
        of_item = np.array([-1 if label is None else positions[label] for label in labels])
        return cls(names, rows["min_spend"].to_numpy(), rows["fee"].to_numpy(), rows["free_from"].to_numpy(), of_item)

    def doubts(self, terms: pd.DataFrame) -> Iterator[str]:
        if unused := [name for name in terms.index if name not in self.names]:
            yield f"No item names the supplier{'s' * (len(unused) > 1)} {listed(unused)}."
        if unlisted := [name for name in self.names if name not in terms.index]:
            yield f"The `suppliers` have no row for {listed(unlisted)}, so no minimum and no fee apply there."
        if idle := list(terms.index[terms["free_from"].notna() & terms["fee"].isna()]):
            yield f"There is a `free_from` but no `fee` to waive for {listed(idle)}."

    def __len__(self) -> int:
        return len(self.names)

    @property
    def has_terms(self) -> Flags:
        """Whether it matters if anything is bought from each."""
        return (self.min_spend > 0) | (self.fee > 0)

    @property
    def can_waive(self) -> Flags:
        return (self.fee > 0) & np.isfinite(self.free_from)

    def by_item(self, values: Any, otherwise: float = 0) -> Any:
        """Each item's supplier's value."""
        return np.append(values, np.array(otherwise, dtype=values.dtype))[self.of_item]

    def totals(self, by_item: Any) -> Floats:
        return np.bincount(self.of_item + 1, by_item, len(self) + 1)[1:].astype(float)

    def fees(self, orders: Floats, paid: Floats) -> Floats:
        """What each charges for these orders, for which the items cost ``paid``."""
        return self.fee * (self.totals(orders > 0) > 0) * (self.totals(paid) < self.free_from * (1 - REACHED))

    def below_minimum(self, orders: Floats, paid: Floats) -> Flags:
        return (self.totals(orders > 0) > 0) & (self.totals(paid) < self.min_spend * (1 - REACHED))
