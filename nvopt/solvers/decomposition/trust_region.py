"""The range of stock that the small LP covers for each item, cut into steps on which every loss is linear."""

from typing import NamedTuple

import numpy as np

from nvopt.core.checks import Flags, Floats, Integers, joined
from nvopt.solvers.decomposition.kinks import ragged
from nvopt.solvers.decomposition.search import Search
from nvopt.solvers.rules import to_packs


class Moves(NamedTuple):
    """Stretches of stock, from ``low`` to ``high``. Each is a column of the LP."""

    items: Integers
    low: Floats
    high: Floats


class TrustRegion:
    """An interval of stock for each item. It only grows, so the search ends: at worst it covers every order."""

    def __init__(self, search: Search, centre: Floats) -> None:
        self.search = search
        self.low, self.high = centre.copy(), centre.copy()
        self._reach = np.ones((2, len(centre)), dtype=int)  # how many kinks the next growth adds

    def _beyond(self, low: Floats, high: Floats, reach: Integers, targets: Floats) -> tuple[Floats, Floats]:
        """Allowed stocks further out by up to ``reach`` kinks, but by a pack at least. Both are 2 × items."""
        search, kinks, pack = self.search, self.search.kinks, self.search.rules.pack
        below = kinks.at(kinks.items, kinks.count_up_to(kinks.items, low, strictly=True) - reach[0])
        above = kinks.at(kinks.items, kinks.count_up_to(kinks.items, high) + reach[1] - 1)
        return (
            search.on_lattice(np.minimum(np.maximum(below, targets[0]), low - pack), np.floor),
            search.on_lattice(np.maximum(np.minimum(above, targets[1]), high + pack), np.ceil),
        )

    def _between(self, inner: tuple[Floats, Floats], outer: tuple[Floats, Floats]) -> Moves:
        """The steps that widen ``inner`` to ``outer``."""
        items, down, up = self.search.kinks.items, outer[0] < inner[0], outer[1] > inner[1]
        below, above = Moves(items[down], outer[0][down], inner[0][down]), Moves(items[up], inner[1][up], outer[1][up])
        return self._cut(joined(below, above))

    def grow(self, down_to: Floats, up_to: Floats, least_reach: int = 1) -> Moves:
        """Grow towards the targets, by at most twice as many kinks as last time."""
        search, inner = self.search, (self.low, self.high)
        np.maximum(self._reach, least_reach, out=self._reach)
        down, up = (self.low > search.low) & (down_to < self.low), (self.high < search.high) & (up_to > self.high)
        low, high = self._beyond(*inner, self._reach, np.array([down_to, up_to]))
        self.low, self.high = np.where(down, low, self.low), np.where(up, high, self.high)
        self._reach = np.minimum(self._reach * (1 + np.array([down, up])), search.kinks.count + 1)
        return self._between(inner, (self.low, self.high))

    def tangents(self, pieces: int) -> tuple[Moves, Flags, Floats]:
        """All stock outside the trust region, in up to ``pieces`` stretches a side.

        Gives each stretch's first step, whether it leads up, and its whole length.
        """
        search, found = self.search, []
        anywhere, one = np.array([search.low, search.high]), np.ones_like(self._reach)
        inner, count = (self.low, self.high), search.kinks.count
        for left in reversed(range(pieces)):
            items, low, high = self._between(inner, self._beyond(*inner, one, anywhere))
            rising = low == inner[1][items]
            first = rising | (high == inner[0][items])
            outer = self._beyond(*inner, one * (count // pieces + 1), anywhere) if left else (search.low, search.high)
            lengths = np.where(rising, outer[1][items] - low, high - outer[0][items])
            found.append((items[first], low[first], high[first], rising[first], lengths[first]))
            inner = outer
        items, low, high, rising, lengths = map(np.concatenate, zip(*found, strict=True))
        return Moves(items, low, high), rising, lengths

    def _cut(self, stretches: Moves) -> Moves:
        """Cut at each kink or, with packs, at the whole packs on both sides of it."""
        search, kinks = self.search, self.search.kinks
        items, low, high = stretches
        owners, positions = ragged(kinks.count_up_to(items, low), kinks.count_up_to(items, high, strictly=True))
        points = kinks.sorted[items[owners], positions]
        if search.rules.pack.any():
            pack, held = search.rules.pack[items[owners]], search.on_hand[items[owners]]
            sides = [to_packs(points - held, pack, rounding) + held for rounding in (np.floor, np.ceil)]
            owners = np.tile(owners, 2)
            points = np.where(np.tile(pack, 2) > 0, np.concatenate(sides), np.tile(points, 2))
        every = np.arange(len(items))
        points = np.concatenate([np.clip(points, low[owners], high[owners]), low, high])
        owners = np.concatenate([owners, every, every])
        ranking = np.lexsort((points, owners))
        owners, points = owners[ranking], points[ranking]
        kept = (owners[1:] == owners[:-1]) & (np.diff(points) > search.rules.pack[items[owners[1:]]] / 2)
        return Moves(items[owners[1:][kept]], points[:-1][kept], points[1:][kept])
