"""The range of stock that the small LP covers for each item, cut into steps on which every loss is linear."""

import copy
from typing import NamedTuple

import numpy as np

from nvopt.core.checks import Flags, Floats, Integers
from nvopt.core.rules import to_packs
from nvopt.decomposition.demand import ragged
from nvopt.decomposition.search import Search


class Moves(NamedTuple):
    """Stretches of stock, from ``low`` to ``high``. Each is a column of the LP."""

    items: Integers
    low: Floats
    high: Floats

    @classmethod
    def joined(cls, *parts: "Moves") -> "Moves":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Boxes:
    """Boxes only grow, so the search ends: at worst they cover every order."""

    def __init__(self, search: Search, centre: Floats) -> None:
        self.search = search
        self.low, self.high = centre.copy(), centre.copy()
        self._reach = np.ones((2, len(centre)), dtype=int)  # how many demand values the next growth adds

    @property
    def can_fall(self) -> Flags:
        return self.low > self.search.low

    @property
    def can_rise(self) -> Flags:
        return self.high < self.search.high

    def grow(self, down_to: Floats, up_to: Floats, least_reach: int = 1) -> Moves:
        """Grow towards the targets, by at most twice as many demand values as last time."""
        search, demand = self.search, self.search.demand
        np.maximum(self._reach, least_reach, out=self._reach)
        down, up = self.can_fall & (down_to < self.low), self.can_rise & (up_to > self.high)
        below = demand.count_up_to(demand.items, self.low, strictly=True)
        above = demand.count_up_to(demand.items, self.high)
        pack = search.rules.pack
        low = np.minimum(np.maximum(demand.at(demand.items, below - self._reach[0]), down_to), self.low - pack)
        high = np.maximum(np.minimum(demand.at(demand.items, above + self._reach[1] - 1), up_to), self.high + pack)
        low = np.where(down, search.on_lattice(low, np.floor), self.low)
        high = np.where(up, search.on_lattice(high, np.ceil), self.high)
        self._reach = np.minimum(self._reach * (1 + np.array([down, up])), demand.scenario_count + 1)
        stretches = Moves.joined(
            Moves(demand.items[down], low[down], self.low[down]), Moves(demand.items[up], self.high[up], high[up])
        )
        self.low, self.high = low, high
        return self._cut(stretches)

    def tangents(self) -> tuple[Moves, Flags, Floats]:
        """The first step beyond each end of each box, whether it leads up, and how far the stock can go that way."""
        outside = copy.deepcopy(self, {id(self.search): self.search})
        outside._reach[:] = 1
        items, low, high = outside.grow(np.full(len(self.low), -np.inf), np.full(len(self.low), np.inf))
        rising = low == self.high[items]
        first = rising | (high == self.low[items])
        lengths = np.where(rising, self.search.high[items] - low, high - self.search.low[items])
        return Moves(items[first], low[first], high[first]), rising[first], lengths[first]

    def _cut(self, stretches: Moves) -> Moves:
        """Cut at each demand value or, with packs, at the whole packs on both sides of it."""
        search, demand = self.search, self.search.demand
        items, low, high = stretches
        owners, positions = ragged(demand.count_up_to(items, low), demand.count_up_to(items, high, strictly=True))
        points = demand.sorted[items[owners], positions]
        if search.rules.pack.any():
            pack, held = search.rules.pack[items[owners]], search.on_hand[items[owners]]
            sides = [to_packs(points - held, pack, rounding) + held for rounding in (np.floor, np.ceil)]
            owners, points = (
                np.tile(owners, 2),
                np.where(np.tile(pack, 2) > 0, np.concatenate(sides), np.tile(points, 2)),
            )
        every = np.arange(len(items))
        points = np.concatenate([np.clip(points, low[owners], high[owners]), low, high])
        owners = np.concatenate([owners, every, every])
        ranking = np.lexsort((points, owners))
        owners, points = owners[ranking], points[ranking]
        kept = (owners[1:] == owners[:-1]) & (np.diff(points) > search.rules.pack[items[owners[1:]]] / 2)
        return Moves(items[owners[1:][kept]], points[:-1][kept], points[1:][kept])
