"""Which places an agent calls their own: draws from a ranked list of each kind."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from mlopt_cli.arrays import Array
from mlopt_cli.models.gerda.world.nearest import nearest, planar
from mlopt_cli.models.gerda.world.world import HOME, Places


@dataclass(frozen=True, eq=False)
class Ranking:
    """Lists of places of one kind, favourite first."""

    lists: Array
    lengths: Array
    """How much of each row of `lists` is used."""
    list_of_home: Array
    """For each place that is a home, its row in `lists`."""

    def draw(self, homes: Array, count: int, rng: Generator) -> Array:
        """`count` places for an agent of each home: the home itself if the town has none."""
        if self.lists.size == 0:
            return np.repeat(homes[:, None], count, axis=1)
        rows = self.list_of_home[homes]
        return self.lists[rows[:, None], draw_ranks(self.lengths[rows], count, rng)]


def town_ranking(places: Places, kind: int, rng: Generator) -> Ranking:
    """All places of a kind, in one random order that everyone shares."""
    order = rng.permutation(np.flatnonzero(places.kind == kind)).astype(np.int32)
    return Ranking(order[None, :], np.array([len(order)]), np.zeros(len(places.kind), np.int32))


def nearby_ranking(places: Places, kind: int, length: int) -> Ranking:
    """For each home, the nearest places of a kind in its neighbourhood, or else anywhere."""
    points = planar(places.x, places.y)
    everywhere = np.flatnonzero(places.kind == kind)
    homes = np.flatnonzero(places.kind == HOME)
    lists = np.zeros((len(points), min(length, len(everywhere))), np.int32)
    lengths = np.zeros(len(points), np.int64)
    for neighbourhood in np.unique(places.neighbourhood[homes]) if everywhere.size else ():
        inside = everywhere[places.neighbourhood[everywhere] == neighbourhood]
        targets = inside if inside.size else everywhere
        here = homes[places.neighbourhood[homes] == neighbourhood]
        lengths[here] = count = min(length, len(targets))
        lists[here, :count] = targets[nearest(points[here], points[targets], count)]
    return Ranking(lists, lengths, np.arange(len(points)))


def draw_ranks(lengths: Array, count: int, rng: Generator) -> Array:
    """`count` ranks in each list, weighted n, n - 1, ..., 1, without repeats while any remain."""
    ranks = np.empty((len(lengths), count), np.int64)
    for column in range(count):
        pending = np.arange(len(lengths))
        while pending.size:
            length = lengths[pending]
            ranks[pending, column] = rank = _triangular(length, rng)
            since_used_up = np.arange(column) >= (column - column % length)[:, None]
            repeats = (ranks[pending, :column] == rank[:, None]) & since_used_up
            pending = pending[repeats.any(axis=1)]
    return ranks


def _triangular(length: Array, rng: Generator) -> Array:
    """The row, counted from the longest, of a uniform cell in a triangle of `length` rows."""
    cell = rng.integers(length * (length + 1) // 2)
    return length - 1 - ((np.sqrt(8 * cell + 1) - 1) // 2).astype(np.int64)
