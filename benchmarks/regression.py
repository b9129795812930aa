"""This checkout against an earlier commit: `python -m benchmarks.regression COMMIT [WORDS IN A CASE'S NAME]`.

Each version runs in a process of its own, and they take turns, so that both meet the same load on the machine.
"""

import io
import multiprocessing
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from unittest import mock

import nvopt as nv
from benchmarks import hard, scale, versus
from benchmarks.timing import CVAR, MEAN_CVAR, Case, duration, table, timed, timed_plan
from benchmarks.workloads import synthetic

_ROOT = Path(__file__).parent.parent
_TURNS = 15
_MEMORY_TURNS = 3
_MEMORY = "memory, "


def _solves() -> Iterator[Case]:
    for name, workload, risk, *_ in versus.peer_cases():
        yield name, workload, risk, {}
    yield from hard.awkward_cases()
    for name, (items, demand, capacity), rules, options in hard.discrete_cases():
        yield name, (items.assign(**rules), demand, capacity), MEAN_CVAR, {"gap": 1e-3, **options}
    for size in ((2000, 730), (1000, 10_000), (2000, 2000), (200, 2000), (200, 20_000), (50, 365)):
        workload = synthetic(*size)
        for name, risk in (("mean-CVaR", MEAN_CVAR), ("CVaR", CVAR)):
            yield f"{size[0]:,} × {size[1]:,}, {name}", workload, risk, {}
    yield "full model, 20 × 1,000", synthetic(20, 1000), MEAN_CVAR, {"method": "lp"}


def _solve_seconds(case: Case) -> float:
    _, workload, risk, options = case
    return timed_plan(workload, risk, 1, **options)[0]


def _command_seconds(*arguments: str) -> float:
    command = [sys.executable, "-m", "nvopt", *arguments]
    return timed(lambda: subprocess.run(command, cwd=_source(), check=True, capture_output=True), 1)[0]


@cache
def _measures() -> dict[str, Callable[[], float]]:
    warnings.simplefilter("ignore", nv.NvoptWarning)
    return {
        **{case[0]: partial(_solve_seconds, case) for case in _solves()},
        "`nvopt --help`": partial(_command_seconds, "--help"),
        "`nvopt solve models/bakery.toml`": partial(_command_seconds, "solve", "models/bakery.toml"),
        _MEMORY + "2,000 × 730, CVaR": partial(scale.added_memory, (2000, 730), CVAR),
        _MEMORY + "1,000 × 10,000, mean-CVaR": partial(scale.added_memory, (1000, 10_000), MEAN_CVAR),
        _MEMORY + "full model, 40 × 1,000": partial(scale.added_memory, (40, 1000), MEAN_CVAR, method="lp"),
    }


def _measure(name: str) -> float:
    return _measures()[name]()


def _names() -> list[str]:
    return list(_measures())


def _source() -> Path:
    return Path(nv.__file__).parent.parent


def _worker(checkout: Path) -> ProcessPoolExecutor:
    """A process that takes nvopt from `checkout`, and the cases from here."""
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with mock.patch.object(sys, "path", [str(checkout), *sys.path]):  # a spawned process inherits it
        if (found := pool.submit(_source).result()) != checkout:
            raise SystemExit(f"A worker took nvopt from {found}, not from {checkout}.")
    return pool


def _rows(workers: list[ProcessPoolExecutor], words: str) -> Iterator[list[str]]:
    for name in workers[1].submit(_names).result():
        if words not in name:
            continue
        memory = name.startswith(_MEMORY)
        count = _MEMORY_TURNS if memory else _TURNS
        turns = [[worker.submit(_measure, name).result() for worker in workers] for _ in range(1 + count)][1:]
        medians = (statistics.median(figures) for figures in zip(*turns, strict=True))
        low, middle, high = statistics.quantiles([now / before for before, now in turns], n=4, method="inclusive")
        cells = (f"{median / 1e6:.0f} MB" if memory else duration(median) for median in medians)
        yield [name, *cells, f"{middle:.2f} ×", f"{low:.2f} to {high:.2f}"]


def main(commit: str, words: str = "") -> None:
    command = ["git", "archive", commit, "nvopt", "models", "data"]
    archive = io.BytesIO(subprocess.run(command, cwd=_ROOT, check=True, stdout=subprocess.PIPE).stdout)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=archive) as files:
        # Idle BLAS threads of one worker would spin during the other's turn. Bytecode is cached, as pip leaves it.
        os.environ.update(OPENBLAS_NUM_THREADS="1", PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=f"{folder}/cache")
        files.extractall(folder, filter="data")
        with _worker(Path(folder)) as earlier, _worker(_ROOT) as current:
            table(["case", commit, "now", "ratio", "its quartiles"], _rows([earlier, current], words))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
