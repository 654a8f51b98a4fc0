"""Neighbourhoods for buildings that come without one."""

import numpy as np

from mlopt_cli.arrays import Array, Floats

_MAX_ROUNDS = 50


def fill_gaps(points: Floats, groups: Array) -> Array:
    """Puts each point of group -1 into the group whose centre is nearest."""
    gaps, filled = groups < 0, groups.copy()
    filled[gaps] = _nearest_centre(points[gaps], _centres(points[~gaps], groups[~gaps]))
    return filled


def cluster(points: Floats, count: int) -> Array:
    """Up to `count` groups by k-means, numbered from west to east. Nothing is random."""
    groups = _split(points, count)
    for _ in range(_MAX_ROUNDS):
        moved = _nearest_centre(points, _centres(points, groups))
        if (moved == groups).all():
            break
        groups = np.unique(moved, return_inverse=True)[1]
    west_to_east = np.argsort(_centres(points, groups)[:, 0], kind="stable")
    return np.argsort(west_to_east)[groups]


def _split(points: Floats, count: int) -> Array:
    """Cuts the most scattered group in two, across its wider axis, until there are enough."""
    groups = np.zeros(len(points), np.intp)
    for new in range(1, count):
        offsets = points - _centres(points, groups)[groups]
        scatter = np.column_stack([np.bincount(groups, axis**2) for axis in offsets.T])
        group, axis = divmod(int(scatter.argmax()), 2)
        beyond = (groups == group) & (offsets[:, axis] > 0)
        if not 0 < beyond.sum() < (groups == group).sum():
            break
        groups[beyond] = new
    return groups


def _centres(points: Floats, groups: Array) -> Floats:
    """The mean of each group. Groups are numbered without gaps."""
    return np.column_stack([np.bincount(groups, axis) / np.bincount(groups) for axis in points.T])


def _nearest_centre(points: Floats, centres: Floats) -> Array:
    # One centre at a time: `mlopt check` comes here, and must do without scipy's trees.
    best, least = np.zeros(len(points), np.intp), np.full(len(points), np.inf)
    for group, (x, y) in enumerate(centres):
        square = (points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2
        best[square < least] = group
        least = np.minimum(least, square)
    return best
