"""Fits common distributions to one item's demand, and ranks them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, check_known
from nvopt.core.errors import InputError
from nvopt.core.items import as_name
from nvopt.core.plan import by_row
from nvopt.core.provenance import Origin
from nvopt.core.scenarios import Scenarios, names_of, origin_of, values_of, with_items
from nvopt.core.summaries import Summarised
from nvopt.core.text import figure, listed, quoted
from nvopt.scenarios import periods

_FEWEST_PERIODS = 5


class _Family(NamedTuple):
    """The search runs over ``size`` numbers that are 0 where the moments match the data's, whatever the units."""

    scipy_name: str
    size: int
    # From the data's mean and coefficient of variation, and the searched numbers, to SciPy's keywords.
    keywords: Callable[..., dict[str, float]]
    counts: bool = False


def _lognormal(mean: float, variation: float, shift: float, widen: float) -> dict[str, float]:
    spread = np.sqrt(np.log1p(variation**2))
    return {"s": spread * np.exp(widen), "scale": mean * np.exp(shift * spread - spread**2 / 2)}


def _gamma(mean: float, variation: float, shift: float, widen: float) -> dict[str, float]:
    shape = np.exp(-2 * widen) / variation**2
    return {"a": shape, "scale": mean * np.exp(shift * variation) / shape}


def _negative_binomial(mean: float, variation: float, shift: float, widen: float) -> dict[str, float]:
    # Beyond this size it is the Poisson distribution, and `p` would round to 1.
    size = min(np.exp(-2 * widen) / max(variation**2 - 1 / mean, variation**2 / 10), 1e6 * max(mean, 1))
    return {"n": size, "p": size / (size + mean * np.exp(shift * variation))}


FAMILIES = {
    "normal": _Family(
        "norm", 2, lambda mean, cv, shift, widen: {"loc": mean * (1 + shift * cv), "scale": mean * cv * np.exp(widen)}
    ),
    "lognormal": _Family("lognorm", 2, _lognormal),
    "gamma": _Family("gamma", 2, _gamma),
    "weibull": _Family(
        "weibull_min", 2, lambda mean, cv, shift, widen: {"c": np.exp(-widen) / cv, "scale": mean * np.exp(shift * cv)}
    ),
    "exponential": _Family("expon", 1, lambda mean, cv, shift: {"scale": mean * np.exp(shift)}),
    "poisson": _Family("poisson", 1, lambda mean, cv, shift: {"mu": mean * np.exp(shift * cv)}, counts=True),
    "negative_binomial": _Family("nbinom", 2, _negative_binomial, counts=True),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fits(Summarised):
    """The result of ``fit_distributions``.

    Attributes
    ----------
    summary
        One row for each family, with the best first. ``aic`` is Akaike's information criterion, and lower is better.
        ``distance`` is the Kolmogorov–Smirnov distance between the fit and the data.
    distributions
        The fitted SciPy distribution of each family, in the same order.
    item
        The name of the item.
    notes
        What was assumed, as sentences.
    """

    item: str
    summary: pd.DataFrame
    distributions: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def best(self) -> Any:
        """The distribution with the lowest ``aic``, which can serve as a ``Problem``'s demand."""
        return next(iter(self.distributions.values()))

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold. A fit is ``getattr(scipy.stats, scipy_name)(**parameters)``."""
        fits = by_row(self.summary)
        for family, fitted in self.distributions.items():
            fits[family] |= {"scipy_name": fitted.dist.name, "parameters": dict(fitted.kwds)}
        return {"item": self.item, "summary": fits, "notes": list(self.notes)}

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        calls = [
            f"{fitted.dist.name}({', '.join(f'{key}={value:.5g}' for key, value in fitted.kwds.items())})"
            for fitted in self.distributions.values()
        ]
        return f"Fits to {quoted(self.item)}, the best first", self.summary.assign(scipy=calls), list(self.notes)


def fit_distributions(history: Any, *, item: Any = None, families: Iterable[str] | None = None) -> Fits:
    """Fit distributions by maximum likelihood, and rank them by Akaike's information criterion.

    The scenarios' probabilities weight the likelihood. Integers are treated as rounded values, which makes continuous
    and discrete families comparable. Values at the item's ``known_up_to`` are treated as censored.

    Parameters
    ----------
    history
        ``Scenarios``, a DataFrame or one item's values.
    item
        The column to fit, where there are several.
    families
        A selection from ``normal``, ``lognormal``, ``gamma``, ``weibull``, ``exponential``, ``poisson`` and
        ``negative_binomial``, or SciPy's names for them. By default all that apply are fitted. The last two need
        integers.

    Returns
    -------
    Fits
        The fitted distributions, with the best first.

    Raises
    ------
    InputError
        If the item or a family is unknown, or no family can be fitted.
    """
    history = _one_item(history, item)
    sample = _Sample(history)
    if families is None:
        families = [name for name, family in FAMILIES.items() if sample.whole or not family.counts]
    families = [families] if isinstance(families, str) else list(families)
    aliases = {family.scipy_name: name for name, family in FAMILIES.items()}
    families = [aliases.get(name, name) for name in (str(getattr(family, "name", family)) for family in families)]
    if not families:
        raise InputError("`families` is empty; name at least one, or leave it out to try them all.")
    check_known(families, FAMILIES, "There is no family")
    for name in families:
        if FAMILIES[name].counts and not sample.whole:
            raise InputError(f"The family {quoted(name)} is for whole numbers, and this demand has fractions.")
    found = {name: _fit(FAMILIES[name], sample) for name in families}
    fits = {name: fit for name, fit in found.items() if fit is not None}
    if not fits:
        raise InputError(f"None of the families ({listed(families)}) can be fitted; try others, or plan on the data.")
    ranked = sorted(fits, key=lambda name: fits[name][1]["aic"])
    notes = []
    if failed := [name for name in found if name not in fits]:
        notes.append(f"No fit was found for {listed(failed)}.")
    if sample.open_ended.any():
        notes.append(f"Demand is known only up to {figure(sample.cap)}; beyond that the fits extrapolate.")
    if origin_of(history) & Origin.CORRECTED:
        notes.append(
            "Demand that was estimated for sold-out periods counts as observed, which overstates the evidence."
        )
    return Fits(
        item=str(names_of(history)[0]),
        summary=pd.DataFrame([fits[name][1] for name in ranked], index=pd.Index(ranked, name="family")),
        distributions={name: fits[name][0] for name in ranked},
        notes=tuple(notes),
    )


def _one_item(history: Any, item: Any) -> Scenarios:
    if isinstance(history, pd.DataFrame) and item is not None:  # its other columns need not be demand
        chosen = [str(as_name(name)) == str(as_name(item)) for name in history.columns]
        history = history.loc[:, chosen] if any(chosen) else history
    history = periods.as_history(history)
    names = [str(name) for name in names_of(history)]
    if item is None and len(names) > 1:
        raise InputError(f"The demand has the items {listed(names)}; name the one to fit with `item`.")
    name = names[0] if item is None else str(as_name(item))
    check_known([name], names, "The demand has no item")
    return with_items(history, [names.index(name)], [name])


class _Sample:
    """The distinct values, each as a point or as the interval from ``low`` to ``high`` that it stands for."""

    def __init__(self, history: Scenarios) -> None:
        possible, name = history.probabilities > 0, names_of(history)[0]
        self.cap = history.known_up_to.get(str(name), np.inf)
        self.values, group = np.unique(values_of(history)[0, possible], return_inverse=True)
        self.shares = np.bincount(group, history.probabilities[possible])
        self.count = periods.effective_count(history.probabilities)
        self.open_ended = self.values >= self.cap
        if possible.sum() < _FEWEST_PERIODS or np.count_nonzero(~self.open_ended) < 2:
            raise InputError(
                f"A fit to {quoted(name)} needs at least {_FEWEST_PERIODS} periods and two different values that are "
                "not sold out. Use more history, or plan on the data as it is."
            )
        self.mean = float(self.shares @ self.values)
        self.variation = float(np.sqrt(self.shares @ (self.values / self.mean - 1) ** 2))
        self.whole = bool((self.values == np.round(self.values)).all())
        self.low, self.high = self.values - 0.5 * self.whole, self.values + 0.5 * self.whole
        if self.values[0] == 0:  # most families have no density at 0, so it stands for "too little to record"
            self.low[0], self.high[0] = -np.inf, 0.5 if self.whole else self.values[1] / 2
        self.high[self.open_ended] = np.inf

    def log_likelihood(self, family: Any, keywords: dict[str, float]) -> float:
        """For an average period."""
        points = self.low == self.high
        logs = np.empty(len(points))
        if points.any():
            logs[points] = family.logpdf(self.values[points], **keywords)
        if not points.all():
            logs[~points] = self._log_chances(family, keywords, ~points)
        total = float(self.shares @ logs)
        return total if np.isfinite(total) else -np.inf

    def _log_chances(self, family: Any, keywords: dict[str, float], rows: Any) -> Floats:
        ends, values = np.array([self.low[rows], self.high[rows]]), self.values[rows]
        if hasattr(family, "logpmf"):
            ends = np.floor(ends)
        below, above = family.cdf(ends, **keywords), family.sf(ends, **keywords)
        logs = np.log(np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1]))  # whichever keeps its digits
        # Far out in a tail the difference underflows, and the density at the value is near enough.
        if (lost := ~np.isfinite(logs)).any():
            logs[lost] = (family.logpmf if hasattr(family, "logpmf") else family.logpdf)(values[lost], **keywords)
        return logs

    def distance(self, fitted: Any) -> float:
        seen = ~self.open_ended
        reached = np.cumsum(self.shares)
        low, high = (np.floor(end) if hasattr(fitted, "pmf") else end for end in (self.low, self.high))
        misses = [fitted.cdf(high) - reached, fitted.cdf(low) - (reached - self.shares)]
        return float(np.abs(misses)[:, seen].max())


def _fit(family: _Family, sample: _Sample) -> tuple[Any, dict[str, float]] | None:
    from scipy import optimize, stats

    kind = getattr(stats, family.scipy_name)

    def keywords(point: Floats) -> dict[str, float]:
        return {key: float(value) for key, value in family.keywords(sample.mean, sample.variation, *point).items()}

    simplex = np.vstack([np.zeros(family.size), 0.3 * np.eye(family.size)])
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda point: -sample.log_likelihood(kind, keywords(point)),
            simplex[0],
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-8, "maxfev": 1000},
        )
        if not (found.success and np.isfinite(found.fun)):
            return None
        fitted = kind(**keywords(found.x))
        figures = {
            "aic": 2 * family.size + 2 * sample.count * float(found.fun),
            "distance": sample.distance(fitted),
            "mean": float(fitted.mean()),
            "std": float(fitted.std()),
        }
    return fitted, figures
