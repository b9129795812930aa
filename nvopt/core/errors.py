"""What nvopt raises and warns of."""

import contextlib
import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from nvopt.core.messages import Message, cited

_PACKAGE = str(Path(__file__).parent.parent)
# A warning that is passed on as a `with` block ends comes by way of contextlib.
_OURS = (_PACKAGE, contextlib.__file__)
_EXTRAS = {"report": "matplotlib jinja2", "parquet": "pyarrow", "dask": "dask distributed"}


class _Coded(Exception):
    def __init__(self, *args: object, code: str = "") -> None:
        super().__init__(*(Message(each, code) if isinstance(each, str) else each for each in args))

    @property
    def message(self) -> Message:
        """The text, with its references to options."""
        return self.args[0] if len(self.args) == 1 and isinstance(self.args[0], Message) else Message(str(self))

    @property
    def code(self) -> str:
        """A word for the cause, where some caller acts on it; else the name of the class."""
        return self.message.code or type(self).__name__


class NvoptError(_Coded):
    """The base class of every error that nvopt raises on purpose."""


class InputError(NvoptError, ValueError):
    """An input is invalid. The message names the input, its value and the remedy."""


class InfeasibleError(NvoptError):
    """No orders satisfy all the constraints. The message says which of them conflict."""


class SolverError(NvoptError):
    """The solver gave no answer that can be trusted.

    Its ``code`` is ``"time_limit"`` if time ran out before there were any orders.
    """


class NvoptWarning(_Coded, UserWarning):
    """An input is allowed, but probably not what was meant."""


def warn(message: str, *, code: str = "") -> None:
    """Issue an ``NvoptWarning`` that points at the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(NvoptWarning(message, code=code), stacklevel=level)


def warned(messages: Iterable[str]) -> tuple[Message, ...]:
    """Issue each as a warning, and give them for a result to keep."""
    kept = tuple(map(Message, messages))
    for message in kept:
        warn(message)
    return kept


def placed(error: NvoptError, place: str) -> NvoptError:
    """The same kind of error, with ``place`` before its message."""
    return type(error)(f"{place} {cited(error)}", code=error.message.code)


@contextmanager
def located(place: str) -> Iterator[None]:
    """An ``InputError`` that arises meanwhile begins with ``place``."""
    try:
        yield
    except InputError as error:
        raise placed(error, place) from None


def require_extra(feature: str, extra: str, *modules: str) -> None:
    """Import these modules of an optional library, or say how to install it."""
    try:
        for module in modules:
            importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{feature} needs nvopt's `{extra}` extra, which is not installed. "
            f'In nvopt\'s source folder, run: pip install ".[{extra}]". Elsewhere: pip install {_EXTRAS[extra]}'
        ) from None


class _Listener:
    """Collects nvopt's warnings by thread. ``catch_warnings`` alone is global, so threads must share one."""

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._heard: dict[int, list[list[Message]]] = {}

    @contextmanager
    def listening(self) -> Iterator[list[Message]]:
        thread = threading.get_ident()
        heard: list[Message] = []
        with self._lock:
            if not self._heard:
                self._install()
            self._heard.setdefault(thread, []).append(heard)
        try:
            yield heard
        finally:
            with self._lock:
                self._heard[thread].pop()
                if not self._heard[thread]:
                    del self._heard[thread]
                if not self._heard:
                    self._stack.close()

    def _install(self) -> None:
        self._stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", NvoptWarning)
        show = warnings.showwarning

        def divert(message: Any, category: Any, *place: Any, **more: Any) -> None:
            if issubclass(category, NvoptWarning) and (lists := self._heard.get(threading.get_ident())):
                lists[-1].append(message.message)
            else:
                show(message, category, *place, **more)

        warnings.showwarning = divert


listening = _Listener().listening


@contextmanager
def retold(reword: Callable[[Message], str] = cited, *, silent: Container[str] = ()) -> Iterator[None]:
    """Rewords the errors and warnings that arise meanwhile, and drops the warnings whose code is in ``silent``."""
    try:
        with listening() as heard:
            yield
    except NvoptError as error:
        error.args = (Message(reword(error.message), error.message.code),)
        raise
    finally:
        for message in heard:
            if message.code not in silent:
                warn(reword(message), code=message.code)
