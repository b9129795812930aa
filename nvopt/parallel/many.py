"""Many independent problems, such as the stores of a chain."""

import dataclasses
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import check_kind, distinct
from nvopt.core.errors import InfeasibleError, InputError, NvoptError, warn
from nvopt.core.items import as_name
from nvopt.core.messages import cited
from nvopt.core.plan import Plan, orders_of, outcomes_of
from nvopt.core.problem import Problem, table_of
from nvopt.core.summaries import Summarised, described
from nvopt.core.text import listed, printable, quoted
from nvopt.parallel.tasks import Progress, Result, attempt, check_solve_options, run_tasks
from nvopt.profit.choice import profit_model
from nvopt.profit.outcomes import ScenarioOutcomes
from nvopt.solvers.api import solve

Source = Problem | Callable[[], Problem] | NvoptError
_SHOWN_FAILURES = 10


class Plans(Summarised, Mapping[Any, Plan]):
    """The result of ``solve_many``: a mapping from name to ``Plan``, in the problems' order.

    Attributes
    ----------
    failures
        The error of each problem that has no plan, by name.
    """

    def __init__(self, answers: Mapping[Any, Plan | NvoptError]) -> None:
        self._answers = dict(answers)
        self._plans = {name: plan for name, plan in answers.items() if isinstance(plan, Plan)}
        self.failures = {name: error for name, error in answers.items() if isinstance(error, NvoptError)}

    def __getitem__(self, name: Any) -> Plan:
        if name in self.failures:
            raise KeyError(f"{quoted(as_name(name))} has no plan. {self.failures[name]}")
        return self._plans[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._plans)

    def __len__(self) -> int:
        return len(self._plans)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for every problem. The ``status`` of one with no plan is ``"infeasible"`` or ``"failed"``."""
        rows = [
            (answer.status, answer.objective, answer.expected_profit, answer.gap, "")
            if isinstance(answer, Plan)
            else ("infeasible" if isinstance(answer, InfeasibleError) else "failed", *[np.nan] * 3, str(answer))
            for answer in self._answers.values()
        ]
        index = pd.Index(list(self._answers), name="problem", tupleize_cols=False)
        return pd.DataFrame(rows, index=index, columns=["status", "objective", "expected_profit", "gap", "error"])

    @property
    def orders(self) -> pd.Series:
        """All orders, by problem and item."""
        names = [name for name, plan in self.items() for _ in table_of(plan.problem).names]
        items = [item for plan in self.values() for item in table_of(plan.problem).names]
        levels = [pd.Index(names, tupleize_cols=False), items]
        values = np.concatenate([[], *(orders_of(plan) for plan in self.values())])
        return pd.Series(values, index=pd.MultiIndex.from_arrays(levels, names=["problem", "item"]), name="order")

    def to_dict(self) -> dict[str, Any]:
        """Return ``plans`` and ``failures`` by name, as plain values for JSON."""
        return {
            "plans": {str(as_name(name)): plan.to_dict() for name, plan in self.items()},
            "failures": described({as_name(name): error for name, error in self.failures.items()}),
        }

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        remarks = [f"{quoted(as_name(name))}: {error}" for name, error in self.failures.items()]
        if len(remarks) > _SHOWN_FAILURES:
            remarks[_SHOWN_FAILURES:] = [f"{len(remarks) - _SHOWN_FAILURES:,} more are in `failures`."]
        return (
            f"Plans for {len(self):,} of {len(self._answers):,} problems",
            self.summary.drop(columns="error"),
            remarks,
        )


def solve_many(
    problems: Mapping[Any, Source] | Iterable[Source],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Plans:
    """Solve independent problems, such as the stores of a chain, in series or in parallel.

    A problem that fails for any reason is reported by name, and the others are still solved.

    Parameters
    ----------
    problems
        A mapping from name to problem, or a sequence, whose names are the positions. Each entry is a ``Problem``, a
        function without arguments that returns one, or the ``NvoptError`` that making it raised. The functions run in
        the calling process, so a worker receives the data of its own problems only.
    executor
        A ``concurrent.futures`` executor or a Dask client. By default the problems are solved in the calling process.
    progress
        A function that is called with the number of problems solved and the total.
    **options
        The ``method``, ``gap``, ``time_limit``, ``jumps`` and ``samples`` of ``solve``, which apply to each problem.

    Returns
    -------
    Plans
        The plans and the failures, by name.

    Raises
    ------
    InputError
        If an option is invalid, or two problems have the same name.
    """
    check_solve_options(options)
    if isinstance(problems, str | pd.DataFrame) or not isinstance(problems, Iterable):
        raise InputError(f"`problems` must be a mapping or a sequence of Problems, not {type(problems).__name__}.")
    sources = dict(problems.items() if isinstance(problems, Mapping | pd.Series) else enumerate(problems))
    distinct("The problems' names", map(as_name, sources))
    built: list[Result] = []

    def tasks() -> Iterator[Problem | Result]:
        for source in sources.values():
            built.append(attempt(_contained, _problem, source))
            yield built[-1] if built[-1].error else built[-1].value

    task = partial(_contained, _solve_lightly, options)
    results = run_tasks(task, tasks(), len(sources), executor=executor, progress=progress)
    plans = Plans(
        {name: result.error or _whole(made, result) for name, made, result in zip(sources, built, results, strict=True)}
    )
    warned = {
        as_name(name): said[0]
        for name, made, result in zip(sources, built, results, strict=True)
        if name in plans and (said := made.warnings + result.warnings)
    }
    if warned:
        name, first = next(iter(warned.items()))
        warn(
            f"There are warnings in the plans of {listed(warned)}. The first, for {quoted(name)}: {cited(first)}",
            code="plans_warned",
        )
    if plans.failures:
        name, error = next(iter(plans.failures.items()))
        warn(
            f"There is no plan for {listed(map(as_name, plans.failures))}; `failures` has the reasons. "
            f"The first, for {quoted(as_name(name))}: {cited(error)}",
            code="plans_failed",
        )
    return plans


def _contained(function: Callable[..., Any], *arguments: Any) -> Any:
    """Even a fault in a program fails only its own problem, since no other plan rests on that one."""
    try:
        return function(*arguments)
    except NvoptError as error:
        if error.code == "fault":
            raise InputError(cited(error)) from None
        raise
    except Exception as fault:
        failure = NvoptError(f"{type(fault).__name__}: {printable(fault)}")
        failure.add_note("".join(traceback.format_exception(fault)))
        raise failure from None


def _problem(source: Any) -> Problem:
    if isinstance(source, NvoptError):
        raise source
    problem = source() if callable(source) else source
    check_kind(problem, Problem, "A Problem, or a function that makes one, is needed here")
    return problem


def _solve_lightly(options: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """The plan's fields, without those that hold the demand, which the caller has already."""
    plan = solve(problem, **options)
    heavy = {"problem", "_restart", *(["_outcomes"] if type(outcomes_of(plan)) is ScenarioOutcomes else [])}
    return {field.name: getattr(plan, field.name) for field in dataclasses.fields(plan) if field.name not in heavy}


def _whole(made: Result, solved: Result) -> Plan:
    fields = {"problem": made.value, **solved.value}
    if "_outcomes" not in fields:
        fields["_outcomes"] = ScenarioOutcomes(profit_model(made.value), fields["_orders"])
    fields["warnings"] = tuple(dict.fromkeys((*made.warnings, *fields["warnings"], *solved.warnings)))
    return Plan(**fields)
