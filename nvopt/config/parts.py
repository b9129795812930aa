"""Measures, distributions, limits and items, from their tables in the settings."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nvopt.config.options import ITEM, MODEL, elsewhere
from nvopt.config.script import ScriptFunction
from nvopt.config.settings import Tree, named, picked, require
from nvopt.config.values import FunctionIn
from nvopt.core.checks import check_known, number
from nvopt.core.errors import InputError, located
from nvopt.core.items import FIELDS, IN_DAYS, Item, ItemTable
from nvopt.core.limits import Limit, LimitRows, RiskLimit
from nvopt.core.scenarios import Scenarios
from nvopt.core.text import folded, listed, nearest, quoted, suggestion
from nvopt.risk import spectra
from nvopt.risk.measure import CVaRMix, RiskMeasure

# For each kind: its class, its keys (one of each group is needed), and an example.
_MEASURES: dict[str, tuple[Callable[..., RiskMeasure], str, str]] = {
    "mean": (spectra.Mean, "", "mean"),
    "cvar": (spectra.CVaR, "tail|confidence", "cvar:tail=0.05"),
    "mean-cvar": (spectra.MeanCVaR, "tail weight|tail_mass", "mean-cvar:tail=0.1,weight=0.5"),
    "cvar-mix": (CVaRMix, "tails weights", "cvar-mix:tails=[0.1,1],weights=[0.5,0.5]"),
    "step": (spectra.StepSpectrum, "breaks levels", "step:breaks=[0.2],levels=[3,1]"),
    "power": (spectra.PowerSpectrum, "k", "power:k=0.5"),
    "exponential": (spectra.ExponentialSpectrum, "u", "exponential:u=3"),
    "worst-case": (spectra.WorstCase, "", "worst-case"),
    "spectrum": (spectra.Spectrum, "density|cumulative", "spectrum:density=weights.py:density"),
}
_SCIPY_NAMES = {
    "normal": "norm",
    "lognormal": "lognorm",
    "weibull": "weibull_min",
    "exponential": "expon",
    "negative_binomial": "nbinom",
}


def risk_of(table: Tree) -> RiskMeasure:
    """The measure of a `risk` table. Its ``kind`` may also be the class's name, as ``to_dict`` gives it."""
    keys = dict(table)
    given, jumps = keys.pop("kind", None), keys.pop("jumps", None)
    if given is None:
        raise InputError(f"The risk measure needs a `kind`. Choose from {listed(_MEASURES, 15)}.")
    spellings = {folded(word): kind for kind, (made, *_) in _MEASURES.items() for word in (kind, made.__name__)}
    if (kind := spellings.get(folded(given))) is None:
        raise InputError(f"There is no risk measure {quoted(given)}. {suggestion(given, _MEASURES)}")
    made, wanted, example = _MEASURES[kind]
    groups = [group.split("|") for group in wanted.split()]
    complete = len(keys) == len(groups) and all(len(keys.keys() & group) == 1 for group in groups)
    if kind == "cvar" and not complete and keys.keys() <= {"args", "tail", "confidence"}:
        raise InputError(
            "`cvar` needs exactly one of `tail` and `confidence`, because a bare number can be read both ways: `tail` "
            "is the share of worst outcomes to average, and `confidence` is 1 - tail. For the worst 5%, write "
            "cvar:tail=0.05 or cvar:confidence=0.95."
        )
    if not complete:
        takes = " and ".join(" or ".join(map(quoted, group)) for group in groups) or "no parameter"
        found = "a number without a name" if "args" in keys else listed(keys) or "none"
        raise InputError(f"The risk measure `{kind}` takes {takes}, and has {found}. An example: {example}")
    risk = made(**{key: ScriptFunction(each) if isinstance(each, FunctionIn) else each for key, each in keys.items()})
    return risk if jumps is None else risk.discretize(jumps=jumps)


def distribution_of(table: Tree) -> Any:
    from nvopt.core.distribution import named_distribution

    require(table, "A distribution", "name")
    keys = dict(table)
    if keys["name"] in _SCIPY_NAMES:
        raise InputError(f"SciPy's name for the distribution `{keys['name']}` is `{_SCIPY_NAMES[keys['name']]}`.")
    name, numbers = keys.pop("name"), keys.pop("args", [])
    _check_unnamed(name, numbers, keys)
    return named_distribution(name, *numbers, **keys)


def _check_unnamed(name: str, numbers: list[float], named: Tree) -> None:
    """SciPy reads the number after a family's shapes as a shift, where textbooks have a scale or an upper end."""
    from scipy import stats

    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return
    shapes = (family.shapes or "").replace(",", " ").split()
    if len(numbers) == len(shapes) + 1 and "scale" not in named:
        parameters = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
        raise InputError(
            f"SciPy would take the {numbers[-1]:g} of the distribution {quoted(name)} for `loc`, which only shifts it. "
            f"Write the numbers as name=number; it takes {listed(parameters)}."
        )
    if name == "uniform" and len(numbers) == 2 and numbers[0] != 0 and numbers[1] > numbers[0]:
        low, second = numbers
        raise InputError(
            f"SciPy's `uniform` takes a start and a width, so this one would end at {low + second:g}. Name the "
            f"numbers: for {low:g} to {second:g}, write uniform:loc={low:g},scale={second - low:g}."
        )


def sampled(distributions: Any, sample: Tree) -> Scenarios:
    """Draws from one distribution or from several by name. Pairs that ``correlation`` leaves out are independent."""
    options = dict(sample)
    if "correlation" in options and (not isinstance(distributions, dict) or len(distributions) < 2):
        raise InputError("`correlation` joins several items. Give each its own entry in `demand.distributions`.")
    if isinstance(pairs := options.get("correlation"), dict):
        names = list(distributions)
        matrix = pd.DataFrame(np.eye(len(names)), index=names, columns=names)
        for first, row in pairs.items():
            for second, value in row.items():
                check_known((first, second), names, "`correlation` names", ", which is no item")
                matrix.loc[first, second] = value
                matrix.loc[second, first] = pairs.get(second, {}).get(first, value)
        options["correlation"] = matrix
    return Scenarios.sample(distributions, **options)


def capacity_of(table: Tree) -> dict[str, float | Limit]:
    limits: dict[str, float | Limit] = {}
    for name, keys in table.items():
        if name in MODEL.keys and name != "items" and "column" not in keys:
            raise InputError(f"`{name}` is no capacity. It belongs at the top of the file, above the first [section].")
        if not keys.keys() & {"at_least", "at_most"}:
            raise InputError(f"The capacity {quoted(name)} needs `at_least`, `at_most` or both. Add one.")
        with located(f"The capacity {quoted(name)}:"):
            limits[name] = keys["at_most"] if keys.keys() == {"at_most"} else Limit(**keys)
    return limits


def check_capacity_names(table: Tree, items: pd.DataFrame) -> None:
    """A line that is added at the end of a file often lands under ``[capacity]``."""
    columns = {folded(str(column)) for column in (*items.columns, *FIELDS)}
    for name, keys in table.items():
        if "column" not in keys and folded(name) not in columns and (home := elsewhere(name)):
            raise InputError(f"The capacity `{name}` is no column of the items. As a setting, {home}")


def risk_limits_of(tables: list[Tree]) -> list[RiskLimit]:
    for table in tables:
        require(table, "A risk limit", "risk")
    return [RiskLimit(risk_of(table["risk"]), **picked(table, ("at_least", "at_most"))) for table in tables]


def with_entries(
    items: pd.DataFrame,
    entries: list[Tree],
    *,
    every_name: bool = True,
    prices: Callable[[], Any] = dict,
    complete: bool = True,
) -> pd.DataFrame:
    """The items with the ``[[item]]`` tables laid over them in turn. One without a name is for every item.

    ``every_name`` refuses a name that is not among the items; one store of a chain need not have them all. ``prices``
    gives them by name, and is asked only where one is lacking. ``complete`` refuses an item with no price or cost.
    """
    if not entries and {"price", "cost"} <= {*items.dropna(axis="columns").columns}:
        return items
    rows = {str(name): dict(items.iloc[place]) for place, name in enumerate(items.index)}
    for entry in entries:
        fields = dict(entry)
        name = fields.pop("name", None)
        if fields.keys() & {"overage", "underage"}:
            require(fields, "An item in the textbook form", "overage", "underage")
            if fields.keys() & {"price", "cost"}:
                raise InputError("An item has `overage` and `underage`, or `price` and `cost`. Remove one pair.")
            textbook = Item.from_costs(overage=fields.pop("overage"), underage=fields.pop("underage"))
            fields |= {"price": textbook.price, "cost": textbook.cost}
        for field in fields.keys() & {"price", "cost"}:  # or else NaN would pass for a blank
            number(f"`{field}`", fields[field])
        if "cost_share" in fields:
            number("`cost_share`", fields["cost_share"], at_least=0, at_most=1)
            if "cost" in fields:
                raise InputError("An item has `cost` or `cost_share`, not both. Remove one.")
        chosen = [row for key, row in rows.items() if name is None or name in (key, row.get("product"))]
        if not chosen and every_name:
            raise InputError(f"There is no item {quoted(name)} in the items file. {suggestion(name, rows)}")
        for row in chosen:
            row.update(fields)
            if "cost" in fields:
                row.pop("cost_share", None)
    usual = prices() if any(pd.isna(row.get("price")) for row in rows.values()) else {}
    for name, row in rows.items():
        if pd.isna(row.get("price")):
            row["price"] = usual.get(name, np.nan)
        if not pd.isna(share := row.pop("cost_share", None)):
            row["cost"] = float(f"{share * row['price']:.12g}")
        for field in ("price", "cost"):
            if pd.isna(row.setdefault(field, np.nan)) and complete:
                near = nearest(field, row.keys() - FIELDS)
                remedy = f"Is {quoted(near)} meant for it?" if near else "Add it."
                remedy += f" Or give {named('item')} a `cost_share`: the cost as a share of the price." * (
                    field == "cost"
                )
                remedy += f" Or give {named('item')} a `price` for all items that lack one." * (field == "price")
                raise InputError(f"The item {quoted(name)} has no `{field}`. {remedy}")
    laid = pd.DataFrame([{"salvage": 0.0, "shortage_penalty": 0.0} | row for row in rows.values()], index=items.index)
    replaced = {field for entry in entries if "name" not in entry for field in entry}
    laid.attrs[IN_DAYS] = [field for field in items.attrs.get(IN_DAYS, ()) if field not in replaced]
    return laid


def supplied(entries: list[Tree]) -> set[str]:
    """The fields that an items file may lack."""
    keys = {key for entry in entries for key in entry}
    return {*keys, *["cost"] * ("cost_share" in keys), *["price", "cost"] * ("overage" in keys)}


def check_entry_keys(entries: list[Tree], items: pd.DataFrame, rules: dict[str, Any]) -> None:
    """An item may have further keys, but one that nothing reads is a mistake."""
    known, limits = list(ITEM.keys), rules.get("capacity")
    for key in {key: None for entry in entries for key in entry if key not in known}:
        near = nearest(key, known, cutoff=0.75)
        read = LimitRows.of(limits, ItemTable.of(items)).columns_read if limits else ()
        if key in read or ("constraints" in rules and not near):
            continue
        if key in MODEL.keys:
            raise InputError(f"`{key}` is no key of an item. It belongs at the top, above the first [section].")
        remedy = f"Did you mean `{near}`?" if near else "Give it a capacity, or remove it."
        raise InputError(f"An item has no key {quoted(key)}, and no capacity uses it. {remedy}")
