"""The commands: their help, their own flags, and which keys of the model they have no use for."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nvopt.cli.flags import Flag

_JSON = Flag("json", "", "Print JSON, and nothing else, on standard output.")
_TABLE = Flag("output", "FILE", "Write the table to a .csv or .xlsx file.")
_PLAN = [
    Flag("output", "FILE", "Write the orders to a .csv, .xlsx or .json file."),
    Flag("report", "FILE", "Write a page for the buyer, as .html."),
    Flag("details", "", "Show value at risk, profit quantiles, regret and more."),
]
_WORKERS = [
    Flag("workers", "N", "Share the work among N local processes."),
    Flag("scheduler", "ADDRESS", "Share the work on a running Dask cluster."),
]


def unused(reason: str, keys: str) -> dict[str, str]:
    return dict.fromkeys(keys.split(), reason)


_EXTRAS = unused("that is shown beside one plan, by `nvopt solve`", "profit_target bootstrap")
_PLAIN = {
    **unused("it takes one problem, not one for each store", "by"),
    **unused("only `nvopt solve` and `nvopt check` take a price, hedge or utility", "pricing hedge utility"),
    **_EXTRAS,
}


@dataclass(frozen=True)
class Command:
    """``function`` is ``module:name`` within this package. ``refused`` gives the reason for each key that it refuses.

    A command for which ``part_of_model`` is true studies a part of a model file, so it refuses only flags.
    """

    function: str
    summary: str
    details: str
    examples: tuple[str, ...]
    flags: list[Flag] = field(default_factory=list)
    refused: Mapping[str, str] = field(default_factory=dict)
    takes_model: bool = True
    part_of_model: bool = False


COMMANDS = {
    "init": Command(
        "files:init",
        "Start a project: a model file with sample data.",
        "It writes model.toml, items.csv and sales.csv into FOLDER, and overwrites nothing.",
        ("nvopt init shop && nvopt solve shop/model.toml",),
        takes_model=False,
    ),
    "solve": Command(
        "plans:solve",
        "Find the best orders.",
        "Give a model file, flags, or both; flags override the file.",
        (
            "nvopt solve model.toml --output orders.csv --report plan.html",
            "nvopt solve --demand sales.csv --items items.csv \\\n    --risk cvar:tail=0.1 --capacity cost=420",
            "nvopt solve --item price=10,cost=6 --distribution norm:100,20",
        ),
        [_JSON, *_PLAN, *_WORKERS],
    ),
    "evaluate": Command(
        "plans:evaluate",
        "Show what given orders give away against the best.",
        "It exits with 3 where the orders break a rule.",
        ("nvopt evaluate model.toml --orders usual.csv",),
        [
            Flag("orders", "FILE", "A saved plan, or your own order sheet."),
            Flag("order", "NAME=N", "One item's order; it overrides the file's.", repeated=True),
            _JSON,
            *_PLAN,
        ],
        {key: reason for key, reason in _PLAIN.items() if key != "profit_target"},
    ),
    "frontier": Command(
        "studies:frontier",
        "Trade expected profit against risk, or sweep a parameter.",
        "It shows the plans from the risk-neutral one to the safest or, with --sweep, at each value of a capacity or "
        "of one of the measure's parameters.",
        ("nvopt frontier model.toml --points 5", "nvopt frontier model.toml --sweep tail=0.05,0.1,0.5"),
        [
            Flag("points", "N", "How many plans to find: 9."),
            Flag("sweep", "NAME=VALUES", "As in tail=0.1,0.5 or, from:to:count, cost=300:500:5."),
            _JSON,
            _TABLE,
        ],
        _PLAIN,
    ),
    "backtest": Command(
        "history:backtest",
        "See how the plan does on days that it has not seen.",
        "Each period is planned from those before it, and compared with three plain policies. Unless told, the later "
        "half of the history is tested.",
        ("nvopt backtest model.toml --test-last 28",),
        [
            Flag("test-start", "DATE", "The first date to test on."),
            Flag("test-last", "N", "Test on the latest N periods."),
            Flag("tail", "SHARE", "The share of bad periods to average."),
            Flag("actual", "FILE", "The true demand to score on, if sales fall short."),
            _JSON,
            Flag("output", "FILE", "Write each period's profits to .csv or .xlsx."),
            *_WORKERS,
        ],
        _PLAIN | unused("it needs a history of demand", "demand.distribution demand.distributions demand.sample"),
    ),
    "check": Command(
        "checks:check",
        "Solve by independent methods, and compare the answers.",
        "It exits with 1 where they disagree.",
        ("nvopt check model.toml",),
        [Flag("lp-size", "N", "The most rows of a whole LP: 5000."), _JSON, _TABLE],
        _EXTRAS | unused("it chooses its own methods", "solve.method solve.gap solve.jumps solve.samples"),
    ),
    "stockout": Command(
        "studies:stockout",
        "Compare lost sales with backorders, for one item.",
        "It finds each policy's best order by expected profit, CVaR of regret and CVaR of profit.",
        ("nvopt stockout --item price=13,cost=8,backorder_cost=12 \\\n    --distribution uniform:0,100 --tail 0.1",),
        [
            Flag("tail", "SHARE", "Of both CVaRs; the measure's own, or 0.1."),
            Flag("backorder-cost", "COST", "What supplying a backordered unit costs."),
            _JSON,
            _TABLE,
        ],
        _PLAIN
        | unused("it solves each case exactly", "solve")
        | unused("it plans for both profit and regret", "outcome risk_limits"),
    ),
    "fit": Command(
        "history:fit",
        "Fit distributions to demand, and rank them.",
        "Of a model file, it uses only the demand and its history settings.",
        ("nvopt fit --demand sales.csv --only bagel",),
        [
            Flag("only", "NAME", "Fit this item, and show the whole ranking."),
            Flag("families", "LIST", "As in normal,gamma,poisson."),
            _JSON,
            _TABLE,
        ],
        unused(
            "it looks only at a history of demand",
            "by pricing hedge utility profit_target bootstrap solve risk outcome capacity risk_limits max_items "
            "constraints demand.distribution demand.distributions demand.sample",
        ),
        part_of_model=True,
    ),
    "export": Command(
        "files:export",
        "Write the whole model as an LP or MPS file.",
        "Any solver can read it.",
        ("nvopt export model.toml --output model.lp",),
        [Flag("output", "FILE", "The .lp or .mps file to write.")],
        _PLAIN | unused("it solves nothing", "solve.method solve.gap solve.time_limit"),
    ),
}
