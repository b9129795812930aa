"""Demand that depends on price: a curve, and noise that is added to it or multiplies it."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from nvopt.core.checks import number, read_only, vector
from nvopt.core.errors import InputError
from nvopt.core.problem import is_distribution
from nvopt.core.text import figure


class _Curve:
    """A curve whose numbers are all above 0, but for those that default to 0."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            what, value = f"{type(self).__name__}: `{field.name}`", getattr(self, field.name)
            if number(what, value) < 0 and field.name not in ("intercept", "scale"):
                raise InputError(f"{what} is {value:g}. It says how fast demand falls, so leave out the minus sign.")
            object.__setattr__(self, field.name, number(what, value, above=None if field.default == 0 else 0))

    def to_dict(self) -> dict[str, Any]:
        """The class's name as ``kind``, and its keywords."""
        return {"kind": type(self).__name__, **vars(self)}


@dataclass(frozen=True, kw_only=True)
class LinearCurve(_Curve):
    """The demand curve ``intercept - slope × price``.

    Parameters
    ----------
    intercept
        The demand at a price of 0.
    slope
        The demand that is lost when the price rises by 1.

    Raises
    ------
    InputError
        If a parameter is out of range.

    Examples
    --------
    >>> float(LinearCurve(intercept=100, slope=10)(6))
    40.0
    """

    intercept: float
    slope: float

    def __call__(self, price: ArrayLike) -> Any:
        return self.intercept - np.multiply(self.slope, price)

    def describe(self) -> str:
        """Return the formula as text."""
        return f"{figure(self.intercept)} - {figure(self.slope)} × price"


@dataclass(frozen=True, kw_only=True)
class IsoelasticCurve(_Curve):
    """The constant-elasticity demand curve ``scale × price^-elasticity``.

    Parameters
    ----------
    scale
        The demand at a price of 1.
    elasticity
        The percentage of demand that a 1% higher price loses.

    Raises
    ------
    InputError
        If a parameter is out of range.
    """

    scale: float
    elasticity: float

    def __call__(self, price: ArrayLike) -> Any:
        return self.scale * np.power(price, -self.elasticity)

    def describe(self) -> str:
        """Return the formula as text."""
        return f"{figure(self.scale)} × price^-{figure(self.elasticity)}"


@dataclass(frozen=True, kw_only=True)
class PowerCurve(_Curve):
    """The demand curve ``scale × (1 + price)^-exponent``, which is finite at a price of 0.

    Parameters
    ----------
    scale
        The demand at a price of 0.
    exponent
        The elasticity that the curve approaches at high prices.

    Raises
    ------
    InputError
        If a parameter is out of range.
    """

    scale: float
    exponent: float

    def __call__(self, price: ArrayLike) -> Any:
        return self.scale * np.power(np.add(price, 1), -self.exponent)

    def describe(self) -> str:
        """Return the formula as text."""
        return f"{figure(self.scale)} × (1 + price)^-{figure(self.exponent)}"


@dataclass(frozen=True, kw_only=True)
class ExponentialCurve(_Curve):
    """The demand curve ``scale × exp(-rate × price) × price^-exponent``.

    Parameters
    ----------
    scale
        The factor that sets the level of demand.
    rate
        The exponential rate at which demand falls with price.
    exponent
        The exponent of the optional iso-elastic factor.

    Raises
    ------
    InputError
        If a parameter is out of range.
    """

    scale: float
    rate: float
    exponent: float = 0.0

    def __call__(self, price: ArrayLike) -> Any:
        return self.scale * np.exp(np.multiply(-self.rate, price)) * np.power(price, -self.exponent)

    def describe(self) -> str:
        """Return the formula as text."""
        power = f" × price^-{figure(self.exponent)}" if self.exponent else ""
        return f"{figure(self.scale)} × exp(-{figure(self.rate)} × price){power}"


def price_ends(what: str, ends: Any) -> tuple[float, float]:
    """The lowest and the highest price, checked."""
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"{what} must be the lowest and the highest price, like (2, 10), not {ends!r}.")
    low, high = (number(f"An end of {what}", end, at_least=0) for end in ends)
    if low > high:
        raise InputError(f"{what} runs from {low:g} down to {high:g}; swap the ends.")
    return low, high


@dataclass(frozen=True, eq=False, repr=False)
class PricedDemand:
    """Demand at a price is ``shift + scale × noise``. The two forms say which of these the curve sets."""

    curve: Callable[[float], float]
    noise: Any
    _: KW_ONLY
    prices_seen: tuple[float, float] | None = None

    form: ClassVar[str]

    def __post_init__(self) -> None:
        title = type(self).__name__
        if not callable(self.curve) or isinstance(self.curve, type) or is_distribution(self.curve):
            raise InputError(
                f"{title}: `curve` comes first and must be a function of price, such as "
                f"LinearCurve(intercept=100, slope=10); found {type(self.curve).__name__}."
            )
        if not is_distribution(self.noise):
            what = f"{title}: `noise`, unless it is a SciPy distribution,"
            object.__setattr__(self, "noise", read_only(vector(what, self.noise)))
        if self.prices_seen is not None:
            object.__setattr__(self, "prices_seen", price_ends(f"{title}'s `prices_seen`", self.prices_seen))

    def __repr__(self) -> str:
        noise = "a distribution" if is_distribution(self.noise) else f"{len(self.noise):,} values"
        curve = repr(self.curve) if isinstance(self.curve, _Curve) else getattr(self.curve, "__name__", "a function")
        return f"{type(self).__name__}({curve}, noise from {noise})"


class AdditiveDemand(PricedDemand):
    """Price-dependent demand of the form ``curve(price) + noise``.

    Its spread is the same at every price, and it can be negative.

    Parameters
    ----------
    curve
        A function from a price to a demand, such as a ``LinearCurve``.
    noise
        A SciPy distribution, or a sample of equally likely values. Its mean is usually 0.
    prices_seen
        The lowest and the highest price for which the curve was estimated. An optimum outside them causes a warning.

    Raises
    ------
    InputError
        If ``curve`` is not a function, or ``noise`` is neither a distribution nor finite numbers.
    """

    form = "additive"


class MultiplicativeDemand(PricedDemand):
    """Price-dependent demand of the form ``curve(price) × noise``.

    Its spread is proportional to the curve. Where the curve is negative, demand is 0.

    Parameters
    ----------
    curve
        A function from a price to a demand, such as an ``IsoelasticCurve``.
    noise
        A SciPy distribution, or a sample of equally likely values. Its mean is usually 1.
    prices_seen
        The lowest and the highest price for which the curve was estimated. An optimum outside them causes a warning.

    Raises
    ------
    InputError
        If ``curve`` is not a function, or ``noise`` is neither a distribution nor finite numbers.
    """

    form = "multiplicative"


FORMS = {kind.form: kind for kind in (AdditiveDemand, MultiplicativeDemand)}


def shift_and_scale(demand: PricedDemand, price: float) -> tuple[float, float]:
    """At this price, demand is ``shift + scale × noise``."""
    level = curve_level(demand, price)
    return (level, 1.0) if demand.form == "additive" else (0.0, max(level, 0.0))


def curve_level(demand: PricedDemand, price: float) -> float:
    remedy = "Keep the prices to where the curve is defined."
    try:
        with np.errstate(all="ignore"):
            level = float(np.asarray(demand.curve(price)).item())
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"The demand curve gives no number at a price of {price:g} ({error}). {remedy}") from error
    if not math.isfinite(level):
        raise InputError(f"The demand curve gives {level} at a price of {price:g}. {remedy}")
    return level
