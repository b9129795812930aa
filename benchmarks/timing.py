"""Timing and tables for the benchmarks."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any

import nvopt as nv
from benchmarks import peers
from benchmarks.workloads import Workload

MEAN_CVAR = nv.MeanCVaR(tail=0.1, weight=0.5)
CVAR = nv.CVaR(tail=0.1)
Case = tuple[str, Workload, nv.RiskMeasure, dict[str, Any]]  # a name, and the arguments of `timed_plan`


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median wall time and the last result. With repeats, an untimed run comes first and takes the imports."""
    seconds = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[-repeats:]), result


def timed_plan(workload: Workload, risk: nv.RiskMeasure, repeats: int = 5, **options: Any) -> tuple[float, nv.Plan]:
    """From the tables to a plan."""
    items, demand, capacity = workload
    settings = {name: options.pop(name) for name in ("risk_limits", "max_items", "constraints") if name in options}
    return timed(lambda: nv.solve(nv.Problem(items, demand, risk, capacity=capacity, **settings), **options), repeats)


def timed_optimum(workload: Workload, risk: nv.RiskMeasure, repeats: int = 5, **options: Any) -> tuple[float, nv.Plan]:
    seconds, plan = timed_plan(workload, risk, repeats, **options)
    if plan.status != "optimal":
        raise SystemExit(f"A plan that should be optimal has a gap of {plan.gap:.1e}.")
    return seconds, plan


def evaluation_seconds(workload: Workload, plan: nv.Plan) -> float:
    return timed(lambda: peers.plain_evaluation(workload, plan.orders.to_numpy()), 9)[0]


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    """A Markdown table, printed row by row as it is measured. A last column of targets is printed, and not returned."""
    kept, measured = len(header) - (header[-1] == "target"), [header, ["---"] * len(header)]
    print(_line(header))
    for row in rows:
        measured.append(row)
        print(_line(row), flush=True)
    print()
    return "\n".join(_line(row[:kept]) for row in measured)


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cells) + " |"
