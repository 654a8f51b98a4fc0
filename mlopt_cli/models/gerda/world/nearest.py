"""Distances between places."""

import numpy as np

from mlopt_cli.arrays import Array, Floats
from mlopt_cli.models.gerda.world.world import Places

_METRES_PER_DEGREE = 111_195.0
# Up to here, comparing every pair is quicker than importing scipy.
_FEW_PAIRS = 2_000_000


def in_degrees(x: Floats, y: Floats) -> bool:
    """Whether coordinates look like the longitudes and latitudes of one region."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    return bool(x.size and abs(x).max() <= 180 and abs(y).max() <= 90 and np.ptp(y) < 5)


def planar(x: Floats, y: Floats) -> Floats:
    """A row for each point, in one unit along both axes: degrees become metres."""
    if not in_degrees(x, y):
        return np.column_stack([x, y])
    east = (x - np.nanmin(x) + 180) % 360 - 180  # A town may straddle the date line.
    shrink = np.cos(np.radians(np.nanmean(y)))
    return np.column_stack([east * shrink, y - np.nanmin(y)]) * _METRES_PER_DEGREE


def nearest(points: Floats, targets: Floats, count: int) -> Array:
    """For each point, the indices of the `count` nearest targets, nearest first."""
    if len(points) * len(targets) <= _FEW_PAIRS or len(targets) == 1:
        squares = sum((points[:, [axis]] - targets[:, axis]) ** 2 for axis in (0, 1))
        return np.argsort(squares, axis=1, kind="stable")[:, :count]
    from scipy.spatial import KDTree

    return KDTree(targets).query(points, k=range(1, count + 1))[1]


def nearest_place(places: Places, kind: str) -> Array:
    """For each place, the nearest place of a kind.

    That is the first of the kind where coordinates are missing, and -1 if the town has none.
    """
    of_kind = places.kind == (places.kinds.index(kind) if kind in places.kinds else -1)
    found = np.full(len(of_kind), of_kind.argmax() if of_kind.any() else -1, np.int32)
    points = planar(places.x, places.y)
    located = np.isfinite(points).all(axis=1)
    targets = np.flatnonzero(of_kind & located)
    if targets.size:
        found[located] = targets[nearest(points[located], points[targets], 1)[:, 0]]
    return found
