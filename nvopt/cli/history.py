"""``nvopt backtest`` and ``nvopt fit``."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from nvopt.cli.job import Job
from nvopt.cli.screen import amount, amounts, numbers, shares
from nvopt.config.options import MODEL
from nvopt.config.parts import risk_of
from nvopt.config.values import Place, Typed
from nvopt.core.calendar import shown
from nvopt.core.errors import InputError, warn
from nvopt.core.messages import cited, setting
from nvopt.core.problem import Problem, given_demand_of
from nvopt.core.scenarios import Scenarios, names_of
from nvopt.core.text import listed, percent, quoted
from nvopt.io.demand import read_demand
from nvopt.risk.spectra import CVaR, Mean
from nvopt.scenarios.history import select_history
from nvopt.scenarios.learning.api import learn_scenarios
from nvopt.scenarios.pipeline import Pipeline

if TYPE_CHECKING:
    from nvopt.evaluation.backtest import Backtest

_POLICIES = {
    "chosen": "this model",
    "risk_neutral": "risk-neutral",
    "mean_demand": "mean demand",
    "last_week": "as a week before",
    "last_period": "as the last period",
    "order_up_to": "order-up-to rule",
}
_MAKERS = {
    "learned": Pipeline().then(learn_scenarios),
    "same-weekday": Pipeline().then(select_history, weekdays="same", last=52),
    "recorded": Pipeline(),
}


def backtest(job: Job) -> None:
    from nvopt.evaluation import backtest as backtests

    job.refuse("history.coming", "a backtest", "each tested period is the coming one", flag_only=True)
    given = job.given("test_start", "test_last", "tail")
    options = {name.removeprefix("test_"): value for name, value in given.items()} | job.solve_options
    options["compare"] = {text: _rival(text) for text in job["compare"] or ()}
    problem = job.problem(as_recorded=True)
    if job["actual"] is not None:
        period = job.tree["demand"].get("period")
        options["actual"] = job.read("actual", read_demand, items=names_of(problem.demand), period=period)
        job.model.notes += options["actual"].notes
    with job.executor() as executor, job.working("Testing") as line:
        prepare = job.model.pipeline
        result = backtests.backtest(problem, prepare=prepare, executor=executor, progress=line.counting, **options)
    if "learn" in job.tree and (
        closed := int(((given_demand_of(problem).frame.reindex(result.profits.index) == 0).all(axis=1)).sum())
    ):
        warn(
            f"Nothing was sold in {closed:,} of the tested periods, and they are scored like the others. If the shop "
            f"was closed then, set {setting('demand.drop_zero_days', True)}."
        )
    if job.delivered(result.profits, result.to_dict()):
        return
    table, periods, tail = result.summary, result.profits.index, percent(result.tail)
    job.heading(f"Backtest on {len(periods):,} periods, {shown(periods[0])} to {shown(periods[-1])}")
    columns = {
        "mean\nprofit": amounts(table["mean_profit"]),
        f"mean of the\nworst {tail}": amounts(table["cvar"]),
        "worst\nperiod": amounts(table["worst_profit"]),
        "waste": shares(table["waste"]),
        "fill\nrate": shares(table["fill_rate"]),
    }
    if "average_stock" in table:
        columns |= {"lost\nsales": numbers(table["lost_sales"]), "average\nstock": numbers(table["average_stock"])}
    if problem.outcome != "profit" or problem.risk not in (Mean(), CVaR(tail=result.tail)):
        columns[f"risk-adjusted\n{problem.outcome}"] = amounts(table["objective"])
    job.screen.table("policy", _named(table.index), columns)
    change = table.loc["chosen"] - table.loc["risk_neutral"]
    average, bad = (
        f"{amount(abs(gain))} {'more' if gain >= 0 else 'less'}" for gain in change[["mean_profit", "cvar"]]
    )
    own_rows = any(name in job.tree for name in ("forecast", "similarity")) or "features" in job.tree.get("learn", ())
    job.screen.say(
        f"Against the risk-neutral plan, this model earned {average} on average, and {bad} in the worst {tail} of "
        "periods." * bool(change.any()),
        "Each period was planned only from the demand before it.",
        "Its own row of the forecasts or features counted as known beforehand." * own_rows,
        *map(job.spelled, result.notes),
    )
    _show_promises(job, result, problem)


def _named(policies: Iterable[str]) -> list[str]:
    return [_POLICIES.get(policy, policy) for policy in policies]


def _rival(text: str) -> Any:
    if text in _MAKERS:
        return _MAKERS[text]
    try:
        return risk_of(MODEL.keys["risk"].read(Typed(text), Place(key="--compare")))
    except InputError as error:
        raise InputError(f"--compare {quoted(text)} is none of {listed(_MAKERS)}. {cited(error)}") from None


def _show_promises(job: Job, result: "Backtest", problem: Problem) -> None:
    from nvopt.evaluation.promises import LEVEL, in_words

    if not len(result.promises):
        return
    own, tail, interval = result.promises.loc["chosen"], percent(result.tail), f"{percent(LEVEL)} interval"
    figures = {"mean_profit": "mean profit", "cvar": f"CVaR ({tail})", "objective": f"risk-adjusted {problem.outcome}"}
    cells = [
        (shares if figure == "below_value_at_risk" else amounts)(
            row[["promised", "realised", "low", "high"]].astype(float).fillna(0)
        )
        for figure, row in own.iterrows()
    ]
    if own["low"].isna().any():
        job.screen.say(in_words(own))
        return
    columns = {
        "promised": [row[0] for row in cells],
        "realised": [row[1] for row in cells],
        interval: [f"{row[2]} to {row[3]}" for row in cells],
        "verdict": own["verdict"].tolist(),
    }
    job.screen.table("each period's promise", [figures.get(name, "below value at risk") for name in own.index], columns)
    job.screen.say(in_words(own))

    columns, rows = {}, result.differences
    rows = rows[(rows[["low", "high"]] != 0).any(axis="columns").groupby("policy").transform("any")]
    policies = list(rows.index.unique("policy"))
    for figure in rows.index.unique("figure"):
        if figure != "objective" or problem.outcome != "profit" or problem.risk not in (Mean(), CVaR(tail=result.tail)):
            part = rows.xs(figure, level="figure")
            texts = zip(
                part.index, part["difference"].round(9) + 0.0, part["high"].round(9), part["verdict"], strict=True
            )
            found = {
                policy: f"{'+' * (gap > 0)}{amount(gap)} ± {amount(high - gap)}{' ~' if verdict == 'noise' else '  '}"
                for policy, gap, high, verdict in texts
            }
            columns[figures[figure].replace(" ", "\n") + "  "] = [found.get(policy, "") for policy in policies]
    if policies:
        job.screen.table("this model minus", _named(policies), columns)
        job.screen.say(
            f"The ranges are {interval}s, and ~ marks a difference that may be only noise. In the last two tables, "
            "each period's risk is scored against its own value at risk."
        )


def fit(job: Job) -> None:
    from nvopt.scenarios.fitting import fit_distributions

    job.refuse("by", "`nvopt fit`", "it takes one history")
    job.refuse("learn", "`nvopt fit`", "it fits the history itself", flag_only=True)
    job.tree.pop("learn", None)
    options = job.given("families")
    with job.working("Reading"):
        history = job.model.demand()
    if not isinstance(history, Scenarios) or "distribution" in "".join(job.tree["demand"]):
        raise InputError(
            "`nvopt fit` needs a history of demand, and this model has a distribution. Give --demand FILE."
        )
    names = names_of(history) if job["only"] is None else [job["only"]]
    fits = []
    with job.working("Fitting") as line:
        for done, name in enumerate(names):
            line.counting(done, len(names))
            try:
                fits.append(fit_distributions(history, item=name, **options))
            except InputError as error:
                if len(names) == 1 or (not fits and done == len(names) - 1):
                    raise
                warn(f"There is no fit for {quoted(name)}. {error}")
    tables = {
        found.item: found.summary.assign(distribution=[_spec(each) for each in found.distributions.values()])
        for found in fits
    }
    table = pd.concat(tables, names=["item"])
    if job.delivered(table, {"fits": [found.to_dict() for found in fits]}):
        return
    if len(names) == 1:
        job.heading(f"Distributions for {quoted(fits[0].item)}, the best first")
        corner, rows = "family", table.droplevel("item")
        columns = {"AIC": numbers(rows["aic"])}
    else:
        job.heading("The best distribution for each item")
        corner, rows, columns = "item", table.groupby("item", sort=False).head(1).droplevel(1), {}
        columns["mean"] = numbers(rows["mean"])
    columns |= {"distance": shares(rows["distance"]), "for --distribution": rows["distribution"].tolist()}
    job.screen.table(corner, rows.index, columns)
    job.screen.say(
        "A lower AIC is better; a difference under 2 means little."
        if len(names) == 1
        else "For one item's whole ranking, add --only NAME.",
        "Distance is the largest gap between fitted and observed cumulative probabilities.",
        *dict.fromkeys(note for found in fits for note in found.notes),
    )


def _spec(fitted: Any) -> str:
    return f"{fitted.dist.name}:" + ",".join(f"{key}={value:.5g}" for key, value in fitted.kwds.items())
