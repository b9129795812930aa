"""Demand from sales that stopped when the stock ran out."""

import heapq
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.calendar import shown
from nvopt.core.checks import Flags, Floats, number, whole_number
from nvopt.core.errors import InputError, warn
from nvopt.core.inputs import dated
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, names_of, origin_of, values_of
from nvopt.core.text import figure, listed, quoted
from nvopt.scenarios import periods

_ROUNDING = 1e-9
# Stock records have slips. Beyond this share of sales above the stock, the table is more likely the closing stock.
_MOST_SLIPS = 0.05


def correct_censoring(
    sales: Scenarios | pd.DataFrame, *, sold_out: Any = None, stock: Any = None, on_sale: Any = None, seed: int = 0
) -> Scenarios:
    """Estimate demand from sales that were censored by stock-outs.

    Each item's distribution is estimated by the Kaplan–Meier method. Values that are lower bounds or unknown are then
    imputed, so that the item follows that distribution. All other values are unchanged. The method assumes that the
    stock was set without knowledge of that period's demand.

    ``sold_out``, ``stock`` and ``on_sale`` are tables of periods × items, matched by label. An empty cell in them
    leaves the sales as they are.

    Parameters
    ----------
    sales
        The units sold, with one row for each period. An empty cell of a DataFrame is unknown.
    sold_out
        True where nothing was left, so that demand was at least the sales.
    stock
        The units that were available in the period. Sales that reach it are censored. One number applies to all items,
        and a mapping from item to number applies to all periods.
    on_sale
        False where the item was not offered, so that its demand is unknown.
    seed
        The seed that assigns the imputed values to periods. The distribution barely depends on it.

    Returns
    -------
    Scenarios
        The estimated demand. A period in which no item has any information is left out.

    Raises
    ------
    InputError
        If none of the three tables is given, one does not match the sales, or the sales are estimates already.

    References
    ----------
    Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations. Journal of the American
    Statistical Association 53(282), 457–481.

    Examples
    --------
    >>> sales = pd.DataFrame({"rye": [4, 5, 5, 8, 9]})
    >>> sorted(correct_censoring(sales, stock=[10, 5, 5, 10, 10]).frame["rye"])
    [4.0, 8.0, 8.0, 9.0, 9.0]
    """
    random = np.random.default_rng(whole_number("`seed`", seed))
    history, unknown = _with_blanks(dated(sales))
    if sold_out is None and stock is None and on_sale is None and not unknown.any():
        raise InputError("correct_censoring needs `sold_out`, `stock` or `on_sale` to tell where sales fell short.")
    if origin_of(history) & Origin.ESTIMATED:
        raise InputError("These values are estimates already, not sales. Call correct_censoring once, and first.")
    unknown, ran_out = censored_cells(history, unknown, sold_out=sold_out, stock=stock, on_sale=on_sale)
    kept = ~unknown.all(axis=0)
    if not kept.any():
        raise InputError("No item was on sale and in stock in any period. Check that the flags are not reversed.")
    left_out = len(history) - int(kept.sum())
    history, unknown, censored = periods.take_rows(history, kept), unknown[:, kept], (ran_out | unknown)[:, kept]
    values, weights = np.where(unknown, 0.0, values_of(history)), history.probabilities

    estimates = [_Estimate(row, flags, weights) for row, flags in zip(values, censored, strict=True)]
    scores = np.array([estimate.scores() for estimate in estimates])
    trade, known = scores.sum(axis=0), history.known_up_to
    for item, estimate in enumerate(estimates):
        if censored[item].any():
            values[item] = estimate.filled(_ranking(scores[item], trade - scores[item], ~unknown[item], random))
        if estimate.is_open_ended:
            name = str(names_of(history)[item])
            known[name] = min(float(estimate.levels[-1]), known.get(name, np.inf))
    if unseen := [name for name, flags in zip(names_of(history), unknown, strict=True) if flags.all()]:
        warn(f"Nothing is known of the demand for {listed(unseen)}, never on sale and in stock. It is set to 0.")
    note = (
        f"Of {values.size:,} values, {np.count_nonzero(censored & ~unknown):,} sold out and "
        f"{np.count_nonzero(unknown):,} unknown; their demand is estimated by Kaplan–Meier."
    )
    if left_out:
        note += f" Periods left out because no item's demand is known: {left_out:,}."
    return periods.with_values(history, values, Origin.CORRECTED, note, known)


def censored_cells(history: Scenarios, blank: Flags, *, sold_out: Any, stock: Any, on_sale: Any) -> tuple[Flags, Flags]:
    """Items × periods: where demand is unknown, and where the stock ran out."""
    unknown = blank.copy()
    ran_out = np.zeros_like(unknown)
    if on_sale is not None:
        unknown |= _flags("`on_sale`", on_sale, history) == 0
    if sold_out is not None:
        ran_out |= _flags("`sold_out`", sold_out, history) == 1
    if stock is not None:
        ran_out |= _reached(stock, history, unknown)
    unknown |= ran_out & (values_of(history) == 0)  # "at least 0" says nothing
    return unknown, ran_out


class _Estimate:
    """One item's Kaplan–Meier distribution. A censored value means demand of *at least* that much."""

    def __init__(self, values: Floats, censored: Flags, weights: Floats) -> None:
        self.values, self.censored, self.weights = values, censored, weights
        self.levels = np.unique(values[weights > 0])
        self.place = np.minimum(np.searchsorted(self.levels, values), len(self.levels) - 1)
        self.exact = np.bincount(self.place, weights * ~censored, len(self.levels))
        cut = np.bincount(self.place, weights * censored, len(self.levels))
        # A period that sold out at a level cannot show whether demand ended there, so it is not at risk there.
        higher = np.append(np.cumsum((self.exact + cut)[::-1])[::-1][1:], 0.0)
        at_risk = self.exact + higher
        self.above = np.cumprod(np.divide(higher, at_risk, out=np.zeros(len(higher)), where=at_risk > 0))
        self.reaching = np.append(1.0, self.above[:-1])
        self.is_open_ended = bool(cut[-1] > 0)

    def scores(self) -> Floats:
        """Each period's expected rank in the distribution, less a half. An unknown period has 0."""
        return 0.5 - (self.reaching[self.place] + self.above[self.place] * ~self.censored) / 2

    def filled(self, ranking: Floats) -> Floats:
        """The values with the censored ones raised; further, as a rule, where ``ranking`` is high.

        Going up the levels, just enough waiting periods stop at each for the weight at or below it to match the
        estimate, to within half a period's weight. Independent draws would miss it by far more.
        """
        rows = np.flatnonzero(self.censored)
        shares = (ranking[rows].argsort().argsort() + 0.5) / len(rows)
        drawn = 1 - self.reaching[self.place[rows]] * (1 - shares)
        arrivals = sorted(zip(self.place[rows].tolist(), drawn.tolist(), rows.tolist(), strict=True), reverse=True)
        owed = 1 - self.above - np.cumsum(self.exact)
        values, paid = self.values.copy(), 0.0
        values[rows] = self.levels[-1]
        waiting: list[tuple[float, int]] = []
        for place in np.flatnonzero(self.exact[:-1]).tolist():
            while arrivals and arrivals[-1][0] <= place:
                heapq.heappush(waiting, arrivals.pop()[1:])
            while waiting and paid + self.weights[waiting[0][1]] / 2 <= owed[place]:
                row = heapq.heappop(waiting)[1]
                values[row] = self.levels[place]
                paid += self.weights[row]
        return np.maximum(values, self.values)


def _ranking(own: Floats, others: Floats, seen: Flags, random: np.random.Generator) -> Floats:
    """A noisy copy of how busy each period was for the other items, as closely tied to it as this item is."""
    noise = random.normal(size=len(own))
    if seen.sum() < 3 or own[seen].std() < _ROUNDING or others[seen].std() < _ROUNDING:
        return noise
    tie = np.corrcoef(own[seen], others[seen])[0, 1]
    return tie * others / others.std() + np.sqrt(1 - tie**2) * noise


def _with_blanks(sales: Any) -> tuple[Scenarios, Flags]:
    """The sales with 0 in their empty cells, and where those are."""
    if isinstance(sales, pd.DataFrame | pd.Series):
        history = Scenarios(sales.mask(sales.isna(), 0) if sales.isna().to_numpy().any() else sales)
        return history, np.array(sales.isna().to_numpy().T).reshape(values_of(history).shape)
    history = periods.as_periods(sales)
    return history, np.zeros(values_of(history).shape, dtype=bool)


def _companion(what: str, table: Any, history: Scenarios) -> Floats:
    """A table as an items × periods array that lines up with the sales."""
    table = periods.item_columns(periods.as_table(what, table, history), names_of(history))
    names, labels = [str(name) for name in names_of(history)], periods.labels_of(history)
    missing = [name for name in names if name not in table.columns]
    if len(missing) == len(names):
        raise InputError(f"{what} has no column for any of {listed(names)}; its columns are {listed(table.columns)}.")
    rows, present = periods.matched_rows(what, table.reindex(columns=names), labels)
    if missing:
        warn(f"{what} has no column for {listed(missing)}, so it corrects nothing there.")
    if not present.all():
        warn(
            f"{what} has no row for {np.count_nonzero(~present):,} of the periods, such as "
            f"{shown(labels[present.argmin()])}, so it corrects nothing there."
        )
    return periods.as_numbers(what, rows)


def _cell(history: Scenarios, cells: Flags) -> tuple[tuple[int, int], str]:
    """The first of some cells, and its place in words."""
    item, row = np.argwhere(cells)[0]
    return (item, row), f"for {quoted(names_of(history)[item])} in row {shown(periods.labels_of(history)[row])}"


def _flags(what: str, table: Any, history: Scenarios) -> Floats:
    flags = _companion(what, table, history)
    if (odd := ~(np.isin(flags, (0, 1)) | np.isnan(flags))).any():
        cell, place = _cell(history, odd)
        raise InputError(f"{what} is {flags[cell]:g} {place}; it must be True or False, 1 or 0, or empty.")
    return flags


def _for_each_period(stock: Any, history: Scenarios) -> Any:
    """A number for each item as a table; anything else as it is."""
    if isinstance(stock, pd.Series) and stock.index.inferred_type == "string":
        stock = dict(stock) if stock.index.isin([str(name) for name in names_of(history)]).any() else stock
    if not isinstance(stock, Mapping):
        return stock
    levels = {name: number(f"`stock` of {quoted(name)}", level, at_least=0) for name, level in stock.items()}
    return pd.DataFrame(levels, index=periods.labels_of(history))


def _reached(stock: Any, history: Scenarios, unknown: Flags) -> Flags:
    sales = values_of(history)
    if isinstance(stock, Real):
        stock = np.full(sales.shape, number("`stock`", stock, at_least=0))
    else:
        stock = _companion("`stock`", _for_each_period(stock, history), history)
    if (stock < 0).any():
        cell, place = _cell(history, stock < 0)
        raise InputError(f"`stock` is {stock[cell]:g} {place}; it must be at least 0, or empty.")
    if (over := (sales > stock * (1 + _ROUNDING)) & ~unknown).any():
        cell, place = _cell(history, over)
        found = (
            f"Sales exceed `stock` in {over.sum():,} of {over.size:,} values, such as {figure(sales[cell])} against "
            f"{figure(stock[cell])} {place}."
        )
        if over.sum() > _MOST_SLIPS * np.count_nonzero(~np.isnan(stock) & ~unknown):
            raise InputError(
                f"{found} `stock` is all that there was to sell in the period. If yours is what was left at its end, "
                "add the sales to it."
            )
        warn(f"{found} They count as sold out.")
    return sales >= stock * (1 - _ROUNDING)
