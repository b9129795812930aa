"""A progress line for work that turns out to take a while."""

import math
import threading
from typing import Any, TextIO

_QUIET_SECONDS = 0.7


class ProgressLine:
    """Shows nothing for quick work, or where ``stream`` is no terminal; Rich is imported only when it does show."""

    def __init__(self, stream: TextIO, activity: str) -> None:
        self._stream, self._activity = stream, activity
        self._state: dict[str, Any] = {"description": activity, "total": None}
        self._display: Any = None
        self._lock, self._over = threading.Lock(), False
        self._timer = threading.Timer(_QUIET_SECONDS, self._show)
        self._timer.daemon = True

    def __enter__(self) -> "ProgressLine":
        if self._stream.isatty():
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        with self._lock:
            self._over = True
            if self._display is not None:
                self._display.stop()

    def _show(self) -> None:
        from rich import console, progress

        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(20),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(file=self._stream),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        with self._lock:
            if not self._over:
                self._task = display.add_task(**self._state)
                display.start()
                self._display = display

    def _update(self, **state: Any) -> None:
        self._state = self._state | state
        if self._display is not None:
            self._display.update(self._task, **state)

    def solving(self, report: Any) -> None:
        """For ``solve``'s ``progress``."""
        gap = f", gap {report.gap:.1g}" if math.isfinite(report.gap) else ""
        self._update(description=f"{self._activity}: {report.stage}{gap}")

    def counting(self, done: int, total: int) -> None:
        """For a study's ``progress``."""
        self._update(description=f"{self._activity}: {done:,} of {total:,}", completed=done, total=total)
