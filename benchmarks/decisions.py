"""Times pricing and hedging, beside the grid searches one would write by hand. Prints the tables of their docs."""

import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import nvopt as nv

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
POINTS, STEPS = 2000, 100
SHARES = (np.arange(POINTS) + 0.5) / POINTS


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[float, Any]:
    """The least processor time of three calls, and the answer."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        answer = function(*args, **kwargs)
        seconds.append(time.process_time() - start)
    return min(seconds), answer


def frozen(spec: dict[str, Any]) -> Any:
    return getattr(stats, spec["name"])(*spec["args"], **spec["kwargs"])


def measure(spec: dict[str, Any]) -> nv.RiskMeasure:
    return getattr(nv, spec["kind"])(**{key: value for key, value in spec.items() if key != "kind"})


def best_row(risk: nv.RiskMeasure, profits: np.ndarray) -> float:
    weights = np.diff(risk.cumulative(np.linspace(0, 1, profits.shape[1] + 1)))
    return float((np.sort(profits, axis=1) @ weights).max())


def profits(item: nv.Item, demand: np.ndarray, orders: np.ndarray) -> np.ndarray:
    surplus = orders[:, None] - demand
    return item.margin * demand - item.overage * np.maximum(surplus, 0) - item.underage * np.maximum(-surplus, 0)


def price_grid(*, demand: Any, risk: nv.RiskMeasure, price_range: list[float], **costs: float) -> float:
    noise = demand.noise.ppf(SHARES) if hasattr(demand.noise, "ppf") else np.sort(demand.noise)
    combine, values = np.add if demand.form == "additive" else np.multiply, []
    for price in np.geomspace(*price_range, STEPS):
        levels = combine(demand.curve(price), noise)
        orders = np.maximum(levels[:: len(levels) // STEPS], 0)
        values.append(best_row(risk, profits(nv.Item(price=price, **costs), levels, orders)))
    return max(values)


def hedge_grid(item: nv.Item, demand: Any, risk: nv.RiskMeasure, option: nv.PutOption) -> float:
    levels = demand.ppf(SHARES) if hasattr(demand, "ppf") else np.sort(demand)
    orders, cover, values = levels[:: len(levels) // STEPS], option.strike_price - item.salvage, []
    plain = profits(item, levels, orders)
    for strike in orders if option.strike_quantity is None else [option.strike_quantity]:
        payout = np.maximum(np.minimum(orders, strike)[:, None] - levels, 0) - np.maximum(strike - levels, 0).mean()
        values.append(best_row(risk, plain + cover * payout))
    return max(values)


def pricing_cases() -> dict[str, list[dict[str, Any]]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for case in json.loads((REFERENCE / "pricing.json").read_text()):
        kind, level, fall = case["curve"]
        line = kind == "linear"
        curve = (
            nv.LinearCurve(intercept=level, slope=fall) if line else nv.IsoelasticCurve(scale=level, elasticity=fall)
        )
        form = nv.AdditiveDemand if case["form"] == "additive" else nv.MultiplicativeDemand
        arguments = {**case["costs"], "risk": measure(case["risk"]), "price_range": case["price_range"]}
        noise, title = frozen(case["noise"]), "penalty" if case["costs"].get("shortage_penalty") else "no penalty"
        groups.setdefault(f"distribution, {title}", []).append({**arguments, "demand": form(curve, noise)})
        sample = noise.rvs(500, random_state=np.random.default_rng(0))
        groups.setdefault(f"500 values, {title}", []).append({**arguments, "demand": form(curve, sample)})
    return groups


def hedging_cases() -> dict[str, list[tuple[Any, ...]]]:
    groups: dict[str, list[tuple[Any, ...]]] = {}
    for case in json.loads((REFERENCE / "hedging.json").read_text()):
        option = nv.PutOption(strike_price=case["strike_price"], strike_quantity=case["given_strike_quantity"])
        item, demand, risk = nv.Item(**case["item"]), frozen(case["demand"]), measure(case["risk"])
        sample = demand.rvs(POINTS, random_state=np.random.default_rng(0))
        for title, source, chosen in (
            ("CVaR, distribution", demand, risk),
            ("power spectrum, distribution", demand, nv.PowerSpectrum(k=case["risk"]["tail"])),
            (f"CVaR, {POINTS:,} values", sample, risk),
        ):
            groups.setdefault(title, []).append((item, source, chosen, option))
    return groups


def hedge(item: nv.Item, demand: Any, risk: nv.RiskMeasure, option: nv.PutOption) -> Any:
    return nv.solve_hedge(nv.Problem(item, demand, risk), option)


def report(title: str, runs: list[tuple[tuple[float, Any], tuple[float, float]]]) -> None:
    slowest, grid = max(ours[0] for ours, _ in runs), max(theirs[0] for _, theirs in runs)
    error = max(abs(theirs[1] / ours[1].objective - 1) for ours, theirs in runs)
    print(f"| {title} | {len(runs)} | {slowest:.2f} s | {slowest / grid:.2f} | {error:.0e} |")


def main() -> None:
    warnings.simplefilter("ignore", nv.NvoptWarning)
    head = "| cases | count | slowest call | time ÷ the grid's | the grid's largest error |\n|---|---|---|---|---|"
    print(f"Pricing\n\n{head}")
    for title, prices in pricing_cases().items():
        report(title, [(timed(nv.solve_pricing, **case), timed(price_grid, **case)) for case in prices])
    print(f"\nHedging\n\n{head}")
    for title, hedges in hedging_cases().items():
        report(title, [(timed(hedge, *case), timed(hedge_grid, *case)) for case in hedges])


if __name__ == "__main__":
    main()
