"""Opens local processes or an existing Dask cluster as a ``concurrent.futures`` executor."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from nvopt.core.checks import whole_number
from nvopt.core.errors import InputError, require_extra, warn
from nvopt.core.messages import setting
from nvopt.core.text import printable, quoted

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 10.0
_MOST_ON_WINDOWS = 60  # it waits on at most 63 handles, and the pool has some of its own


@contextmanager
def open_executor(*, workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """An executor of ``workers`` local processes, or of the Dask cluster at the address ``scheduler``.

    It is ``None``, which studies take as "in this process", for one worker or neither argument. Leaving the block
    stops the local processes at once, also on Ctrl-C; a cluster is left running.
    """
    if workers is not None and scheduler is not None:
        raise InputError(
            f"Give {setting('workers')} for local processes or {setting('scheduler')} for a Dask cluster, not both."
        )
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            if not client.nthreads():
                warn(f"The Dask scheduler at {quoted(scheduler)} has no workers yet. The work waits until one joins.")
            yield client.get_executor(pure=False)
    elif workers is None or whole_number("`workers`", workers, at_least=1) == 1:
        yield None
    else:
        with Processes(int(workers)) as processes:
            yield processes


def _dask_client(address: str) -> Any:
    # With no address, Dask would take one from its configuration or start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"`scheduler` is {address!r}; give the address that `dask scheduler` prints, tcp://HOST:PORT.")
    require_extra("A Dask cluster", "dask", "distributed")
    from distributed import Client

    try:
        return Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quoted(address)} ({printable(error)}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


class Processes(Executor):
    """A pool of fresh processes, each with one BLAS thread, that can be restarted after one of them is killed.

    They are not forked, because a child that is forked after HiGHS has used threads hangs.
    """

    def __init__(self, workers: int) -> None:
        if sys.platform == "win32" and workers > _MOST_ON_WINDOWS:
            warn(f"Windows serves at most {_MOST_ON_WINDOWS} worker processes, so that many are used.")
            workers = _MOST_ON_WINDOWS
        self._max_workers = workers
        self._pool = self._new_pool()

    def _new_pool(self) -> Any:
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(self._max_workers, initializer=_follow_parent, env=_ONE_THREAD)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        # The pool starts its processes as work arrives. They inherit this mask, so Ctrl-C spares them as they start.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
        try:
            return self._pool.submit(fn, *args, **kwargs)
        finally:
            if mask is not None:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def restart(self) -> bool:
        """Replace the processes. False where even new ones cannot run anything."""
        self.shutdown()
        self._pool = self._new_pool()
        return self.submit(int).exception() is None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Stop at once, with whatever is running: nobody is waiting for it any more."""
        self._pool.shutdown(wait=wait, kill_workers=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        if parent.sentinel is not None:  # only on Windows, where an orphan keeps its parent's id
            parent.join()
        while parent.sentinel is None and os.getppid() == parent.pid:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
