"""The commands: their help, their own flags, and the keys of the model that they use."""

from collections.abc import Sequence
from typing import NamedTuple

from nvopt.config.options import DATA, RULES, STEPS
from nvopt.config.reading import DEMAND_READING, ORDERS_READING
from nvopt.config.values import DATE, NUMBER, SHARE, SWITCH, TEXT, WHOLE, Option, Several, TableFile, names

_JSON = Option("json", SWITCH, "Print JSON, and nothing else, on standard output.", "--json")
_TABLE = Option("output", TEXT, "Write the table to a .csv or .xlsx file.", "--output FILE")
_PLAN = [
    Option("output", TEXT, "Write the orders to a .csv, .xlsx or .json file.", "--output FILE"),
    Option("report", TEXT, "Write a page for the buyer, as .html.", "--report FILE"),
    Option("details", SWITCH, "Show value at risk, profit quantiles, regret and more.", "--details"),
]
_PLAN_FILES = (".csv", ".xlsx", ".json")
_WORKERS = [
    Option("workers", WHOLE, "Share the work among N local processes.", "--workers N"),
    Option("scheduler", TEXT, "Share the work on a running Dask cluster.", "--scheduler ADDRESS"),
]

PROBLEM = names([*DATA, *STEPS, *RULES])
# The same, where the demand must be a history.
_HISTORY = [
    "items",
    *(f"demand.{key}" for key in ("file", "values", "probabilities", *names(DEMAND_READING))),
    *names(STEPS),
]
RECORDED_PROBLEM = [*_HISTORY, "item", "yields", *names(RULES)]
DECISIONS = ("pricing", "hedge", "utility", "by")


def covers(uses: Sequence[str], key: str) -> bool:
    """Whether a dotted key is among ``uses``, or within one of them."""
    return any(f"{key}.".startswith(f"{used}.") for used in uses)


class Command(NamedTuple):
    """``function`` is ``module:name`` within this package. It refuses any key that it does not name in ``uses``, and
    ``because`` is the reason that it gives.

    A command for which ``part_of_model`` is true studies a part of a model file, so it refuses only flags.
    """

    function: str
    summary: str
    details: str
    examples: tuple[str, ...]
    options: Sequence[Option] = ()
    uses: Sequence[str] = ()
    because: str = ""
    part_of_model: bool = False
    takes_folder: bool = False  # in place of a model file
    writes: Sequence[str] = (".csv", ".xlsx")  # what --output may be; with none, the command checks it itself


COMMANDS = {
    "init": Command(
        "starting:init",
        "Start a project, with sample data or with your own sales.",
        "It writes model.toml, items.csv and sales.csv into FOLDER, and overwrites nothing. With --demand, it writes "
        "the first two for that file, with the items' names and prices filled in.",
        ("nvopt init shop && nvopt solve shop/model.toml", "nvopt init mine --demand sales.csv"),
        uses=["item", *(f"demand.{key}" for key in ("file", *names(DEMAND_READING)))],
        takes_folder=True,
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
        [*PROBLEM, *DECISIONS, "solve", "profit_target", "bootstrap"],
        "it finds the best orders",
        writes=_PLAN_FILES,
    ),
    "evaluate": Command(
        "plans:evaluate",
        "Compare your own orders with the best ones.",
        "It exits with 3 where the orders break a rule.",
        ("nvopt evaluate model.toml --orders usual.csv",),
        [
            Option("orders", TableFile(form=ORDERS_READING), "A saved plan, or your own order sheet.", "--orders FILE"),
            Option("order", TEXT, "One item's order; it overrides the file's.", "--order NAME=N", repeated=True),
            _JSON,
            *_PLAN,
        ],
        [*PROBLEM, "solve", "profit_target"],
        "it values the orders of one plain problem",
        writes=_PLAN_FILES,
    ),
    "frontier": Command(
        "studies:frontier",
        "Trade expected profit against risk, or sweep a parameter.",
        "It shows the plans from the risk-neutral one to the safest or, with --sweep, at each value of a capacity or "
        "of one of the measure's parameters.",
        ("nvopt frontier model.toml --points 5", "nvopt frontier model.toml --sweep tail=0.05,0.1,0.5"),
        [
            Option("points", WHOLE, "The number of plans. The default is 9.", "--points N"),
            Option(
                "sweep",
                TEXT,
                "Solve at each value: a list, or from:to:count.",
                "--sweep NAME=VALUES",
                "tail=0.1,0.5 or cost=300:500:5",
            ),
            _JSON,
            _TABLE,
        ],
        [*PROBLEM, "solve"],
        "it compares plans of one plain problem",
    ),
    "backtest": Command(
        "history:backtest",
        "See how the plan does on days that it has not seen.",
        "Each period is planned from those before it, and compared with simple policies. By default, the later "
        "half of the history is tested.",
        ("nvopt backtest model.toml --test-last 28",),
        [
            Option("test_start", DATE, "The first date to test on.", "--test-start DATE"),
            Option("test_last", WHOLE, "Test on the latest N periods.", "--test-last N"),
            Option("tail", SHARE, "The share of bad periods to average.", "--tail SHARE"),
            Option(
                "compare",
                TEXT,
                "Also plan with another risk measure, or from learned, same-weekday or recorded demand.",
                "--compare SPEC",
                "cvar:tail=0.2 or recorded",
                repeated=True,
            ),
            Option(
                "actual",
                TableFile(form=DEMAND_READING),
                "The demand to score on, where sales understate it.",
                "--actual FILE",
            ),
            _JSON,
            Option("output", TEXT, "Write each period's profits to .csv or .xlsx.", "--output FILE"),
            *_WORKERS,
        ],
        [*RECORDED_PROBLEM, "solve"],
        "it needs a history of demand, and replays one plain problem on it",
    ),
    "check": Command(
        "checks:check",
        "Solve by independent methods, and compare the answers.",
        "It exits with 1 where they disagree.",
        ("nvopt check model.toml",),
        [
            Option("lp_size", WHOLE, "The most rows that a full LP may have. The default is 5000.", "--lp-size N"),
            _JSON,
            _TABLE,
        ],
        [*PROBLEM, *DECISIONS, "solve.time_limit"],
        "it chooses its own methods, and shows only how they compare",
    ),
    "stockout": Command(
        "studies:stockout",
        "Compare lost sales with backorders, for one item.",
        "It finds each policy's best order by expected profit, CVaR of regret and CVaR of profit.",
        ("nvopt stockout --item price=13,cost=8,backorder_cost=12 \\\n    --distribution uniform:0,100 --tail 0.1",),
        [
            Option("tail", SHARE, "The tail of both CVaRs. The default is the measure's own, or 0.1.", "--tail SHARE"),
            Option("backorder_cost", NUMBER, "What supplying a backordered unit costs.", "--backorder-cost COST"),
            _JSON,
            _TABLE,
        ],
        [*names([*DATA, *STEPS]), "risk", "capacity", "max_items", "suppliers", "constraints"],
        "it solves one plain item exactly, for both profit and regret",
    ),
    "fit": Command(
        "history:fit",
        "Fit distributions to demand, and rank them.",
        "Of a model file, it uses only the demand and its history settings.",
        ("nvopt fit --demand sales.csv --only bagel",),
        [
            Option("only", TEXT, "Fit this item, and show the whole ranking.", "--only NAME"),
            Option(
                "families",
                Several(TEXT, "a list of families"),
                "Fit only these families.",
                "--families LIST",
                "normal,gamma,poisson",
            ),
            _JSON,
            _TABLE,
        ],
        _HISTORY,
        "it looks only at a history of demand",
        part_of_model=True,
    ),
    "export": Command(
        "plans:export",
        "Write the full model as an LP or MPS file.",
        "Any solver can read it.",
        ("nvopt export model.toml --output model.lp",),
        [Option("output", TEXT, "The .lp or .mps file to write.", "--output FILE")],
        [*PROBLEM, "solve.jumps", "solve.samples"],
        "it solves nothing, and writes one plain problem",
        writes=(),
    ),
}
