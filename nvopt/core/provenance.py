"""Where scenarios came from. Studies ask this, and never the notes."""

import enum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from nvopt.core.scenarios import Scenarios
    from nvopt.scenarios.pipeline import Pipeline


class Origin(enum.Flag):
    """What was done to a record. ``origin_of(scenarios) & Origin.FILLED`` asks, and ``marked`` adds to it."""

    RECORDED = 0
    FILLED = enum.auto()  # blanks hold a figure of the whole history
    REWEIGHTED = enum.auto()  # the probabilities are weights on observed periods
    CORRECTED = enum.auto()  # sold-out and unknown values were estimated
    FORECAST = enum.auto()  # the rows are a forecast with its errors, and no observed periods
    SOME_WEEKDAYS = enum.auto()  # other weekdays were left out, so neighbouring rows are not consecutive periods
    LEARNED = enum.auto()  # the forecast's rows are random draws, in no order of time
    ESTIMATED = CORRECTED | FORECAST


class Derivation(NamedTuple):
    """The history and the pipeline that made some scenarios, so that a backtest can make them for earlier dates."""

    history: "Scenarios"
    pipeline: "Pipeline"
