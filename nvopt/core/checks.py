"""Checks of plain numbers, shared by every input."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from nvopt.core.errors import InputError
from nvopt.core.text import listed, quoted, suggestion

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
_Record = TypeVar("_Record", bound=tuple)


def number(
    what: str,
    value: Any,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
) -> float:
    """``value`` as a finite float within its range. ``what`` starts the error's sentence."""
    try:
        if isinstance(value, str | bytes | bool | np.bool_):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a number, not {value!r}.") from None
    if not math.isfinite(result):
        raise InputError(f"{what} is {result}; give a finite number.")
    if (
        (at_least is not None and result < at_least)
        or (above is not None and result <= above)
        or (at_most is not None and result > at_most)
        or (below is not None and result >= below)
    ):
        ends = {"at least": at_least, "above": above, "at most": at_most, "below": below}
        wanted = " and ".join(f"{word} {end:g}" for word, end in ends.items() if end is not None)
        raise InputError(f"{what} is {result:.12g}; it must be {wanted}.")
    return result


def whole_number(what: str, value: Any, *, at_least: int = 0) -> int:
    result = number(what, value, at_least=at_least)
    if not result.is_integer():
        raise InputError(f"{what} is {result:g}; it must be a whole number.")
    return int(result)


def choice(what: str, value: Any, known: Iterable[str]) -> None:
    if value not in (known := list(known)):
        raise InputError(f"{what} is {quoted(value)}. {suggestion(value, known)}")


def check_kind(value: object, kind: Any, wanted: str, remedy: str = "") -> None:
    """``wanted`` starts the error's sentence, which goes on to say what was found."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted}; found {type(value).__name__}. {remedy}".rstrip())


def check_known(names: Iterable[Any], known: Collection[Any], before: str, after: str = "") -> None:
    """The error's sentence has the first unknown name between ``before`` and ``after``. The nearest one is offered."""
    lookup = set(known)
    for name in (name for name in names if name not in lookup):
        raise InputError(f"{before} {quoted(name)}{after}. {suggestion(name, known)}")


def vector(what: str, values: Any) -> Floats:
    """``values`` as a new flat array of finite floats, not empty."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a sequence of numbers ({error}).") from None
    if array.ndim != 1 or not array.size:
        raise InputError(f"{what} must be a flat sequence of at least one number; its shape is {array.shape}.")
    if not np.isfinite(array).all():
        position = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{what} holds {array[position]} at position {position}; give finite numbers.")
    return array


def shares(what: str, values: Any, count: int) -> Floats:
    """``count`` numbers, none negative, that sum to 1."""
    array = vector(what, values)
    if len(array) != count:
        raise InputError(f"{what} must hold {count:,} numbers, one for each; it holds {len(array):,}.")
    if array.min() < 0:
        raise InputError(f"{what} holds {array.min():g} at position {int(array.argmin())}; none may be negative.")
    total = float(array.sum())
    if abs(total - 1) > 1e-6:
        raise InputError(f"{what} sum to {total:.9g}, not 1; divide them by their sum.")
    return array / total


def distinct(what: str, names: Iterable[object]) -> None:
    repeated = [name for name, count in Counter(map(str, names)).items() if count > 1]
    if repeated:
        raise InputError(f"{what} repeat: {listed(repeated)}. Give each its own name, or merge them.")


def joined(*parts: _Record) -> _Record:
    """Named tuples of arrays as one, field by field."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
