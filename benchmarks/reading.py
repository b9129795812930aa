"""Reads a synthetic till log at several sizes, beside plain pandas. Prints the table of docs/data.md."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import nvopt as nv

ITEMS, DAYS = 200, 730


def write_log(path: Path, rows: int) -> None:
    """Times to the second, about three rows a receipt, and one return in a hundred rows."""
    random = np.random.default_rng(0)
    receipts = np.sort(random.integers(0, rows // 3, rows))
    seconds = np.sort(random.integers(0, DAYS * 86_400, rows // 3))[receipts]
    item = random.integers(0, ITEMS, rows)
    log = {
        "timestamp": np.datetime64("2023-01-01T00:00:00") + seconds,
        "receipt": receipts,
        "sku": np.array([f"item {number:03}" for number in range(ITEMS)])[item],
        "qty": np.where(random.random(rows) < 0.01, -1, random.integers(1, 5, rows)),
        "price": random.integers(50, 900, ITEMS)[item] / 100,
    }
    pd.DataFrame(log).to_csv(path, index=False)


def with_pandas(path: str) -> pd.DataFrame:
    """What one would write, knowing the file."""
    log = pd.read_csv(path, parse_dates=["timestamp"])
    return log.groupby([log["timestamp"].dt.normalize(), "sku"])["qty"].sum().unstack(fill_value=0).clip(lower=0)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run(task: str, path: str, rows: int) -> None:
    if task == "write":
        write_log(Path(path), rows)
        print("{}")
        return
    read_demand = nv.read_demand  # keeps the import out of the timing
    start, before = time.process_time(), peak_megabytes()
    frame = with_pandas(path) if task == "pandas" else read_demand(path, negative="zero").frame
    seconds, megabytes = time.process_time() - start, peak_megabytes() - before
    digest = int(
        pd.util.hash_array(frame.sort_index(axis=1).to_numpy(float).ravel()).dot(np.arange(frame.size, dtype="u8"))
    )
    print(json.dumps({"seconds": seconds, "megabytes": megabytes, "digest": digest}))


def apart(task: str, path: Path, rows: int) -> dict:
    """In a process of its own, so that its peak memory is its own."""
    command = [sys.executable, "-m", "benchmarks.reading", "--task", task, str(path), "--rows", str(rows)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 1_500_000, 5_000_000])
    parser.add_argument("--task", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.task:
        run(*options.task, options.rows[0])
        return
    print(f"A synthetic log of {ITEMS} items and {DAYS} days, on {os.cpu_count()} cores; pandas {pd.__version__}.\n")
    print(
        "| rows | file | CPU time | against pandas | a million rows | added memory | against pandas | a million rows |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for rows in options.rows:
            _, plain, ours = (apart(task, path, rows) for task in ("write", "pandas", "nvopt"))
            if plain["digest"] != ours["digest"]:
                raise SystemExit(f"At {rows:,} rows, the two readers disagree.")
            seconds, megabytes = ours["seconds"], ours["megabytes"]
            slower, larger = seconds / plain["seconds"], megabytes / max(plain["megabytes"], 1)
            print(
                f"| {rows:,} | {path.stat().st_size / 1e6:.0f} MB | {seconds:.1f} s | {slower:.1f} × "
                f"| {1e6 * seconds / rows:.2f} s | {megabytes:,.0f} MB | {larger:.1f} × "
                f"| {1e6 * megabytes / rows:.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
