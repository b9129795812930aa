"""The time limit and progress reports of one solve."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

# Closing a MILP's gap can take for ever, so without a time limit a search gives up: sooner once the gap is small.
PATIENCE_SECONDS, SMALL_GAP = 60.0, 1e-4
GAVE_UP = "The search among whole numbers gave up before it closed the gap. Give a `time_limit` to go on."


@dataclass(frozen=True)
class Progress:
    """What ``solve`` passes to its ``progress`` function. ``gap`` is infinite until there are orders and a bound."""

    stage: str
    seconds: float
    gap: float


class OutOfTimeError(Exception):
    """The time limit passed before a method had any orders."""


class Clock:
    def __init__(self, limit: float | None = None, listener: Callable[[Progress], object] | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._start = time.monotonic()
        self._listener = listener
        self._stage, self._gap = "starting", math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    def within(self, seconds: float) -> "Clock":
        """The same clock, which stops after ``seconds`` more at the latest."""
        shorter = copy.copy(self)
        shorter.limit = min(self.limit, self.elapsed + seconds)
        return shorter

    def check(self) -> None:
        if not self.remaining:
            raise OutOfTimeError

    def report(self, stage: str | None = None, gap: float | None = None) -> None:
        self._stage, self._gap = stage or self._stage, self._gap if gap is None else gap
        if self._listener is not None:
            self._listener(Progress(self._stage, self.elapsed, self._gap))
