"""Time and memory at sizes where no peer can run, and the command line's start-up."""

import multiprocessing
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import nvopt as nv
from benchmarks.timing import CVAR, MEAN_CVAR, duration, evaluation_seconds, table, timed, timed_optimum, verdict
from benchmarks.workloads import synthetic


def _resident(field: str) -> float:
    return 1024 * float(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def _measure_memory(size: tuple[int, int], risk: nv.RiskMeasure, options: dict[str, Any]) -> float:
    warnings.simplefilter("ignore", nv.NvoptWarning)
    timed_optimum(synthetic(3, 60), risk, 1, **options)
    workload = synthetic(*size)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _resident("VmRSS")
    timed_optimum(workload, risk, 1, **options)
    return _resident("VmHWM") - before


def added_memory(size: tuple[int, int], risk: nv.RiskMeasure, **options: Any) -> float:
    """How far a solve raises a fresh process's peak resident memory, in bytes. Needs Linux."""
    if sys.platform != "linux":
        return float("nan")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_memory, size, risk, options).result()


def _large() -> Iterator[list[str]]:
    for size, risk, name, most, most_memory in [
        ((2000, 730), CVAR, "CVaR", 40, None),
        ((1000, 10_000), MEAN_CVAR, "mean-CVaR", 50, 6),
    ]:
        workload = synthetic(*size)
        seconds, plan = timed_optimum(workload, risk, 3)
        evaluations, matrices = (
            seconds / evaluation_seconds(workload, plan),
            added_memory(size, risk) / workload[1].size / 8,
        )
        target = f"{most} evaluations" + (f", {most_memory} ×" if most_memory else "")
        met = evaluations <= most and (most_memory is None or matrices < most_memory)
        cells = [f"{plan.objective:.8g}", duration(seconds), f"{evaluations:.0f}", f"{matrices:.1f} ×"]
        yield [f"{size[0]:,} × {size[1]:,}, {name}", *cells, verdict(target, met)]


def large() -> str:
    header = [
        "items × scenarios",
        "objective",
        "time",
        "in plain evaluations",
        "added memory, in demand matrices",
        "target",
    ]
    return table(header, _large())


def _growth() -> Iterator[list[str]]:
    for small, big in [((200, 2000), (2000, 2000)), ((200, 2000), (200, 20_000))]:
        for name, risk in (("mean-CVaR", MEAN_CVAR), ("CVaR", CVAR)):
            before, after = (timed_optimum(synthetic(*size), risk, 3)[0] for size in (small, big))
            memory = added_memory(big, risk) / added_memory(small, risk)
            step = f"{small[0]:,} × {small[1]:,} to {big[0]:,} × {big[1]:,}, {name}"
            met = after / before <= 15 and memory <= 12
            yield [step, f"{after / before:.1f} ×", f"{memory:.1f} ×", verdict("15 ×, 12 ×", met)]


def growth() -> str:
    return table(["tenfold step", "time", "added memory", "target"], _growth())


def _add_nothing(model: Any) -> None:
    """Any `constraints` get the model with all its named parts."""


def full_model_memory() -> str:
    lean, named = (
        added_memory((40, 1000), MEAN_CVAR, method="lp", constraints=rules) / 40_000 for rules in (None, _add_nothing)
    )
    line = (
        f"At 40 × 1,000, the full model takes {lean:,.0f} bytes of memory for each item and scenario. With the named "
        f"demand, sales and\nshortfall that `constraints` and `build_model` get, it takes {named:,.0f}."
    )
    print(line, end="\n\n")
    return line


def start_up() -> str:
    def seconds(*command: str) -> float:
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 15)[0]

    program, pandas = str(Path(sys.executable).with_name("nvopt")), seconds(sys.executable, "-c", "import pandas")
    rows = []
    for arguments, most in ((["--help"], 0.3), (["solve", "models/bakery.toml"], 2.5)):
        ratio = (taken := seconds(program, *arguments)) / pandas
        rows.append(
            [f"`nvopt {' '.join(arguments)}`", duration(taken), f"{ratio:.2f} ×", verdict(f"{most} ×", ratio <= most)]
        )
    return table(["command", "time", 'to `python -c "import pandas"`', "target"], rows)
