"""What a profit model is. Plans, methods, backtests and plots ask one, and none of them restates its formula."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from nvopt.core.checks import Flags, Floats
from nvopt.core.items import ItemTable
from nvopt.core.scenarios import Scenarios
from nvopt.profit.buying import fees_less_discounts
from nvopt.profit.hinges import Hinges

if TYPE_CHECKING:
    from nvopt.core.problem import Problem


class ProfitModel(ABC):
    """Values orders on each scenario, and writes itself into a Pyomo model.

    Regret is ``foresight`` less profit. A model is *separable* if it has ``hinges``, and then the decomposition
    solves it item by item. Otherwise it is *coupled*, and is a small LP in each scenario.
    """

    # What sets the model apart from the plain newsvendor, as a noun for the messages of features that cannot serve it.
    feature: ClassVar[str] = ""

    # Whether `add_profit` may build on the model's `sales`, `shortfall` and `leftover`.
    takes_added_profit: ClassVar[bool] = False

    table: ItemTable
    probabilities: Floats

    @classmethod
    @abstractmethod
    def applies(cls, problem: "Problem") -> bool:
        """Whether the problem asks for this model."""

    @classmethod
    @abstractmethod
    def of(cls, problem: "Problem", scenarios: Scenarios) -> Self:
        """The problem's model on these scenarios, whose columns are those of the problem's own demand."""

    @property
    @abstractmethod
    def foresight(self) -> Floats:
        """The profit in each scenario if its demand were known beforehand, and nothing limited the orders."""

    @abstractmethod
    def regret(self, orders: Floats) -> Floats:
        """The total in each scenario."""

    @abstractmethod
    def by_item(self, orders: Floats) -> dict[str, Floats]:
        """The columns of ``Plan.by_item``."""

    @abstractmethod
    def least_order(self, position: int, rule: str, target: float) -> float:
        """The order that an item's ``min_service_level`` or ``min_fill_rate`` asks for."""

    @abstractmethod
    def write(self, model: Any) -> list[Any]:
        """Add ``demand``, ``sales``, ``shortfall`` and ``leftover`` to the model, and give each scenario's profit.

        The model has ``order`` and ``scenarios``. Fixed costs are left to the caller.
        """

    def write_lean(self, model: Any) -> list[Any]:
        """``write`` for a model that only the solver will read, which may leave out what merely has a name."""
        return self.write(model)

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """How much of each item is typically needed."""

    @property
    def hinges(self) -> Hinges | None:
        return None

    @property
    def worth(self) -> Floats:
        """The money that a unit too many or too few of each item puts in play."""
        return self.table.worth

    @property
    def never_pays(self) -> Flags:
        """The items of which every unit loses money, and whose loss is not convex. They get their least order."""
        return np.zeros(len(self.table), dtype=bool)

    @cached_property
    def saturation(self) -> Floats:
        """The order of each item beyond which more only costs, in every scenario. Infinite where none is known."""
        return np.full(len(self.table), np.inf) if self.hinges is None else self.hinges.saturation()

    def tables(self, orders: Floats) -> dict[str, pd.DataFrame]:
        """``Plan.by_product`` and ``Plan.flows``, where they say more than ``by_item``."""
        return {}

    def regret_serving_own_first(self, orders: Floats) -> Floats | None:
        """``regret`` if no stock were held back from an item's own demand; ``None`` where none ever is."""
        return None

    def profit(self, orders: Floats) -> Floats:
        return self.foresight - self.regret(orders)

    def losses(self, orders: Floats, outcome: str) -> Floats:
        """What all methods minimise: regret, or minus profit."""
        return -self.profit(orders) if outcome == "profit" else self.regret(orders)


def fixed_costs(table: ItemTable, orders: Floats) -> Floats:
    """By item, what the orders cost beyond ``cost · order`` in every scenario: fixed costs and fees, less discounts."""
    fixed = table.fixed_cost * (orders > 0)
    return fixed + fees_less_discounts(table, orders) if table.buying_terms else fixed


def add_constraints(block: Any, name: str, rows: dict[Any, Any], doc: str) -> None:
    """A group of Pyomo constraints, from its rows by index."""
    import pyomo.core as pyo

    block.add_component(name, pyo.Constraint(list(rows), rule=rows, doc=doc))
