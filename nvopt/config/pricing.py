"""The arguments of ``solve_pricing``, from the `pricing` section of the settings."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nvopt.config.model_file import Model
from nvopt.config.parts import distribution_of
from nvopt.config.reading import FILE_FORM
from nvopt.config.script import ScriptFunction
from nvopt.config.settings import Tree, named, picked, require
from nvopt.config.values import names
from nvopt.core.checks import check_known, choice
from nvopt.core.errors import InputError
from nvopt.core.messages import section
from nvopt.core.text import listed
from nvopt.io.reading.loading import DEMAND_WORDS, load_table
from nvopt.io.reading.options import Options
from nvopt.io.reading.values import values_of
from nvopt.single_item.pricing import curves
from nvopt.single_item.pricing.curve_fitting import CurveFit, fit_demand_curve

_CURVES: dict[str, Any] = {
    "linear": curves.LinearCurve,
    "isoelastic": curves.IsoelasticCurve,
    "power": curves.PowerCurve,
    "exponential": curves.ExponentialCurve,
}


def pricing_arguments(model: Model) -> dict[str, Any]:
    keys = dict(model.tree["pricing"])
    require(keys, named("pricing"), "cost")
    described = {key: keys.pop(key) for key in ("curve", "noise", "form", "fit") if key in keys}
    demand = _fitted(model, described) if "fit" in described else _stated(model, described)
    return keys | {"demand": demand, "risk": model.risk}


def _stated(model: Model, keys: Tree) -> curves.PricedDemand:
    if missing := [key for key in ("curve", "noise", "form") if key not in keys]:
        raise InputError(
            f"Pricing needs {named(f'pricing.{missing[0]}')}: demand is a curve of the price and noise, in an additive "
            f"or a multiplicative form. Or fit them to past prices and sales, with {named('pricing.fit')}."
        )
    choice("`form`", keys["form"], curves.FORMS)
    noise = keys["noise"]
    return curves.FORMS[keys["form"]](
        _curve(keys["curve"]), noise["values"] if noise.keys() == {"values"} else distribution_of(noise)
    )


def _curve(table: Tree) -> Any:
    numbers = dict(table)
    if numbers.keys() == {"function"}:
        return ScriptFunction(numbers["function"])
    if "function" not in numbers:
        require(numbers, "The curve", "kind")
    kind = numbers.pop("kind", None)
    if "function" in numbers:
        raise InputError("A curve with a `function` takes no other key. Remove the others.")
    check_known([kind], _CURVES, "There is no curve")
    fields = {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(_CURVES[kind])}
    if numbers.keys() - fields.keys() or any(needed and key not in numbers for key, needed in fields.items()):
        raise InputError(f"The curve `{kind}` takes {listed(fields)}, and has {listed(numbers) or 'none'}.")
    return _CURVES[kind](**numbers)


def _fitted(model: Model, keys: Tree) -> CurveFit:
    source, curve = keys["fit"], keys.get("curve", {"kind": "linear"})
    require(source, named("pricing.fit"), "file")
    if "noise" in keys or curve.keys() != {"kind"}:
        raise InputError(
            f"{named('pricing.fit')} finds the curve's numbers and the noise itself. Remove them, and give "
            "only the curve's kind."
        )
    headers = {"price": "price", "sales": "sales"} | picked(source, ("price", "sales"))
    with section("pricing.fit"):
        table = _prices_and_sales(source["file"], headers, picked(source, names(FILE_FORM)))
    model.notes += table.attrs["notes"]
    with section("pricing"):
        return fit_demand_curve(table, curve=curve["kind"], form=keys.get("form"))


def _prices_and_sales(file: Path, headers: dict[str, str], options: Tree) -> pd.DataFrame:
    table = load_table(file, Options.of(options), DEMAND_WORDS)
    columns = {key: table.find(key, header) for key, header in headers.items()}
    frame = pd.DataFrame({key: values_of(table, column) for key, column in columns.items()})
    for key, column in columns.items():
        for row in np.flatnonzero(frame[key].isna()):
            raise InputError(f"{table.place(int(row), column)} is blank. Fill it in, or remove the row.")
    table.leave_out(other for other in table.columns if other not in columns.values())
    return table.told(frame, f"{len(frame):,} rows of prices and sales")
