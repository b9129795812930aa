"""Problems that are awkward for the fast method, and problems with whole-number rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import nvopt as nv
from benchmarks.timing import CVAR, MEAN_CVAR, Case, duration, table, timed_optimum, timed_plan, verdict
from benchmarks.workloads import DATA, Workload, bakery, binding, intermittent, synthetic

_SIZE = (200, 2000)


def _weighted() -> Workload:
    items, demand, capacity = synthetic(*_SIZE)
    weights = 0.995 ** np.arange(len(demand))
    return items, nv.Scenarios(demand, weights / weights.sum()), capacity


def _opposed() -> Workload:
    """Each pair of items has a rank correlation of -1."""
    items, demand, capacity = synthetic(*_SIZE)
    values = demand.to_numpy(copy=True)
    for second in range(1, len(items), 2):
        values[np.argsort(-values[:, second - 1]), second] = np.sort(values[:, second])
    return items, pd.DataFrame(values, columns=demand.columns), capacity


def _uneven() -> Workload:
    items, demand, _ = synthetic(*_SIZE)
    demand = demand * np.geomspace(1e-3, 1e3, len(items))
    return items, demand, binding(items, demand, ["cost", "space"])


def _many_capacities() -> Workload:
    items, demand, _ = synthetic(*_SIZE)
    rng, names = np.random.default_rng(1), [f"machine{number}" for number in range(50)]
    uses = rng.random((len(items), 50)) * (rng.random((len(items), 50)) < 0.3)
    items = items.join(pd.DataFrame(uses, index=items.index, columns=names))
    return items, demand, binding(items, demand, names)


def _near_zero() -> Workload:
    """One more item has a fixed cost that takes the whole optimum."""
    items, demand, capacity = synthetic(*_SIZE)
    optimum = nv.solve(nv.Problem(items, demand, CVAR, capacity=capacity), gap=1e-9).objective
    items.loc["rent"] = 0.0
    rent = items.index == "rent"
    return items.assign(min_order=1.0 * rent, fixed_cost=optimum * rent), demand.assign(rent=1.0), capacity


def awkward_cases() -> list[Case]:
    plain = synthetic(*_SIZE)
    safest, neutral = (timed_optimum(plain, risk, 1)[1] for risk in (CVAR, nv.Mean()))
    floor = (safest.objective + nv.evaluate(safest.problem, neutral).objective) / 2
    cases = [(f"tail {tail}", plain, nv.CVaR(tail=tail), {}) for tail in (0.01, 0.1, 0.5, 0.9)]
    cases += [
        ("worst case", plain, nv.WorstCase(), {}),
        ("weighted scenarios", _weighted(), CVAR, {}),
        ("weighted scenarios, exponential spectrum", _weighted(), nv.ExponentialSpectrum(u=4), {}),
        ("pairs with correlation -1", _opposed(), CVAR, {}),
        ("item sizes from 1e-3 to 1e3", _uneven(), CVAR, {}),
        ("fifty capacities", _many_capacities(), CVAR, {}),
        ("objective near zero", _near_zero(), CVAR, {}),
        ("best mean under a CVaR limit", plain, nv.Mean(), {"risk_limits": [nv.RiskLimit(CVAR, at_least=floor)]}),
        ("5 × 100,000", synthetic(5, 100_000), CVAR, {}),
    ]
    if (DATA / "vn2").exists():
        cases.append(("intermittent whole numbers, real, 599 × 157", intermittent(), CVAR, {}))
    return cases


def _awkward() -> Iterator[list[str]]:
    for name, workload, risk, options in awkward_cases():
        seconds, plan = timed_plan(workload, risk, 3, **options)
        yield [name, f"{plan.objective:.8g}", duration(seconds), f"{plan.gap:.0e}", f"{plan.status}, by {plan.method}"]


def awkward() -> str:
    return table(["case", "objective", "time", "gap", "status"], _awkward())


def discrete_cases() -> list[tuple[str, Workload, dict[str, int], dict[str, int]]]:
    """Each case's name, its divisible workload, the columns that make it discrete, and its options."""
    big = synthetic(500, 1000)
    cases = [
        ("500 × 1,000, packs of 6", big, {"pack_size": 6}, {}),
        ("500 × 1,000, `moq` 40 and `fixed_cost` 300", big, {"moq": 40, "fixed_cost": 300}, {}),
        ("500 × 1,000, `max_items` 200", big, {}, {"max_items": 200}),
    ]
    if (DATA / "bakery").exists():
        cases.insert(0, ("bakery, whole units", bakery(), {"pack_size": 1}, {}))
    return cases


def _discrete() -> Iterator[list[str]]:
    for name, (items, demand, capacity), rules, options in discrete_cases():
        continuous = timed_optimum((items, demand, capacity), MEAN_CVAR)[0]
        seconds, plan = timed_optimum((items.assign(**rules), demand, capacity), MEAN_CVAR, gap=1e-3, **options)
        ratio = seconds / continuous
        yield [name, duration(seconds), f"{plan.gap:.0e}", f"{ratio:.1f} ×", verdict("20 ×", ratio <= 20)]


def discrete() -> str:
    return table(
        ["case, mean-CVaR, `gap=1e-3`", "time", "gap reached", "to the continuous solve", "target"], _discrete()
    )
