"""A problem: items, their demand, an attitude to risk and the limits, checked against each other."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import pandas as pd

from nvopt.core.checks import Floats, check_known, choice, number, whole_number
from nvopt.core.economics import check_economics
from nvopt.core.errors import InputError, warned
from nvopt.core.inputs import by_date, by_position, dated
from nvopt.core.items import FIELDS, Item, ItemTable, as_name
from nvopt.core.limits import Limit, LimitRows, RiskLimit
from nvopt.core.messages import setting
from nvopt.core.scenarios import UNNAMED, Scenarios, names_of, with_items, yields_of
from nvopt.core.stock import Stock, carries_stock, over_time, unit_doubts
from nvopt.core.suppliers import COLUMN, Suppliers, terms_table
from nvopt.core.text import figure, listed, nearest, percent, quoted
from nvopt.profit.recourse.network import Network, Recourse, bought_items, checked_recourse, network_for, products_of
from nvopt.risk.measure import RiskMeasure, bad_tail, steps_of
from nvopt.risk.spectra import Mean

OUTCOMES = ("profit", "regret")
_NEUTRAL = Mean()
_SMALLEST_TAIL_COUNT = 5


def is_distribution(demand: object) -> bool:
    return hasattr(demand, "cdf") and not isinstance(demand, pd.DataFrame | pd.Series)


class Problem:
    """A newsvendor problem: the items, their demand, a risk measure and the constraints.

    It is validated when it is made and cannot be changed. ``replace`` makes a variant.

    Parameters
    ----------
    items
        An ``Item``, a list or dict of them, or a DataFrame indexed by name with ``Item``'s fields as columns.
    demand
        A DataFrame with one row for each scenario, or ``Scenarios``. For one item it may be a sequence or a SciPy
        distribution. A 2-D array has a column for each item, in their order. A dict of distributions is sampled
        independently, 1,000 times. Polars and Arrow tables serve wherever a DataFrame does.
    risk
        The risk measure of the outcome. The default is the mean.
    outcome
        ``"profit"``, which is maximised, or ``"regret"``, the cost of overage and underage, which is minimised.
    capacity
        A mapping from a column of the items to the upper limit on ``Σ column × order``, or from any name to a
        ``Limit``.
    risk_limits
        ``RiskLimit`` bounds on further measures of the outcome.
    constraints
        A function that receives the Pyomo model and adds variables, linear constraints and profit terms to it.
    max_items
        The largest number of different items to order.
    lots
        Stock on the shelf or on its way: rows of ``item``, ``quantity`` and ``arrives``, which is a date or a count of
        periods (0 is the coming one, and -1 the one before). ``expires``, the last period in which a lot can be sold,
        may stand beside ``arrives`` or in its place.
    order_days
        The weekdays on which orders are placed, such as ``"mon,thu"``. This order lasts until the next one arrives.
    recourse
        What can be done once demand is known: ``Recipes``, ``Substitution``, ``Transfers`` or a list of them.
    suppliers
        A DataFrame or dict by supplier, with any of ``min_spend`` (this much or nothing), ``fee`` and ``free_from``
        (the spend that waives the fee). Items name theirs in a ``supplier`` column.

    Raises
    ------
    InputError
        If an input is invalid, the items and the demand do not match, or two features cannot be combined.

    References
    ----------
    Xu, X., Yan, H. and Chan, C. K. (2017). Opportunity loss minimization and newsvendor behavior.
    """

    demand: Any
    risk: RiskMeasure
    outcome: str
    risk_limits: tuple[RiskLimit, ...]
    constraints: Callable[[Any], object] | None
    max_items: int | None
    order_days: Any
    warnings: tuple[str, ...]
    _stock: Stock | None
    recourse: tuple[Recourse, ...]
    _network: Network
    _table: ItemTable
    _rows: LimitRows
    _suppliers: pd.DataFrame | None
    _capacity: dict[str, float | Limit]

    def __init__(
        self,
        items: Item | Iterable[Item] | Mapping[Any, Item] | pd.DataFrame,
        demand: Any,
        risk: RiskMeasure = _NEUTRAL,
        *,
        outcome: str = "profit",
        capacity: Mapping[str, float | Limit] | None = None,
        risk_limits: Iterable[RiskLimit] = (),
        constraints: Callable[[Any], object] | None = None,
        max_items: int | None = None,
        lots: Any = None,
        order_days: Any = None,
        recourse: Recourse | Sequence[Recourse] | None = None,
        suppliers: pd.DataFrame | Mapping[Any, Mapping[str, float]] | None = None,
    ) -> None:
        self._build(**{name: value for name, value in locals().items() if name != "self"})
        warned(self.warnings)

    def _build(self, items: Any, demand: Any, risk: Any, outcome: Any, constraints: Any, **given: Any) -> None:
        if not isinstance(risk, RiskMeasure):
            raise InputError(f"`risk` must be a risk measure such as Mean() or CVaR(tail=0.1), not {risk!r}.")
        choice("`outcome`", outcome, OUTCOMES)
        if constraints is not None and not callable(constraints):
            raise InputError(f"`constraints` must be a function that takes the Pyomo model, not {constraints!r}.")
        recourse = checked_recourse(given["recourse"])
        products, matched, doubts = _match(products_of(recourse) or ItemTable.of(items), demand)
        table = products if products_of(recourse) is None else bought_items(items, products)
        terms = None if given["suppliers"] is None else terms_table(given["suppliers"])
        table = table.with_suppliers(None if terms is None else Suppliers.of(terms, table.extras.get(COLUMN)))
        doubts += [] if table.suppliers is None else table.suppliers.doubts(terms)
        network = network_for(recourse, table, products, matched)
        lots, order_days = given["lots"], given["order_days"]
        if recourse and (carries_stock(table, lots, order_days) or yields_of(matched) is not None):
            raise InputError(
                "`recourse` cannot be combined with stock over time or with `yields`: those value each item's order on "
                "its own, and here one item's stock serves another's demand. Remove one of the two."
            )
        demand, stock = over_time(table, matched, demand, lots, order_days, doubts)
        doubts += unit_doubts(items, stock)
        capacity = _checked_capacity(given["capacity"])
        self.__dict__.update(
            demand=demand,
            risk=risk,
            outcome=outcome,
            risk_limits=_checked_risk_limits(given["risk_limits"], outcome),
            constraints=constraints,
            max_items=None if given["max_items"] is None else whole_number("`max_items`", given["max_items"]),
            order_days=None if stock is None else stock.order_days,
            _stock=stock,
            recourse=recourse,
            _network=network,
            _table=table,
            _suppliers=terms,
            _capacity=capacity,
            _rows=LimitRows.of(capacity, table),
        )
        shared, sold = bool(network.flows), network.amounts is None
        check_economics(table, self._rows, constrained=constraints is not None, shared=shared, sold=sold)
        self.__dict__["warnings"] = (*doubts, *network.doubts(), *_unused_columns(self), *_thin_tails(self))

    @property
    def items(self) -> pd.DataFrame:
        """The items, as a new DataFrame."""
        return self._table.frame()

    @property
    def capacity(self) -> dict[str, float | Limit]:
        """The capacities, as a new dict."""
        return dict(self._capacity)

    @property
    def lots(self) -> pd.DataFrame | None:
        """The lots as they were given, in a new DataFrame."""
        return None if self._stock is None or self._stock.given_lots is None else self._stock.given_lots.copy()

    @property
    def suppliers(self) -> pd.DataFrame | None:
        """The suppliers' terms, as a new DataFrame."""
        return None if self._suppliers is None else self._suppliers.copy()

    def replace(self, **changes: Any) -> "Problem":
        """Make a copy of the problem with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of ``Problem``.

        Returns
        -------
        Problem
            The new problem, validated like any other.
        """
        variant = variant_of(self, **changes)
        warned(message for message in variant.warnings if message not in self.warnings)
        return variant

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Problem cannot be changed; make a variant with problem.replace({name}=...).")

    def __repr__(self) -> str:
        demand = repr(self.demand) if isinstance(self.demand, Scenarios) else "one item with a distribution"
        capacity = f", capacity={self._capacity}" if self._capacity else ""
        return f"Problem({demand}, {self.risk!r}, outcome={self.outcome!r}{capacity})"


_KEPT = tuple(inspect.signature(Problem).parameters)[1:]


# The package's own view of a problem. These are functions, because every attribute of the class is kept for good.
table_of: Callable[[Problem], ItemTable] = attrgetter("_table")
network_of: Callable[[Problem], Network] = attrgetter("_network")
rows_of: Callable[[Problem], LimitRows] = attrgetter("_rows")
# `None` where every order arrives at once and is gone by the next period.
stock_of: Callable[[Problem], Stock | None] = attrgetter("_stock")


def given_demand_of(problem: Problem) -> Any:
    """The demand before any paths were made of it."""
    return problem.demand if problem._stock is None else problem._stock.given_demand


def capacity_use(problem: Problem, orders: Floats) -> Floats:
    """Rows × items: what a unit of each of these orders takes of each capacity."""
    return problem._rows.at_costs(problem._table.tiers.unit_costs(orders)).uses


def bad_tail_of(problem: Problem) -> float:
    return bad_tail(problem.risk, *(limit.risk for limit in problem.risk_limits))


def loss_sign(problem: Problem) -> float:
    """Multiplies a loss, which all methods minimise, into the user's objective, and back."""
    return -1.0 if problem.outcome == "profit" else 1.0


def variant_of(problem: Problem, **changes: Any) -> Problem:
    """``replace`` without warnings, for studies that make many variants."""
    arguments = {"items": problem._table, **{name: getattr(problem, name) for name in _KEPT}}
    arguments["demand"] = given_demand_of(problem)
    check_known(changes, arguments, "A Problem has no")
    variant = object.__new__(Problem)
    variant._build(**(arguments | changes))
    return variant


def _match(table: ItemTable, demand: Any) -> tuple[ItemTable, Any, list[str]]:
    """The items and their demand under the same names and in the same order, with any doubts."""
    demand = by_position(dated(demand), table.names)
    if isinstance(demand, Mapping) and any(map(is_distribution, demand.values())):
        is_own = len(table) == 1 and [str(name) for name in demand] == [str(table.names[0])]
        demand = next(iter(demand.values())) if is_own else Scenarios.sample(demand)
    if is_distribution(demand):
        if len(table) > 1:
            raise InputError(
                "A distribution serves as the demand of one item only. For several, give {name: distribution, ...}, or "
                "draw joint scenarios with Scenarios.sample."
            )
        from nvopt.core.distribution import distribution_doubts

        return table, demand, distribution_doubts(demand)
    if isinstance(demand, pd.Series) and len(table) == 1 and table.items[0].name is not None:
        demand = demand.rename(None)
    if isinstance(demand, pd.DataFrame):
        demand = by_date(demand)
    elif not isinstance(demand, Scenarios):
        demand = Scenarios(demand)
    columns = [as_name(name) for name in demand.columns] if isinstance(demand, pd.DataFrame) else names_of(demand)
    keys = [str(column) for column in columns]
    table = table.for_stores(keys)
    wanted = [str(name) for name in table.names]
    if len(table) == len(columns) == 1 and (table.items[0].name is None or columns[0] == UNNAMED):
        wanted = keys
        if table.items[0].name is None and columns[0] != UNNAMED:
            table = ItemTable([dataclasses.replace(table.items[0], name=columns[0])], table.extras)
    needed, present = set(wanted), set(keys)
    spare = [key for key in keys if key not in needed]
    if missing := [name for name in wanted if name not in present]:
        if table.items[0].name is None:
            raise InputError(f"The item has no `name`, and the demand has the columns {listed(keys)}; name it as one.")
        near = nearest(missing[0], spare)
        remedy = f"Is {quoted(near)} meant for {quoted(missing[0])}?" if near else f"The demand has {listed(keys)}."
        drop = setting("items.unsold", "drop", python='read_items(..., demand=demand, unsold="drop")')
        raise InputError(
            f"There is no demand column for {listed(missing)}. {remedy} Match the names, or leave out the items that "
            f"never sold with {drop}."
        )
    if isinstance(demand, pd.DataFrame):  # spare columns, such as dates, need not be valid demand
        demand = Scenarios(demand.loc[:, [key in needed for key in keys]] if spare else demand)
    positions = {str(name): position for position, name in enumerate(names_of(demand))}
    doubts = [f"The demand has columns with no item, which are left out: {listed(spare)}."] if spare else []
    return table, with_items(demand, [positions[name] for name in wanted], table.names), doubts


def _checked_capacity(capacity: Any) -> dict[str, float | Limit]:
    if capacity is None:
        return {}
    if not isinstance(capacity, Mapping | pd.Series):
        raise InputError(f"`capacity` must map items columns to limits, like {{'cost': 420}}, not {capacity!r}.")
    return {
        str(key): limit if isinstance(limit, Limit) else number(f"The capacity {quoted(key)}", limit)
        for key, limit in capacity.items()
    }


def _checked_risk_limits(limits: Any, outcome: str) -> tuple[RiskLimit, ...]:
    limits = tuple(limits) if isinstance(limits, Iterable) else () if limits is None else (limits,)
    for limit in limits:
        if not isinstance(limit, RiskLimit):
            raise InputError(f"`risk_limits` must hold RiskLimit objects, not {limit!r}.")
        if (limit.at_least is None) == (outcome == "profit"):
            right, wrong = ("at_least", "at_most") if outcome == "profit" else ("at_most", "at_least")
            raise InputError(
                f"The outcome is {outcome}, so a RiskLimit takes `{right}`; `{wrong}` would ask for a worse result."
            )
    return limits


def _unused_columns(problem: Problem) -> Iterator[str]:
    unused, is_read = [], problem.constraints is not None or "holding_cost" in problem._rows.columns_read
    if problem._stock is None and not is_read and any(item.holding_cost for item in problem._table.items):
        yield (
            "Nothing pays the `holding_cost`, because no item keeps beyond one period. Give a `shelf_life` or, for a "
            "cost on what is left over, lower `salvage` by as much."
        )
    for column, values in problem._table.extras.items():
        if column in problem._rows.columns_read or (column == COLUMN and problem._suppliers is not None):
            continue
        if nearest(column, ["discounts"], cutoff=0.75):
            yield f"Nothing uses the items column {quoted(column)}. `discounts` takes text such as `100: 2.5`."
            continue
        is_label = column in ("store", "product") and any(isinstance(value, str) for value in values)
        if field := nearest(column, FIELDS, cutoff=0.75):
            yield f"Nothing uses the items column {quoted(column)}. Did you mean `{field}`?"
        elif problem.constraints is None and not is_label:  # the user's own constraints may read any column
            unused.append(column)
    if unused:
        yield f"Nothing uses the items column{'s' * (len(unused) > 1)} {listed(unused)}. A capacity can limit a column."


def _thin_tails(problem: Problem) -> Iterator[str]:
    if not isinstance(problem.demand, Scenarios):
        return
    probabilities = problem.demand.probabilities
    effective = 1 / float(probabilities @ probabilities)
    for risk in (problem.risk, *(limit.risk for limit in problem.risk_limits)):
        steps = steps_of(risk)
        if steps is not None and (tail := steps.tails[0]) < 1 and tail * effective < _SMALLEST_TAIL_COUNT - 1e-9:
            yield (
                f"The tail of {percent(tail)} holds only about {figure(tail * effective, 2)} of the "
                f"{len(probabilities):,} scenarios, so the plan rests on very few outcomes. "
                "Use more data or a wider tail."
            )
