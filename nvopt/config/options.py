"""Every option, declared once. The model file's keys, the flags, their help and the manual's tables derive from here.

An option has the name of the Python argument that gets its value. This module imports nothing slow, for ``--help``.
"""

from typing import Any

from nvopt.config.reading import DEMAND_READING, FILE_FORM, NAMED_ROWS, periods_file
from nvopt.config.values import (
    DATE,
    FILE,
    FUNCTION,
    LABEL,
    NAMES,
    NUMBER,
    NUMBERS,
    SHARE,
    SWITCH,
    TEXT,
    WHOLE,
    Either,
    Option,
    Several,
    Table,
    TableFile,
    Typed,
    headed,
    names,
    pairs,
    panel,
    plain,
)
from nvopt.core.text import listed

FORMAT_VERSION = 1
DEMAND_SOURCES = ("file", "values", "distribution", "distributions")
# These say by hand which periods are like the coming one, so they do not go with `learn`.
BY_HAND = ("history.weekdays", "history.half_life", "forecast", "similarity")


def _risk_limit(value: Any) -> dict[str, Any] | None:
    risk = headed("kind")(value)
    if risk is None:
        return None
    ends: dict[str, Any] = {end: risk.pop(end) for end in ("at_least", "at_most") if end in risk}
    return {"risk": risk, **ends}


def _limit(value: Any) -> dict[str, Any] | None:
    if isinstance(value, Typed):
        return pairs(value) if "=" in value else {"at_most": value}
    return {"at_most": value} if type(value) in (int, float) else None


def elsewhere(key: str) -> str:
    """TOML puts a key under the last header above it, which surprises people."""
    homes = [f"[{name}]" for name, kind in MODEL.keys.items() if isinstance(kind, Table) and key in kind.keys]
    if key == "cost":
        homes = ["[capacity]", "[[item]]", *homes]
    if key in MODEL.keys:
        return f"`{key}` belongs at the top of the file, above the first [section]."
    return f"`{key}` belongs under {' or '.join(homes)}." if homes else ""


_RISK = Table(
    *plain(TEXT, "kind"),
    *plain(SHARE, "tail confidence weight tail_mass"),
    *plain(NUMBER, "k u"),
    *plain(NUMBERS, "tails weights breaks levels args"),
    *plain(FUNCTION, "density cumulative"),
    *plain(WHOLE, "jumps"),
    shorthand=headed("kind"),
    wanted='a table, or text such as "cvar:tail=0.1"',
)
_DISTRIBUTION = Table(
    *plain(TEXT, "name"),
    *plain(NUMBERS, "args values probabilities"),
    others=NUMBER,
    shorthand=headed("name"),
    wanted='a distribution such as "norm:loc=100,scale=20"',
)
_CURVE_NUMBERS = plain(NUMBER, "intercept slope scale elasticity exponent rate")
_CURVE = Table(
    *plain(TEXT, "kind"),
    *plain(FUNCTION, "function"),
    *_CURVE_NUMBERS,
    shorthand=headed("kind"),
    hint=lambda key: f"A curve has a `kind` and some of {listed(names(_CURVE_NUMBERS))}, or a `function`.",
)
_CELL = Either(NUMBER, SWITCH, TEXT)
_WEEKDAYS = Several(Either(WHOLE, DATE), "a list of weekdays")
_COMING = Option(
    "coming", Either(Table(others=_CELL), DATE, WHOLE), "The row to use for the coming period, or its values."
)

ITEM = Table(
    Option("name", LABEL, "The name in the demand. Without names or an items file, each demand column is an item."),
    *plain(NUMBER, "price cost salvage shortage_penalty", "Amounts of money per unit."),
    Option("cost_share", SHARE, "The cost as a share of the price, in place of `cost`."),
    *plain(NUMBER, "overage underage", "The textbook form, in place of price and cost."),
    Option("backorder_rate", SHARE, "The share of unmet demand that waits."),
    Option("backorder_cost", NUMBER, "What supplying a backordered unit costs."),
    *plain(NUMBER, "on_hand min_order max_order pack_size moq fixed_cost", "Ordering rules, as for `Item`."),
    *plain(SHARE, "min_service_level min_fill_rate", "Service targets, as for `Item`."),
    *plain(WHOLE, "lead_time review_period", "Periods until an order arrives, and until the next is placed."),
    Option("shelf_life", NUMBER, "For how many periods a delivery can be sold; `inf` is for ever."),
    Option("holding_cost", NUMBER, "Paid on each unit that is carried into the next period."),
    Option("discounts", Either(Table(others=NUMBER), _CELL), "Unit costs by order size, as in `{ 1000 = 23 }`."),
    Option("supplier", _CELL, "The supplier whose terms in `suppliers` apply."),
    others=_CELL,
)
_ITEMS = TableFile(
    Option("file", FILE, "A table of the items' names, prices, costs and rules.", "--items FILE"),
    Option("columns", Table(others=LABEL), 'Headers by field, as in `{ cost = "EK netto" }`.'),
    Option("unsold", TEXT, "Whether to keep or drop items that never sold.", "--unsold WORD"),
    form=NAMED_ROWS,
)
_SAMPLE = Table(
    *plain(WHOLE, "size seed"),
    *plain(TEXT, "method"),
    Option("correlation", Either(NUMBER, Table(others=Table(others=NUMBER), wanted="a table of pairs"))),
)
_DEMAND = TableFile(
    Option("file", FILE, "The sales history, as a CSV, Excel or Parquet file.", "--demand FILE"),
    Option(
        "values",
        Either(Table(others=NUMBERS), NUMBERS),
        "Demand values, in place of a file.",
        "--values LIST",
        "12,15,9",
    ),
    Option("probabilities", NUMBERS, "One for each of the `values`."),
    Option(
        "distribution",
        _DISTRIBUTION,
        "A SciPy distribution. For several items, repeat the flag with NAME=SPEC.",
        "--distribution SPEC",
        "norm:100,20 or rye=poisson:30",
        repeated=True,
    ),
    Option("distributions", Table(others=_DISTRIBUTION), "A distribution for each item, by name."),
    Option("sample", _SAMPLE, "Draw scenarios from the distributions.", "--sample PAIRS", "size=1000,correlation=0.5"),
    *panel("Reading the demand file (seldom needed; a message says when)", *DEMAND_READING),
)
DATA = panel(
    "Items and demand",
    Option("items", _ITEMS),
    Option(
        "item",
        Several(ITEM, "[[item]] tables, or pairs such as price=5,cost=2", commas=False),
        "An item's fields. Without a name, they apply to every item.",
        "--item PAIRS",
        "name=rye,price=5,cost=2",
        repeated=True,
    ),
    Option("demand", _DEMAND),
    Option("yields", periods_file(), "The share of each period's order that arrived fit to sell.", "--yields FILE"),
)

_LIMIT = Table(
    *plain(LABEL, "column per"),
    *plain(NUMBER, "at_least at_most"),
    *plain(NAMES, "items"),
    Option("where", Table(others=NAMES)),
    shorthand=_limit,
    wanted="a number, or a table such as { at_least = 100 }",
)
_RISK_LIMIT = Table(Option("risk", _RISK), *plain(NUMBER, "at_least at_most"), shorthand=_risk_limit)


def _recourse_file(reader: str, form: tuple[Option, ...] = FILE_FORM) -> TableFile:
    return TableFile(form=form, reader=f"nvopt.io.recourse:{reader}")


_RECOURSE = Table(
    Option("recipes", _recourse_file("read_recipes"), "How much of each item a product takes.", "--recipes FILE"),
    Option(
        "products",
        _recourse_file("read_products", NAMED_ROWS),
        "The names and prices of the products that recipes make.",
        "--products FILE",
    ),
    Option(
        "substitution",
        _recourse_file("read_substitution"),
        "Substitutes, as rows of wanted, instead, share and cost.",
        "--substitution FILE",
    ),
    Option(
        "transfers",
        Either(NUMBER, _recourse_file("read_transfer_costs")),
        "What moving a unit between stores costs, or a table by route.",
        "--transfers COST|FILE",
    ),
)
_LOTS = TableFile(
    form=(*NAMED_ROWS, *plain(LABEL, "value arrives expires"), *plain(TEXT, "date_order")),
    reader="nvopt.io.lots:read_lots",
    by_item=True,
)
# Each of these goes to Problem, under its own name.
RULES = panel(
    "Risk and limits",
    Option(
        "risk",
        _RISK,
        "The risk measure: mean (the default), cvar, mean-cvar, worst-case, power, exponential, cvar-mix, step or "
        "spectrum.",
        "--risk SPEC",
        "cvar:tail=0.1 or mean-cvar:tail=0.1,weight=0.5",
        build="nvopt.config.parts:risk_of",
    ),
    Option("outcome", TEXT, "What is measured: profit (the default) or regret.", "--outcome WORD"),
    Option(
        "capacity",
        Table(others=_LIMIT, hint=lambda key: "" if key in ITEM.keys else elsewhere(key)),
        "A limit across items, such as a budget.",
        "--capacity NAME=LIMIT",
        "cost=420, 'cost>=100' or spend:column=cost,at_most=90",
        repeated=True,
        build="nvopt.config.parts:capacity_of",
    ),
    Option(
        "risk_limits",
        Several(_RISK_LIMIT, "[[risk_limits]] tables", commas=False),
        "A bound on a second risk measure.",
        "--risk-limit SPEC",
        "cvar:tail=0.05,at_least=0",
        repeated=True,
        build="nvopt.config.parts:risk_limits_of",
    ),
    Option("max_items", WHOLE, "Order at most this many different items.", "--max-items N"),
    Option(
        "lots",
        Several(_LOTS, "a file's path, or a list of them", commas=False),
        "A stock count or open orders, with dates.",
        "--lots FILE",
        repeated=True,
        build="nvopt.io.lots:joined_lots",
    ),
    Option("order_days", _WEEKDAYS, "The weekdays on which you order.", "--order-days LIST", "mon,thu"),
    Option(
        "suppliers",
        TableFile(
            form=FILE_FORM,
            reader="nvopt.io.suppliers:read_suppliers",
            rows=Table(*plain(NUMBER, "min_spend fee free_from")),
        ),
        "Each supplier's min_spend, fee and free_from: a file, or tables by name.",
        "--suppliers FILE",
        "suppliers.csv or 'mill={fee=12,free_from=200}'",
    ),
    Option(
        "constraints",
        FUNCTION,
        "Run this Python function to add Pyomo constraints.",
        "--constraints FILE:NAME",
        build="nvopt.config.script:ScriptFunction",
    ),
    Option("recourse", _RECOURSE, build="nvopt.config.recourse:recourse_of"),
)

_HISTORY = Table(
    Option("start", DATE, "The first date to use.", "--start DATE"),
    Option("end", DATE, "The last date to use.", "--end DATE"),
    Option("weekdays", _WEEKDAYS, "Use only these weekdays; `same` is the coming day's.", "--weekdays LIST", "sat,sun"),
    Option("last", WHOLE, "Use only this many of the latest periods.", "--last N"),
    Option(
        "half_life",
        Either(NUMBER, TEXT),
        "Weight by recency, with a half-life in periods or such as 90d or 8w.",
        "--half-life SPAN",
    ),
    Option("coming", DATE, "The period to plan. The default is the next one.", "--coming DATE"),
)
_CENSORING = Table(
    Option("sold_out", periods_file(), "A table that marks when each item sold out.", "--sold-out FILE"),
    Option(
        "stock", Either(NUMBER, periods_file()), "The stock that was available in each past period.", "--stock FILE|N"
    ),
    Option(
        "on_sale",
        periods_file(reader="nvopt.config.steps:read_on_sale"),
        "A table that marks when each item was offered.",
        "--on-sale FILE",
    ),
    Option("seed", WHOLE, "The seed for assigning estimates to periods."),
)
_FORECAST = periods_file(
    _COMING, Option("errors", TEXT, "The kind of error: additive (the default) or relative."), argument="forecasts"
)
_SIMILARITY = periods_file(
    _COMING,
    Option("effective_size", NUMBER, "The effective sample size to keep."),
    argument="features",
    by_item=False,
)
_FEATURES = periods_file(reader="nvopt.io.features:read_features", by_item=False)
_LEARN = Table(
    Option(
        "features",
        Several(_FEATURES, "a file's path, or a list of them", commas=False),
        "Weather, promotions or prices to learn from, by date.",
        "--features FILE",
        repeated=True,
    ),
    Option(
        "holidays",
        Either(TEXT, Several(DATE, "a list of dates")),
        "Learn the effect of a country's or region's holidays.",
        "--holidays CODE",
        "US or DE-BW",
    ),
    Option("horizon", WHOLE, "Learn paths of this many periods.", "--horizon N"),
    Option("size", WHOLE, "The number of scenarios. The default is 500."),
    Option("seed", WHOLE, "The same seed gives the same scenarios."),
    shorthand=lambda value: (
        {} if value is True or value == "true" else pairs(value) if isinstance(value, Typed) else None
    ),
    wanted="true or a table (remove it to switch it off)",
)
# The sections from which config/steps.py makes the pipeline.
STEPS = panel(
    "From history to scenarios (a FILE may be file=FILE,value=COLUMN,...)",
    Option("learn", _LEARN, "Learn the coming period's demand from the dated history.", "--learn"),
    Option("history", _HISTORY),
    Option("censoring", _CENSORING),
    Option("forecast", _FORECAST, "Past and coming forecasts, to plan on their errors.", "--forecast FILE"),
    Option(
        "similarity", _SIMILARITY, "Weight past periods by their similarity in these features.", "--similarity FILE"
    ),
)

_SOLVE = Table(
    Option("method", TEXT, "The method: auto (the default), decomposition, lp or analytic.", "--method WORD"),
    Option("gap", SHARE, "The relative gap that counts as optimal. The default is 1e-6.", "--gap SHARE"),
    Option("time_limit", NUMBER, "Stop after this time, with the best orders so far.", "--time-limit SECONDS"),
    Option("jumps", WHOLE, "The number of CVaR terms for a smooth spectrum in the full LP.", "--jumps N"),
    Option("samples", WHOLE, "The number of draws that replace a distribution in an LP.", "--samples N"),
)
_BOOTSTRAP = Table(
    *plain(WHOLE, "resamples block seed"),
    *plain(SHARE, "level"),
    shorthand=lambda value: (pairs(value) or {"resamples": value}) if isinstance(value, Typed) else None,
)
_SOLVING = panel(
    "Solving",
    Option("by", LABEL, "Plan each store, or each value of a column, alone.", "--by COLUMN"),
    Option("solve", _SOLVE, dispensable=True),
    Option(
        "profit_target",
        NUMBER,
        "Show the chance of earning less than this.",
        "--profit-target AMOUNT",
        dispensable=True,
    ),
    Option(
        "bootstrap",
        _BOOTSTRAP,
        "Resample the history for intervals around the plan.",
        "--bootstrap N|PAIRS",
        "200 or resamples=200,block=7",
        dispensable=True,
    ),
)

_PRICING = Table(
    *plain(NUMBER, "cost salvage shortage_penalty", "As for an item."),
    *plain(NUMBERS, "price_range prices", "The lowest and the highest price, or price points."),
    *plain(NUMBER, "quantity stocking_factor", "Either fixes the order."),
    Option("curve", _CURVE, "Demand as a function of price.", "--curve SPEC", "linear:intercept=100,slope=10"),
    Option("noise", _DISTRIBUTION, "The distribution of the curve's noise.", "--noise SPEC", "norm:0,10"),
    Option("form", TEXT, "Whether the noise is additive or multiplicative.", "--form WORD"),
    Option(
        "fit",
        TableFile(*plain(LABEL, "price sales"), form=FILE_FORM),
        "Fit curve and noise to columns `price` and `sales`.",
        "--fit FILE",
    ),
)
_HEDGE = Table(*plain(NUMBER, "strike_price strike_quantity risk_premium"))
_UTILITY = Table(*plain(NUMBER, "loss_aversion gain_aversion"))
_DECISIONS = panel(
    "Price, hedge or utility (one item)",
    Option("pricing", _PRICING, "Choose the price too.", "--pricing PAIRS", "cost=2,price_range=[2,10]"),
    Option("hedge", _HEDGE, "Hedge with a put option.", "--hedge PAIRS", "strike_price=15,risk_premium=30"),
    Option("utility", _UTILITY, "Maximise a bounded utility.", "--utility PAIRS", "loss_aversion=0.04"),
)

ABOUT = panel(
    "The file itself",
    Option("format_version", WHOLE, f"Required: {FORMAT_VERSION}."),
    Option("title", TEXT, "A heading for the output and the report."),
)
MODEL: Table = Table(*ABOUT, *DATA, *RULES, *_SOLVING, *_DECISIONS, *STEPS, hint=elsewhere)
