"""Problems from TOML model files."""

import os
from collections.abc import Callable
from functools import cache, cached_property, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from nvopt.config import parts, recourse
from nvopt.config.options import DEMAND_SOURCES, MODEL, RULES, STEPS
from nvopt.config.reading import DEMAND_READING, PERIOD_FORM
from nvopt.config.settings import Settings, Tree, for_a_file, named, picked, read_model_file, require
from nvopt.config.steps import pipeline_of
from nvopt.config.stock import check_yield_names, horizon_of, lots_by_store, store_scenarios, with_yield_table
from nvopt.config.values import Either, Kind, Several, Table, TableFile
from nvopt.config.values import names as option_names
from nvopt.core.checks import check_kind, check_known
from nvopt.core.errors import InputError, listening, retold
from nvopt.core.files import PathLike
from nvopt.core.messages import section
from nvopt.core.problem import Problem
from nvopt.core.scenarios import UNNAMED, Scenarios, names_of
from nvopt.core.text import listed, quoted
from nvopt.io.items import items_of
from nvopt.io.prices import Sales
from nvopt.io.reading.item_fields import for_stores
from nvopt.io.reading.stores import split_by
from nvopt.parallel.tasks import attempt
from nvopt.profit.recourse.recipes import Recipes
from nvopt.risk.measure import RiskMeasure
from nvopt.risk.spectra import Mean
from nvopt.scenarios.pipeline import Pipeline, with_horizon

_BESIDE_SOURCE = {
    "file": option_names(DEMAND_READING),
    "values": {"probabilities"},
    "distribution": {"sample"},
    "distributions": {"sample"},
}


def load(path: PathLike, *, scripts: bool = True) -> Problem:
    """The ``Problem`` that a TOML model file describes. Paths in it start from the file's own folder.

    The keys that say what to do with the problem (``solve``, ``hedge``, ``utility``, ``bootstrap`` and
    ``profit_target``) are for the command line; in Python, pass their values to the function you call.

    Parameters
    ----------
    path
        The model file.
    scripts
        Whether it may run the Python scripts that it names. Each is announced on standard error first. For a file that
        you do not trust, pass ``False``.

    Returns
    -------
    Problem
        With the scenarios for the coming period. ``backtest`` applies the file's steps to each period's own past.

    Raises
    ------
    InputError
        If the file or its data is wrong, or it names a script that is not allowed.

    Examples
    --------
    >>> load("models/bakery.toml").risk
    MeanCVaR(tail=0.1, weight=0.5)
    """
    check_kind(path, str | os.PathLike, "`load` takes the path of a model file")
    file = Path(os.path.expanduser(path))
    tree = read_model_file(file)
    if "pricing" in tree:
        raise InputError(f"{quoted(file)} chooses a price, which is no Problem. Use `nvopt solve`, or solve_pricing.")
    if "by" in tree:
        raise InputError(
            f"{quoted(file)} has `by`, so it is a Problem for each {quoted(tree['by'])}, not one. Use `nvopt solve`, "
            "or remove `by` to plan them together."
        )
    if scripts not in (True, False):
        raise InputError(f"`scripts` must be True or False, not {scripts!r}.")
    settings = Settings(tree, file)
    if not scripts:
        settings.refuse_scripts()
    with retold(for_a_file):
        return Model(settings).problem()


class Model:
    """Reads what the settings name, each file once, and makes problems of it. ``notes`` say what was understood."""

    def __init__(self, settings: Settings) -> None:
        self.tree = settings.tree
        self.notes: list[str] = []
        self._entries: list[Tree] = self.tree.get("item", [])
        self._sales: Sales | None = None
        self._steps = [name for name in option_names(STEPS) if name in self.tree]
        self._coming = self.tree.get("history", {}).get("coming")

    def argument(self, name: str) -> Any:
        """A top-level key's value as the library takes it: with tables in place of their files, and built."""
        option = MODEL.options[name]
        value = self._with_tables(name, option.kind, self.tree[name])
        return resolve_name(option.build)(value) if option.build else value

    def _with_tables(self, key: str, kind: Kind | None, value: Any) -> Any:
        if isinstance(kind, Either):
            shape = Table if isinstance(value, dict) else Several if isinstance(value, list) else ()
            kind = next((each for each in kind.kinds if isinstance(each, shape)), None)
        if isinstance(kind, Several):
            return [self._with_tables(key, kind.entry, entry) for entry in value]
        if not isinstance(kind, Table):
            return value
        within = {
            name: self._with_tables(f"{key}.{name}", kind.keys.get(name, kind.others), each)
            for name, each in value.items()
        }
        if not isinstance(kind, TableFile) or not kind.reader:
            return within
        if rows := value.keys() - kind.keys.keys():
            if rows != value.keys():
                raise InputError(f"{named(key)} has both a file's options and rows of its own. Give one or the other.")
            return within
        table = self._table(key, kind, value)
        further = picked(within, within.keys() - {"file", *kind.form})
        return {kind.argument: table, **further} if kind.argument else table

    def _table(self, key: str, kind: TableFile, keys: Tree) -> Any:
        options = picked(keys, kind.form)
        demand = self.tree.get("demand", {}) if "period" in kind.form else {}
        # A table of periods may be a column of the demand's file, which is then read as it is for the demand.
        if not ("file" in demand and "value" in keys):
            require(keys, named(key), "file")
        file = keys.get("file", demand.get("file"))
        shared = picked(demand, {*option_names(PERIOD_FORM)} - {"ignore"} if file == demand.get("file") else ["period"])
        if "where" in shared:
            options["where"] = shared["where"] + options.get("where", [])
        if kind.by_item and "by" not in self.tree and isinstance(self._recorded, Scenarios):
            options["items"] = names_of(self._recorded)
        with section(key):
            table = resolve_name(kind.reader)(file, **shared | options)
        self.notes += getattr(table, "attrs", {}).get("notes", [])
        return table

    @cached_property
    def risk(self) -> RiskMeasure:
        return self.argument("risk") if "risk" in self.tree else Mean()

    @cached_property
    def _rules(self) -> dict[str, Any]:
        given = (name for name in option_names(RULES) if name in self.tree and name != "risk")
        return {"risk": self.risk} | {name: self.argument(name) for name in given}

    @cached_property
    def _recipes(self) -> Recipes | None:
        given = self._rules["recourse"] if "recourse" in self.tree else ()
        return next((part for part in given if isinstance(part, Recipes)), None)

    @cached_property
    def pipeline(self) -> Pipeline:
        return pipeline_of(
            {name: self.argument(name) for name in self._steps}, dated=bool({"lots", "order_days"} & {*self.tree})
        )

    def problem(self, *, as_recorded: bool = False) -> Problem:
        """``as_recorded`` leaves the history unweighted and uncorrected, for a backtest."""
        rules = self._rules  # before any file is read, so that a slip in them is told at once
        self._require_items()
        if self._recipes is None:
            items = parts.with_entries(self._items(self._recorded), self._entries, prices=self._prices)
        else:
            items = self._ingredients(self._recipes)
            if self.tree.get("items", {}).get("unsold") == "drop" and isinstance(self._recorded, Scenarios):
                rules = recourse.without_unsold(rules, self._recorded, self.notes)
        return self._problem(items, self.demand(as_recorded=as_recorded, horizon=horizon_of(items, rules)), rules)

    def _ingredients(self, recipes: Recipes) -> pd.DataFrame:
        """With recipes the demand names none of the items, and they need no price."""
        recourse.check_entries(self._entries)
        if "items" in self.tree:
            items = self._items(None)
        else:
            items = pd.DataFrame(index=pd.Index(self._named or recipes.amounts.columns, name="item"))
        return parts.with_entries(items, self._entries, prices=lambda: dict.fromkeys(items.index, 0.0))

    def items_to_complete(self) -> pd.DataFrame:
        """An items table with what the sales file tells, and blanks for the rest."""
        history = self._recorded
        items = pd.DataFrame(index=pd.Index([str(name) for name in names_of(history)], name="item"))
        items["pack_size"] = np.where((history.frame % 1 == 0).all(), 1.0, np.nan)
        by_store = self._sales is not None and self._sales.has_stores and all("/" in name for name in items.index)
        if by_store:
            items["store"], _, items["product"] = zip(*(name.partition("/") for name in items.index), strict=True)
        items = parts.with_entries(items, self._entries, prices=self._prices, complete=False)
        parts.check_entry_keys(self._entries, items, {})
        items = items[list(dict.fromkeys(["price", "cost", *items.columns]))].drop(
            columns="shortage_penalty" if not items["shortage_penalty"].any() else []
        )
        if not by_store:
            return items
        # One row serves all stores, unless they differ.
        items = items.rename(columns={"product": "item"})
        shared = items.drop(columns="store").drop_duplicates().set_index("item")
        return shared if shared.index.is_unique else items.set_index(["store", "item"])

    def _prices(self) -> Any:
        """By the demand's names, and for the one item of a file that names none."""
        if self._sales is None and "by" in self.tree:
            self._read_all_stores()
        if self._sales is None or "items" in self.tree:
            return {}
        with section("demand"):
            prices = self._sales.prices
        self.notes += [note for note in prices.attrs["notes"] if note not in self.notes]
        alone = dict.fromkeys(["item", *self._named], prices[UNNAMED]) if UNNAMED in prices.index else {}
        return prices.to_dict() | alone

    def demand(self, *, as_recorded: bool = False, horizon: int = 1) -> Any:
        demand, keys = self._recorded, self.tree["demand"]
        if horizon > 1 and self._source.startswith("distribution") and isinstance(demand, Scenarios):
            demand = parts.sampled(self._distributions, keys.get("sample", {}) | {"horizon": horizon})
        if "yields" in self.tree:
            demand = with_yield_table(demand, self.argument("yields"))
        if self._steps:
            pipeline = with_horizon(self.pipeline, horizon)
            demand = pipeline.eligible(demand) if as_recorded else pipeline.scenarios(demand, self._coming)
        if isinstance(demand, Scenarios):
            self.notes += demand.notes[len(self._recorded.notes) :]
        return demand

    def _problem(self, items: pd.DataFrame, demand: Any, rules: dict[str, Any]) -> Problem:
        if not isinstance(demand, Scenarios) and len(items) > 1 and self._recipes is None:
            raise InputError(
                f"One distribution is the demand of one item, and there are {len(items):,}. Give each item its own, "
                f"with {named('demand.distributions')}."
            )
        parts.check_entry_keys(self._entries, items, rules)
        parts.check_capacity_names(self.tree.get("capacity", {}), items)
        problem = Problem(items, demand, **rules)
        if isinstance(problem.demand, Scenarios) and "by" not in self.tree:
            self.notes += problem.demand.notes[len(getattr(demand, "notes", ())) :]
        return problem

    @cached_property
    def _source(self) -> str:
        """Which key gives the demand, once it is sure that every other key goes with that one."""
        demand = self.tree.get("demand", {})
        sources = [key for key in DEMAND_SOURCES if key in demand]
        if not sources:
            raise InputError(
                f"There is no demand. Give {named('demand.file')}, {named('demand.values')} or "
                f"{named('demand.distribution')}."
            )
        source = sources[0]
        strays = [f"demand.{key}" for key in demand if key != source and key not in _BESIDE_SOURCE[source]]
        if source.startswith("distribution"):
            strays += [*self._steps, *{"yields"} & {*self.tree}]
        if source != "file" and "by" in self.tree:
            strays.append("by")
        if strays:
            raise InputError(
                f"{named(strays[0])} does not go with demand from {named(f'demand.{source}')}. Remove one."
            )
        return source

    @cached_property
    def _recorded(self) -> Any:
        source = self._source
        keys = self.tree["demand"]
        if source == "file":
            names = self._named or None
            if self._recipes is not None:
                names = list(self._recipes.products.index)
            elif "items" in self.tree:  # its doubts are told when it is read again, with the demand's stores
                names = attempt(self._read_items, None).value
            advice_taken = ["lapsed"] if "on_sale" in self.tree.get("censoring", ()) else []
            advice_taken += self._learned_anyway
            with retold(silent=advice_taken), section("demand"):
                self._sales = Sales(keys["file"], items=names, **self._reading)
            demand = self._sales.history
        elif source == "values":
            demand = Scenarios(keys["values"], keys.get("probabilities"))
        elif source == "distributions" or "sample" in keys:
            demand = parts.sampled(self._distributions, keys.get("sample", {}))
        else:
            demand = self._distributions
        if isinstance(demand, Scenarios):
            self.notes += demand.notes
        return demand

    @property
    def _distributions(self) -> Any:
        given = self.tree["demand"][self._source]
        if self._source == "distribution":
            return parts.distribution_of(given)
        return {name: parts.distribution_of(table) for name, table in given.items()}

    @property
    def _learned_anyway(self) -> list[str]:
        """The codes of the reader's doubts about closed days, which learning recognises."""
        return ["zeros", "idle"] if "learn" in self.tree else []

    @property
    def _reading(self) -> Tree:
        return picked(self.tree["demand"], _BESIDE_SOURCE["file"])

    @property
    def _named(self) -> list[str]:
        return list(dict.fromkeys(entry["name"] for entry in self._entries if "name" in entry))

    def _require_items(self) -> None:
        if "items" not in self.tree and not self._entries:
            raise InputError(
                f"There are no items. Name a table of their prices and costs with {named('items.file')}, or give them "
                f"with {named('item')}. If the sales file has the prices, {named('item')} needs only the cost as a "
                "share of the price, such as cost_share=0.35."
            )

    def _item_file(self) -> tuple[Path, Tree]:
        options = dict(self.tree["items"])
        require(options, named("items"), "file")
        return options.pop("file"), options | {
            "supplied": parts.supplied(self._entries) | ({"price"} if self._recipes else set())
        }

    def _read_items(self, demand: Scenarios | None) -> pd.DataFrame:
        file, options = self._item_file()
        if demand is None:  # only the names are wanted, or the demand is a distribution
            options.pop("unsold", None)
        with section("items"):
            return items_of(file, demand, **options)

    def _items(self, demand: Any) -> pd.DataFrame:
        """The items file or, without one, empty rows for the ``[[item]]`` tables to fill."""
        scenarios = demand if isinstance(demand, Scenarios) else None
        if "items" in self.tree:
            items = self._read_items(scenarios)
            self.notes += items.attrs["notes"]
            return items
        columns = [] if scenarios is None else [str(name) for name in names_of(scenarios)]
        names = self._named or [name for name in columns if name != UNNAMED] or ["item"]
        items = pd.DataFrame(index=pd.Index(names, name="item"))
        items.attrs["notes"] = []
        return for_stores(items, columns)

    def stores(self) -> dict[str, Callable[[], Problem] | InputError]:
        """For each value of ``by``, a function that makes its problem, or what is wrong with its data."""
        rules, _ = self._rules, self._source
        self._require_items()
        from_file, ingredients = "items" in self.tree, None
        if self._recipes is None:
            items, options = self._item_file() if from_file else (_stand_in(self._named or self._read_all_stores()), {})
        else:
            items, options, ingredients = recourse.menu_of(self._recipes), {}, self._ingredients(self._recipes)

        demand, by = self.tree["demand"]["file"], self.tree["by"]
        # Where the products come from the demand itself, a store that lacks some is no surprise.
        with retold(silent=self._learned_anyway + ([] if from_file or self._named else ["unsold"])), section("demand"):
            found = split_by(demand, items, by=by, demand_options=self._reading, item_options=options)
        good = {store: data for store, data in found.items() if not isinstance(data, InputError)}
        known = {name for table, _ in good.values() for name in (*table.index, *table.get("product", ()))}
        recourse.check_for_stores(
            rules.get("recourse", ()),
            {name for table, _ in good.values() for name in table.index},
            complete=len(good) == len(found),
        )
        check_known(self._named if good and ingredients is None else (), sorted(known), "No store has the item")
        if good:
            first = next(iter(good))
            self.notes += good[first][1].notes
            self.notes.append(f"That is for {quoted(first)}, one of {len(found):,}: {listed(found)}.")
        pipeline, prices = self.pipeline, cache(self._prices)

        lots = lots_by_store(rules["lots"], list(found)) if "lots" in rules else {}
        yields = self.argument("yields") if "yields" in self.tree else None
        if yields is not None and len(good) == len(found):
            check_yield_names(yields, [name for _, history in good.values() for name in names_of(history)])

        def problem(store: str, table: pd.DataFrame, history: Scenarios) -> Problem:
            own_rules = recourse.only_sold(rules, history) | ({"lots": lots[store]} if lots else {})
            if ingredients is None:
                table = table if from_file else table.drop(columns=["price", "cost"])
                table = parts.with_entries(table, self._entries, every_name=False, prices=prices)
            else:
                table = recourse.ingredients_of(ingredients, store)
            demand = store_scenarios(history, yields, pipeline, self._coming, horizon_of(table, rules))
            return self._problem(table, demand, own_rules)

        return {
            store: data if isinstance(data, InputError) else partial(problem, store, *data)
            for store, data in found.items()
        }

    def _read_all_stores(self) -> list[str]:
        # Only the names and prices are wanted here. One store's bad cells are told later, as that store's failure.
        lenient: Tree = self._reading | {"missing": "zero", "negative": "zero"}
        lenient |= {} if self.tree["by"] == "store" else {"store_column": self.tree["by"]}
        with listening(), section("demand"):
            self._sales = Sales(self.tree["demand"]["file"], **lenient)
        return [str(name) for name in names_of(self._sales.history)]


def _stand_in(names: list[str]) -> pd.DataFrame:
    """In place of the items file: it only names the products."""
    products = dict.fromkeys(str(name).partition("/")[2] or str(name) for name in names)
    return pd.DataFrame({"item": list(products), "price": 0.0, "cost": 0.0})
