"""What nvopt raises and warns of."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent)
_EXTRAS = {"report": "matplotlib jinja2", "parquet": "pyarrow", "dask": "dask distributed"}


class NvoptError(Exception):
    """Base of every error that nvopt raises on purpose."""


class InputError(NvoptError, ValueError):
    """An input is wrong. The message names the thing, the value and the mend."""


class InfeasibleError(NvoptError):
    """No orders meet all the rules. The message says which rules conflict."""


class SolverError(NvoptError):
    """The solver gave no answer that can be trusted."""


class NvoptWarning(UserWarning):
    """An input is allowed, but probably not what was meant."""


def warn(message: str) -> None:
    """Issue an ``NvoptWarning`` that points at the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NvoptWarning, stacklevel=level)


def missing_extra(feature: str, extra: str) -> InputError:
    """The error to raise where an optional library is not installed."""
    return InputError(
        f"{feature} needs nvopt's `{extra}` extra, which is not installed. "
        f'In nvopt\'s source folder, run: pip install ".[{extra}]". Elsewhere: pip install {_EXTRAS[extra]}'
    )
