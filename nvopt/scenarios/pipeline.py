"""Scenario steps, chained into one object."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from nvopt.core.errors import InputError
from nvopt.core.paths import with_coming
from nvopt.core.provenance import Derivation
from nvopt.core.scenarios import Scenarios, marked
from nvopt.core.text import printable, quoted
from nvopt.scenarios import periods
from nvopt.scenarios.history import is_same_weekday, select_history
from nvopt.scenarios.learning.api import learn_scenarios


class _Step(NamedTuple):
    function: Callable[..., Any]
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def needs_date(self) -> bool:
        if self.function is select_history:
            return is_same_weekday(self.options.get("weekdays"))
        return "coming" in inspect.signature(self.function).parameters

    def for_date(self, date: Any) -> dict[str, Any]:
        """The options for another period than their own ``coming``, whose values still say which features count."""
        options = self.options | {"coming": date} if self.needs_date else dict(self.options)
        if isinstance(own := self.options.get("coming"), Mapping) and isinstance(options.get("features"), pd.DataFrame):
            options["features"] = options["features"].filter(own)
        return options

    def run(self, history: Any, options: dict[str, Any]) -> Scenarios:
        made = self.function(history, **options)
        if made is None:
            raise InputError(f"The step {quoted(self.name)} returned nothing; it must return scenarios.", code="fault")
        return periods.as_history(made)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Pipeline:
    """The steps from a recorded history to the scenarios for one period. It starts with none, and cannot be changed.

    A step is a function that takes a history and returns ``Scenarios``. If it has an argument ``coming``, it gets the
    date to plan. A pipeline serves as ``backtest``'s ``prepare``; a problem made from its ``scenarios`` needs none.

    Examples
    --------
    >>> from nvopt import select_history, weight_by_recency
    >>> days = pd.DataFrame({"rye": range(28)}, index=pd.date_range("2025-03-03", periods=28))
    >>> pipeline = Pipeline().then(select_history, weekdays="same", last=2).then(weight_by_recency, half_life=1)
    >>> pipeline.scenarios(days).frame["rye"].tolist()
    [14.0, 21.0]
    """

    _steps: tuple[_Step, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self._steps, tuple) or not all(isinstance(step, _Step) for step in self._steps):
            raise InputError("A Pipeline starts empty. Add each step as in Pipeline().then(select_history, last=52).")

    def then(self, step: Callable[..., Any], /, **options: Any) -> "Pipeline":
        """Append a step, which will be called as ``step(history, **options)``.

        Parameters
        ----------
        step
            A function that takes a history and returns ``Scenarios``.
        **options
            The step's keyword arguments.

        Returns
        -------
        Pipeline
            A new pipeline. This one is unchanged.

        Raises
        ------
        InputError
            If the step does not take these options.
        """
        added = _Step(step, options)
        try:
            inspect.signature(step).bind(None, **added.for_date(None))
        except TypeError as error:
            raise InputError(f"The step {quoted(added.name)} cannot be called so: {printable(error)}.") from None
        return Pipeline((*self._steps, added))

    def scenarios(self, history: Scenarios | pd.DataFrame, coming: Any = None) -> Scenarios:
        """Run the steps to make the scenarios for one period.

        Parameters
        ----------
        history
            Demand as it was recorded, with one row for each period.
        coming
            The date to plan, for the steps that were given none of their own. By default, it is the period after the
            last one, or after the ``end`` that the first step selects.

        Returns
        -------
        Scenarios
            They keep a reference to the history and the pipeline, so that ``backtest`` can repeat the steps.

        Raises
        ------
        InputError
            If a step cannot be applied to this history.
        """
        made = history = periods.as_history(history)
        planned = coming
        for step in self._steps:
            options = step.options
            # Learning finds the next period by itself, and skips the closing days.
            finds_it = coming is None and step.function is learn_scenarios
            if step.needs_date and "coming" not in options and not finds_it:
                options = options | {"coming": self._next_period(history) if coming is None else coming}
            made, planned = step.run(made, options), options.get("coming", planned)
        return marked(with_coming(made, history, planned), derivation=Derivation(history, self))

    def __call__(self, past: Scenarios | pd.DataFrame, date: Any) -> Scenarios:
        """The scenarios for one period of a backtest, whose date takes the place of every step's ``coming``."""
        made = periods.as_history(past)
        for step in self._steps:
            made = step.run(made, step.for_date(date))
        return made

    def eligible(self, history: Scenarios | pd.DataFrame) -> Scenarios:
        """Select the periods that a backtest of this pipeline tests.

        Parameters
        ----------
        history
            Demand as it was recorded, with one row for each period.

        Returns
        -------
        Scenarios
            The periods within the first step's ``start``, ``end`` and fixed ``weekdays``.
        """
        return select_history(history, **self._calendar) if self._calendar else periods.as_history(history)

    @property
    def _calendar(self) -> dict[str, Any]:
        first = self._steps[0].options if self._steps and self._steps[0].function is select_history else {}
        return {
            key: first[key] for key in ("start", "end", "weekdays") if key in first and not is_same_weekday(first[key])
        }

    def _next_period(self, history: Scenarios) -> pd.Timestamp:
        known = select_history(history, end=self._calendar.get("end"))
        dates = periods.dates_of(known, "Finding the coming period").unique().sort_values()
        step = dates.diff().min() if len(dates) > 1 else pd.Timedelta(days=1)
        return dates[-1] + (pd.DateOffset(months=round(step.days / 30)) if step.days >= 28 else step)

    def __repr__(self) -> str:
        return f"Pipeline({' → '.join(step.name for step in self._steps)})"


def with_horizon(pipeline: Pipeline, horizon: int) -> Pipeline:
    """The same steps, with this ``horizon`` for each one that takes a horizon and was given none."""
    return Pipeline(
        tuple(
            step._replace(options={"horizon": horizon} | step.options)
            if "horizon" in inspect.signature(step.function).parameters
            else step
            for step in pipeline._steps
        )
    )
