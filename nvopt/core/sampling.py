"""Scenarios drawn from distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, choice, distinct, number, whole_number
from nvopt.core.distribution import Distribution, describe_distribution
from nvopt.core.errors import InputError, warn
from nvopt.core.items import UNNAMED, Name, as_name
from nvopt.core.messages import setting
from nvopt.core.text import listed, percent, quoted

METHODS = ("stratified", "sobol", "random")
_MOST_CELLS = 500_000_000
_MOST_SOBOL_ITEMS = 21201
_EDGE = 2.0**-53  # shares of exactly 0 and 1 would be infinite demand


def draw(
    distributions: Any, size: int, *, seed: int = 0, method: str = "stratified", correlation: Any = None
) -> tuple[pd.DataFrame, list[str]]:
    """The frame and the notes of ``Scenarios.sample``.

    A stratified draw gives each item the middles of ``size`` equally likely slices of its distribution, once each.
    The seed only decides which of them share a row.
    """
    if not isinstance(distributions, Mapping | pd.Series):
        distributions = {UNNAMED: distributions}
    raws = dict(distributions)
    names = [as_name(name) for name in raws]
    if not names:
        raise InputError("There are no distributions to draw from; give at least one.")
    distinct("Item names", names)
    size, seed = whole_number("`size`", size, at_least=1), whole_number("`seed`", seed)
    choice("The sampling `method`", method, METHODS)
    if size * len(names) > _MOST_CELLS:
        raise InputError(f"`size` is {size:,}, which takes {8e-9 * size * len(names):,.0f} GB; draw fewer scenarios.")
    demands = [_checked(name, raw) for name, raw in zip(names, raws.values(), strict=True)]
    root = None if correlation is None else _root(_matrix(correlation, names))
    shares = _shares(len(names), size, method, root, np.random.default_rng(seed))
    values = np.array([demand.quantile(row) for demand, row in zip(demands, shares, strict=True)])
    for position in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        raise InputError(f"The distribution of {quoted(names[position])} gives draws that are not finite; check it.")

    source = describe_distribution(demands[0].raw) if len(names) == 1 else f"{len(names):,} distributions"
    joined = "" if len(names) == 1 else ", independently" if root is None else ", joined by a Gaussian copula"
    notes = [f"{size:,} scenarios were drawn from {source}{joined} ({method}, seed {seed})."]
    negative = (values < 0).mean(axis=1)
    if negative.any():
        notes.append(
            f"Draws below zero were set to zero: up to {percent(negative.max())} of those for "
            f"{listed(name for name, share in zip(names, negative, strict=True) if share)}."
        )
        if negative.max() > 0.01:
            warn(notes[-1])
    return pd.DataFrame(np.maximum(values, 0).T, columns=names), notes


def _checked(name: Name, raw: Any) -> Distribution:
    try:
        return Distribution(raw)
    except InputError as error:
        raise InputError(str(error) if name == UNNAMED else f"Item {quoted(name)}: {error}") from None


def _shares(count: int, size: int, method: str, root: Floats | None, random: np.random.Generator) -> Floats:
    """Cumulative probabilities, items × scenarios."""
    from scipy import special, stats

    middles = (np.arange(size) + 0.5) / size
    if method == "stratified":
        shares = random.permuted(np.tile(middles, (count, 1)), axis=1)
    elif method == "sobol":
        if count > _MOST_SOBOL_ITEMS:
            raise InputError(
                f"Sobol draws serve at most {_MOST_SOBOL_ITEMS:,} items; use "
                f"{setting('demand.sample.method', 'stratified')}."
            )
        shares = stats.qmc.Sobol(count, seed=random).random_base2((size - 1).bit_length())[:size].T
    else:
        shares = random.random((count, size))
    shares = np.clip(shares, _EDGE, 1 - _EDGE)
    if root is None:
        return shares
    scores = special.ndtri(shares)
    if method != "stratified":
        return np.clip(special.ndtr(root @ scores), _EDGE, 1 - _EDGE)
    # Iman and Conover's way: take out the chance correlation, put in the wanted one, and keep only the ranks.
    if size > 2 * count > 2:
        spread, axes = np.linalg.eigh(np.corrcoef(scores))
        if spread.min() > 1e-6:
            scores = (axes / np.sqrt(spread)) @ axes.T @ scores
    return middles[np.argsort(np.argsort(root @ scores, axis=1), axis=1)]


def _matrix(correlation: Any, names: list[Name]) -> Floats:
    count = len(names)
    if isinstance(correlation, pd.DataFrame):
        keys = [str(name) for name in names]
        labelled = correlation.copy()
        for side in ("index", "columns"):
            labels = [str(as_name(label)) for label in getattr(correlation, side)]
            distinct(f"Names in the {side} of `correlation`", labels)
            if missing := [key for key in keys if key not in labels]:
                raise InputError(f"`correlation` lacks {listed(missing)} in its {side}; it needs every item both ways.")
            setattr(labelled, side, labels)
        correlation = labelled.loc[keys, keys]
    elif not pd.api.types.is_list_like(correlation):
        common = number("`correlation`", correlation, at_least=-1, at_most=1)
        if common * (count - 1) < -1 - 1e-12:
            raise InputError(
                f"`correlation` is {common:g}, but {count} items cannot all be that opposed; the least is "
                f"{-1 / (count - 1):.4g}."
            )
        return np.where(np.eye(count, dtype=bool), 1.0, common)
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        raise InputError("`correlation` must be one number, or a square table of numbers.") from None
    if matrix.shape != (count, count):
        raise InputError(f"`correlation` has the shape {matrix.shape}; {count} items need ({count}, {count}).")
    faults = ~(np.abs(matrix) <= 1 + 1e-9)
    faults = faults if faults.any() else np.abs(np.where(np.eye(count), 1, matrix.T) - matrix) > 1e-9
    for row, column in np.argwhere(faults):
        raise InputError(
            f"`correlation` is {matrix[row, column]:g} for {quoted(names[row])} and {quoted(names[column])}. It must "
            "be symmetric, from -1 to 1, and 1 on the diagonal."
        )
    return matrix


def _root(matrix: Floats) -> Floats:
    """The symmetric square root, which also exists for perfectly correlated items."""
    spread, axes = np.linalg.eigh(matrix)
    if spread.min() < -1e-8:
        raise InputError(
            f"The correlations contradict each other: the matrix has the eigenvalue {spread.min():.3g}, and none may "
            "be negative. Move them towards 0, or estimate them all from the same periods."
        )
    return (axes * np.sqrt(np.where(spread > 1e-12, spread, 0))) @ axes.T
