"""Runs independent tasks here or on any executor. One's bad data costs no other its result; a fault is raised."""

import itertools
import math
import os
import pickle
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any

from nvopt.core.checks import check_known
from nvopt.core.errors import InfeasibleError, InputError, NvoptError, SolverError, listening
from nvopt.core.messages import Message
from nvopt.core.text import printable
from nvopt.parallel.executors import Processes
from nvopt.solvers.routes import Request

Progress = Callable[[int, int], object]

# Long enough to hide an executor's cost for each call, short enough for a lively progress bar.
_BATCH_SECONDS = 0.25
_SOLVE_OPTIONS = ("method", "gap", "time_limit", "jumps", "samples")


def check_solve_options(options: Mapping[str, Any]) -> None:
    """A wrong option is the caller's fault, not every task's.

    ``start`` is not among them: it would make a result depend on which tasks ran before.
    """
    check_known(options, _SOLVE_OPTIONS, "There is no option")
    Request(**options)


@dataclass(frozen=True)
class Result:
    """What a task gave or, in ``error``, why it gave nothing."""

    value: Any = None
    error: NvoptError | None = None
    warnings: tuple[Message, ...] = ()


def attempt(function: Callable[..., Any], *arguments: Any) -> Result:
    """Call ``function``, keeping nvopt's error and warnings instead of letting them out.

    Any other exception is a fault in a program, and is raised. So is an error with the code ``"fault"``.
    """
    with listening() as heard:
        try:
            return Result(function(*arguments), warnings=tuple(heard))
        except NvoptError as error:
            if error.code == "fault":
                raise
            # A plain copy survives pickling, and holds on to no data.
            kind = next(
                kind for kind in (InputError, InfeasibleError, SolverError, NvoptError) if isinstance(error, kind)
            )
            plain = kind(error.message)
            for note in getattr(error, "__notes__", ()):
                plain.add_note(note)
            return Result(error=plain, warnings=tuple(heard))


def _portable(fault: Exception) -> Exception:
    """A worker's fault with its traceback, in a form that can be unpickled."""
    place = "In a worker:\n" + "".join(traceback.format_exception(fault))
    try:
        pickle.loads(pickle.dumps(fault))
    except Exception:
        fault = RuntimeError(f"{type(fault).__name__}: {printable(fault)}")
    fault.add_note(place)
    return fault


@dataclass(frozen=True)
class _Batch:
    """Tasks that travel together. Being one object keeps Dask from looking into them for its own keys."""

    function: Callable[[Any], Any]
    tasks: Sequence[Any]

    def run(self) -> tuple[list[Result], float] | Exception:
        """A fault is returned, to tell it from the executor's own errors."""
        start = time.perf_counter()
        try:
            return [attempt(self.function, task) for task in self.tasks], time.perf_counter() - start
        except Exception as fault:
            return _portable(fault)


def run_tasks(
    function: Callable[[Any], Any], tasks: Iterable[Any], total: int, *, executor: Any, progress: Progress | None
) -> list[Result]:
    """``function(task)`` for each of ``total`` tasks, in their order.

    Tasks are drawn only as they are needed. One that is a ``Result`` already is not run.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"`executor` must be a concurrent.futures executor, not {executor!r}.")
    if progress is not None and not callable(progress):
        raise InputError(f"`progress` must be a function that takes (done, total), not {progress!r}.")
    results: dict[int, Result] = {}

    def finish(position: int, result: Result) -> None:
        results[position] = result
        if progress is not None:
            progress(len(results), total)

    def unfinished() -> Iterator[tuple[int, Any]]:
        for position, task in enumerate(tasks):
            if isinstance(task, Result):
                finish(position, task)
            else:
                yield position, task

    if progress is not None:
        progress(0, total)
    if executor is None:
        for position, task in unfinished():
            finish(position, attempt(function, task))
    else:
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
            executor = executor.get_executor(pure=False)
        _Dispatch(executor, function, unfinished(), total, finish).run()
    return [results[position] for position in range(total)]


def _dask_client(executor: Any) -> Any:
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


def _has_lost_its_scheduler(executor: Any) -> bool:
    """Dask then never ends the tasks in flight, and its client may stay "connecting" or "closing" for good."""
    if (client := _dask_client(executor)) is None:
        return False
    stream = client.scheduler_comm
    return client.status != "running" or stream is None or stream.closed()


def _width(executor: Any) -> int:
    """About how many tasks the executor runs at once. Executors do not say, but the usual ones give it away."""
    if (client := _dask_client(executor)) is not None:
        return max(sum(client.nthreads().values()), 8)
    return getattr(executor, "_max_workers", None) or max(os.cpu_count() or 1, 32)


Numbered = list[tuple[int, Any]]


class _Dispatch:
    """Keeps two batches in flight for each worker, and finds the task at fault when a whole batch is lost."""

    def __init__(
        self,
        executor: Any,
        function: Callable[[Any], Any],
        fresh: Iterator[tuple[int, Any]],
        total: int,
        finish: Callable[[int, Result], None],
    ) -> None:
        self.executor, self.function, self.fresh, self.finish = executor, function, fresh, finish
        self.window, self.unsent = 2 * _width(executor), total
        self.running: dict[Future, Numbered] = {}
        self.again: deque[Numbered] = deque()
        self.suspects: Numbered = []  # in flight when a process of our own pool died
        self.can_restart = isinstance(executor, Processes)
        self.begun, self.timed, self.seconds = False, 0, 0.0

    def run(self) -> None:
        try:
            while True:
                while not self.suspects and len(self.running) < self.window and (batch := self._next_batch()):
                    self.running[self._submit(batch)] = batch
                if self.running:
                    for future in self._ended():
                        self._collect(future, self.running.pop(future))
                elif self.suspects:
                    self._try_suspects()
                else:
                    return
        finally:
            for future in self.running:
                future.cancel()

    def _ended(self) -> list[Future]:
        """Waits a moment for batches to end. ``wait`` never reports those that an executor cancels as it shuts down."""
        ended = wait(self.running, timeout=0.5, return_when=FIRST_COMPLETED).done
        if not ended and _has_lost_its_scheduler(self.executor):
            for future in self.running:
                future.cancel()
        return [future for future in self.running if future.done()]

    def _next_batch(self) -> Numbered:
        if self.again:
            return self.again.popleft()
        affordable = _BATCH_SECONDS * self.timed / self.seconds if self.seconds else 1
        size = max(1, math.floor(min(affordable, self.unsent / self.window)))  # smaller towards the end, for balance
        self.unsent -= size
        return list(itertools.islice(self.fresh, size))

    def _submit(self, batch: Numbered) -> Future:
        try:
            future = self.executor.submit(_Batch.run, _Batch(self.function, [task for _, task in batch]))
            self.begun = True
        except Exception as error:
            if type(error) is RuntimeError and not self.begun:
                raise  # the executor is shut down, or this is a new worker that runs an unguarded script again
            future = Future()
            future.set_exception(error)
        return future

    def _collect(self, future: Future, batch: Numbered, *, alone: bool = False) -> None:
        error = CancelledError() if future.cancelled() else future.exception()
        if error is None:
            if isinstance(answer := future.result(), Exception):
                raise answer
            results, seconds = answer
            self.timed, self.seconds = self.timed + len(batch), self.seconds + seconds
            for (position, _), result in zip(batch, results, strict=True):
                self.finish(position, result)
        elif isinstance(error, KeyboardInterrupt):
            raise error
        elif isinstance(error, BrokenExecutor) and self.can_restart and not alone:
            self.suspects += batch
        elif len(batch) > 1:
            self.again.extend([task] for task in batch)
        else:
            self.finish(batch[0][0], Result(error=_lost(error)))

    def _try_suspects(self) -> None:
        """Run each alone in new processes: only a task that kills its worker again is given up."""
        self.can_restart = self.executor.restart()
        while self.suspects:
            batch = [self.suspects.pop()]
            future = self._submit(batch)
            self._collect(future, batch, alone=True)
            if self.can_restart and isinstance(future.exception(), BrokenExecutor):
                self.can_restart = self.executor.restart()


def _lost(error: BaseException) -> NvoptError:
    first_line = str(error).strip().partition("\n")[0]  # Dask goes on to quote the message that it could not send
    cause = f"{type(error).__name__}: {printable(first_line)}".removesuffix(": ")
    if any(words in cause.lower() for words in ("pickl", "serializ", "local object")):
        return InputError(
            f"This cannot be sent to a worker ({cause}). Define its functions at the top level of a module, not as "
            "lambdas or inside other functions, or run without an executor."
        )
    if isinstance(error, BrokenExecutor):
        return SolverError(
            f"A worker ended without an answer ({cause}). It may have been killed or run out of memory. A script "
            'that starts processes must do so under `if __name__ == "__main__":`.'
        )
    return SolverError(f"No answer came back ({cause}). Check the workers and their scheduler, and run this again.")
