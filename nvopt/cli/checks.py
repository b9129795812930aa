"""``nvopt check``."""

from typing import Any

import pandas as pd

from nvopt.cli import decisions
from nvopt.cli.chain import report_failures
from nvopt.cli.job import FAILED, Job
from nvopt.cli.plans import decision_of
from nvopt.core.errors import NvoptError
from nvopt.core.plan import records
from nvopt.core.text import figure
from nvopt.evaluation import decision_checks
from nvopt.evaluation.cross_check import cross_check
from nvopt.evaluation.grid_witness import check_utility


def check(job: Job) -> int | None:
    failures: dict[str, NvoptError] = {}
    table = _comparisons(job, failures)
    code = report_failures(job, failures)
    if table is None:
        return code
    agree = bool(table["agrees"].all())
    notes = [job.spelled(note) for note in table.attrs.get("notes", ())]
    document = {"agrees": agree and not failures and len(table) > 0, "checks": records(table), "notes": notes}
    if not job.delivered(table, document):
        _show(job, table, notes)
    return code if agree and len(table) else FAILED


def _comparisons(job: Job, failures: dict[str, NvoptError]) -> pd.DataFrame | None:
    kind, options = decision_of(job), job.given("lp_size") | job.solve_options
    if kind == "by":
        return _of_stores(job, options, failures)
    arguments: tuple[Any, ...] = ()
    function: Any = cross_check
    if kind == "pricing":
        function, options = decision_checks.check_pricing, decisions.pricing_arguments(job)
    elif kind == "hedge":
        function, arguments = decision_checks.check_hedge, (decisions.put_option(job),)
    elif kind == "utility":
        function, arguments = check_utility, (decisions.bounded_utility(job),)
    arguments = () if kind == "pricing" else (job.problem(), *arguments)
    with job.working("Checking"):
        return function(*arguments, **options)


def _of_stores(job: Job, options: dict[str, Any], failures: dict[str, NvoptError]) -> pd.DataFrame | None:
    with job.working("Reading"):
        stores = job.model.stores()
    tables, notes = [], []
    with job.working("Checking") as line:
        for done, (store, make) in enumerate(stores.items()):
            line.counting(done, len(stores))
            try:
                if isinstance(make, NvoptError):
                    raise make
                table = cross_check(make(), **options)
            except NvoptError as error:
                if error.code == "fault":
                    raise
                failures[store] = error
                continue
            notes += table.attrs["notes"]
            tables.append(table.assign(check=f"{store}: " + table["check"]))
    if not tables:
        return None
    whole = pd.concat(tables, ignore_index=True)
    whole.attrs["notes"] = list(dict.fromkeys(notes))
    return whole


def _show(job: Job, table: pd.DataFrame, notes: list[str]) -> None:
    screen, wrong = job.screen, table[~table["agrees"]]

    def cells(column: str, digits: int) -> list[str]:
        return ["" if pd.isna(value) else figure(value, digits) for value in table[column]]

    job.heading("Each answer against an independent witness")
    labels = [f"{row.check}: {row.method} against {row.witness}" for row in table.itertuples()]
    columns = {
        "total\norder": cells("order", 5),
        "witness's\norder": cells("witness_order", 5),
        "objective": cells("objective", 7),
        "witness's\nobjective": cells("witness_objective", 7),
        "differs\nby": cells("difference", 1),
        "allowed": cells("tolerance", 1),
        "verdict": ["agrees" if agrees else "DISAGREES" for agrees in table["agrees"]],
    }
    screen.table("", labels, columns, names_above=True)
    screen.say(*(f"{row.check}: {job.spelled(row.note)}" for row in wrong.itertuples() if row.note), *notes)
    if len(wrong):
        screen.say(f"{len(wrong)} of {len(table)} comparisons disagree. Do not rely on this plan.")
    else:
        screen.say(f"All {len(table)} comparisons agree." if len(table) else "Nothing could be compared.")
