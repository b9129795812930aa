"""nvopt against the textbook LP, in CVXPY with Clarabel and in HiGHS."""

from collections.abc import Iterator

import numpy as np

import nvopt as nv
from benchmarks import peers
from benchmarks.timing import CVAR, MEAN_CVAR, duration, table, timed, timed_optimum, verdict
from benchmarks.workloads import DATA, Workload, bakery, synthetic

_MEAN_CVAR_TERMS = [(0.1, 0.5), (1.0, 0.5)]
_TWENTY_TERMS = [(number / 20, 0.05) for number in range(1, 21)]
_SMOOTH = nv.ExponentialSpectrum(u=4)
_CHORDS = _SMOOTH.discretize(jumps=20)
_PATIENCE = 2  # HiGHS gets this many times Clarabel's time


def _peers(workload: Workload, terms: peers.Terms) -> tuple[float, list[str], list[float]]:
    """The fastest time, a cell for each peer, and the optima that they found."""
    fastest, optimum = timed(lambda: peers.clarabel(workload, terms), 1)
    cells, optima, limit = [duration(fastest)], [optimum], _PATIENCE * fastest
    for solver in ("simplex", "ipm"):
        seconds, optimum = timed(lambda solver=solver: peers.highs(workload, terms, solver, limit), 1)
        cells.append(f"more than {duration(limit)}" if optimum is None else duration(seconds))
        if optimum is not None:
            fastest, optima = min(fastest, seconds), [*optima, optimum]
    return fastest, cells, optima


def _agree(ours: float, theirs: float) -> None:
    if abs(ours - theirs) > 2e-6 * abs(theirs):  # each side may be off by its gap of 1e-6
        raise SystemExit(f"The objectives differ: {ours} against {theirs}.")


def peer_cases() -> list[tuple[str, Workload, nv.RiskMeasure, peers.Terms, int]]:
    """Each case's name, workload and risk measure, the terms that the peers get, and the speed-up to reach."""
    twenty = nv.CVaRMix(tails=np.arange(1, 21) / 20, weights=[0.05] * 20)
    one = (*synthetic(1, 20_000)[:2], {})
    cases = [
        ("50 × 2,000, mean-CVaR", synthetic(50, 2000), MEAN_CVAR, _MEAN_CVAR_TERMS, 100),
        ("20 × 1,000, 20 jumps", synthetic(20, 1000), twenty, _TWENTY_TERMS, 30),
        (
            "20 × 1,000, exponential spectrum (peers: 20 jumps of it)",
            synthetic(20, 1000),
            _SMOOTH,
            list(zip(_CHORDS.tails, _CHORDS.weights, strict=True)),
            10,
        ),
        ("1 × 20,000, CVaR with a penalty", one, CVAR, [(0.1, 1.0)], 200),
    ]
    if (DATA / "bakery").exists():
        cases.insert(0, ("bakery, real, 105 × 1,215, mean-CVaR", bakery(), MEAN_CVAR, _MEAN_CVAR_TERMS, 50))
    return cases


def _rows() -> Iterator[list[str]]:
    if not (DATA / "bakery").exists():
        print(f"The bakery data is not in {DATA}; set NVOPT_SHARED to include it.")
    peers.clarabel(synthetic(2, 20), _MEAN_CVAR_TERMS)  # takes CVXPY's imports
    for name, workload, risk, terms, target in peer_cases():
        seconds, plan = timed_optimum(workload, risk)
        fastest, cells, optima = _peers(workload, terms)
        same = timed_optimum(workload, _CHORDS, 1)[1] if risk is _SMOOTH else plan
        for optimum in optima:
            _agree(same.objective, optimum)
        ratio = fastest / seconds
        yield [
            name,
            f"{plan.objective:.8g}",
            duration(seconds),
            *cells,
            f"{ratio:.0f} ×",
            verdict(f"{target} ×", ratio >= target),
        ]


def against_peers() -> str:
    header = ["items × scenarios", "objective", "nvopt", "Clarabel", "HiGHS simplex", "HiGHS IPM", "speed-up", "target"]
    return table(header, _rows())


def largest_peer() -> str:
    """Only Clarabel runs here: HiGHS would take many minutes more."""
    workload = synthetic(200, 5000)
    seconds, plan = timed_optimum(workload, MEAN_CVAR)
    theirs, optimum = timed(lambda: peers.clarabel(workload, _MEAN_CVAR_TERMS), 1)
    _agree(plan.objective, optimum)
    ratio = theirs / seconds
    cells = [duration(seconds), duration(theirs), f"{ratio:,.0f} ×", verdict("1,500 ×", ratio >= 1500)]
    header = ["items × scenarios", "objective", "nvopt", "Clarabel", "speed-up", "target"]
    return table(header, [["200 × 5,000, mean-CVaR", f"{plan.objective:.8g}", *cells]])


def full_model() -> str:
    workload = synthetic(20, 1000)
    seconds, plan = timed_optimum(workload, MEAN_CVAR, 3, method="lp")
    runs = [
        timed(lambda solver=solver: peers.highs(workload, _MEAN_CVAR_TERMS, solver, np.inf), 3)
        for solver in ("simplex", "ipm")
    ]
    for _, optimum in runs:
        _agree(plan.objective, optimum)
    ratio = seconds / min(run[0] for run in runs)
    cells = [duration(seconds), *(duration(run[0]) for run in runs), f"{ratio:.2f} ×", verdict("1.5 ×", ratio <= 1.5)]
    header = ["items × scenarios", '`method="lp"`', "HiGHS simplex", "HiGHS IPM", "to the faster", "target"]
    return table(header, [["20 × 1,000, mean-CVaR", *cells]])
