"""Limits across items: capacities, group limits and limits on risk."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Flags, Floats, check_known, distinct, number, read_only
from nvopt.core.errors import InputError
from nvopt.core.items import FIELDS, ItemTable, as_name
from nvopt.core.text import figure, folded, quoted
from nvopt.risk.measure import RiskMeasure

UNITS = "units"


@dataclass(frozen=True)
class Limit:
    """Bounds on ``Σ column × order``, to be used as a value in a ``Problem``'s ``capacity``.

    Parameters
    ----------
    column
        The column of the items table to sum. By default it is the limit's key in ``capacity``. ``"units"`` counts each
        unit as 1.
    at_least
        A lower limit, such as a quantity that is under contract. It forces the purchase; for "this much or nothing",
        give ``Problem`` a supplier's ``min_spend``.
    at_most
        An upper limit.
    items
        The names of the items that count. By default all of them do.
    where
        A mapping from column to a value or a list of values. Only the items that match it count.
    per
        A column by which to group the items. The limit then applies to each group.

    Raises
    ------
    InputError
        If neither bound is given, or a bound is invalid.

    Examples
    --------
    >>> capacity = {"cost": 420, "dairy fridge": Limit("litres", at_most=80, where={"category": "dairy"})}
    """

    column: str | None = None
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    items: Sequence[Any] | None = None
    where: Mapping[str, Any] | None = None
    per: str | None = None

    def __post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise InputError("A Limit needs `at_least`, `at_most` or both, as in Limit('cost', at_most=420).")
        for key in ("column", "per"):
            if not isinstance(getattr(self, key), str | None):
                raise InputError(f"Limit: `{key}` must name an items column, not {getattr(self, key)!r}.")
        for end in ("at_least", "at_most"):
            if getattr(self, end) is not None:
                object.__setattr__(self, end, number(f"Limit: `{end}`", getattr(self, end)))
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InputError(f"Limit: `at_least` is {self.at_least:g}, above `at_most` of {self.at_most:g}; swap them.")
        if self.items is not None:
            object.__setattr__(self, "items", _labels(self.items))
        if self.where is not None:
            if not isinstance(self.where, Mapping):
                raise InputError(f"Limit: `where` must map columns to values, like {{'store': 2}}, not {self.where!r}.")
            object.__setattr__(self, "where", {str(key): _labels(value) for key, value in self.where.items()})


def _labels(values: Any) -> tuple[str, ...]:
    return tuple(str(as_name(value)) for value in (values if pd.api.types.is_list_like(values) else [values]))


@dataclass(frozen=True)
class RiskLimit:
    """A constraint on a further risk measure of the problem's outcome.

    Parameters
    ----------
    risk
        The measure to constrain.
    at_least
        The lower bound, if the outcome is profit.
    at_most
        The upper bound, if the outcome is regret.

    Raises
    ------
    InputError
        If ``risk`` is not a risk-averse measure, or not exactly one bound is given.

    Examples
    --------
    >>> from nvopt import CVaR
    >>> no_loss_on_bad_days = RiskLimit(CVaR(tail=0.05), at_least=0)
    """

    risk: RiskMeasure
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.risk, RiskMeasure):
            raise InputError(f"RiskLimit needs a risk measure such as CVaR(tail=0.05), not {self.risk!r}.")
        if not self.risk.is_risk_averse:
            raise InputError(f"RiskLimit needs a risk-averse measure; a limit on {self.risk!r} is not convex.")
        if (self.at_least is None) == (self.at_most is None):
            raise InputError("RiskLimit needs exactly one of `at_least` (for profit) and `at_most` (for regret).")
        end = "at_most" if self.at_least is None else "at_least"
        object.__setattr__(self, end, number(f"RiskLimit: `{end}`", getattr(self, end)))

    def __str__(self) -> str:
        if self.at_least is None:
            return f"regret {self.risk.describe()} of at most {figure(largest_loss(self))}"
        return f"profit {self.risk.describe()} of at least {figure(self.at_least)}"


def largest_loss(limit: RiskLimit) -> float:
    return (limit.at_most or 0.0) if limit.at_least is None else -limit.at_least


@dataclass(frozen=True)
class LimitRows:
    """All capacities as rows ``lower ≤ uses @ orders ≤ upper``."""

    names: list[str]
    uses: Floats  # rows × items
    lower: Floats
    upper: Floats
    columns_read: frozenset[str]
    on_cost: Flags  # like `uses`: where a row counts what is paid, so that discounts lower its use

    @classmethod
    def of(cls, capacity: Mapping[str, float | Limit], table: ItemTable) -> "LimitRows":
        names, uses, ends, read, on_cost = [], [], [], set(), []
        for key, value in capacity.items():
            limit = value if isinstance(value, Limit) else Limit(at_most=value)
            column = limit.column or key
            read |= {_spelled(name, table) for name in (column, *(limit.where or ()), limit.per or column)}
            values = _column(key, column, table)
            for name, members in _groups(key, limit, table):
                names.append(name)
                uses.append(_uses(key, column, values, members, table))
                on_cost.append(members & (_spelled(column, table) == "cost"))
                low, high = limit.at_least, limit.at_most
                ends.append((-np.inf if low is None else low, np.inf if high is None else high))
        distinct("Capacity names", names)
        lower, upper = np.array(ends, dtype=float).reshape(-1, 2).T
        matrix = np.array(uses, dtype=float).reshape(len(names), len(table))
        paid = np.array(on_cost, dtype=bool).reshape(matrix.shape)
        return cls(names, read_only(matrix), read_only(lower), read_only(upper), frozenset(read), paid)

    def at_costs(self, unit_costs: Floats) -> "LimitRows":
        """The rows where a unit of each item costs this much."""
        return replace(self, uses=np.where(self.on_cost, unit_costs, self.uses))

    def __len__(self) -> int:
        return len(self.names)

    def sides(self) -> tuple[Floats, Floats]:
        """Each finite limit as a row ``uses @ orders ≥ least``, so that the sign it was written in is of no account."""
        uses, least = np.vstack([self.uses, -self.uses]), np.concatenate([self.lower, -self.upper])
        return uses[np.isfinite(least)], least[np.isfinite(least)]


def _spelled(column: str, table: ItemTable) -> str:
    """The items column that a name means, whatever its case and spacing: file headers are read that way."""
    known = [*table.extras, *FIELDS]
    if column in known:
        return column
    matches = [name for name in known if folded(name) == folded(column)]
    return matches[0] if len(matches) == 1 else column


def _column(key: str, column: str, table: ItemTable) -> list[Any]:
    column = _spelled(column, table)
    if column == UNITS and UNITS not in table.extras:
        return [1.0] * len(table)
    if column not in FIELDS:
        needs = f"The capacity {quoted(key)} needs the items column"
        check_known([column], [*table.extras, "cost", "price", UNITS], needs, ", and there is none")
    return table.column(column)


def _members(key: str, what: str, values: Sequence[Any], wanted: Sequence[str]) -> Flags:
    labels = _labels(list(values))
    check_known(wanted, dict.fromkeys(labels), f"The capacity {quoted(key)} names {what}", ", and there is none")
    return np.isin(labels, wanted)


def _groups(key: str, limit: Limit, table: ItemTable) -> Iterator[tuple[str, Flags]]:
    members = np.ones(len(table), dtype=bool)
    if limit.items is not None:
        members &= _members(key, "the item", table.names, limit.items)
    for column, wanted in (limit.where or {}).items():
        members &= _members(key, f"the {quoted(column)} value", _column(key, column, table), wanted)
    if not members.any():
        raise InputError(f"The capacity {quoted(key)} covers no item; widen its `items` or `where`.")
    if limit.per is None:
        yield key, members
        return
    values = _column(key, limit.per, table)
    members &= np.array([not pd.isna(value) and value != "" for value in values])
    labels = np.array(_labels(values))
    for label in dict.fromkeys(labels[members]):
        yield f"{key}[{label}]", members & (labels == label)


def _uses(key: str, column: str, values: Sequence[Any], members: Flags, table: ItemTable) -> Floats:
    uses = np.zeros(len(table))
    for position in np.flatnonzero(members).tolist():
        try:
            uses[position] = number(quoted(column), values[position])
        except InputError as error:
            raise InputError(
                f"Item {quoted(table.names[position])}: {error} The capacity {quoted(key)} needs it; 0 means no use."
            ) from None
    return uses
