"""What the coarse model's error is expected to look like, before any simulation.

It is a Gaussian process on the unit cube: a constant, a linear part, a smooth bend, and a multiple
of the coarse model itself, by which a poor one is discounted. Distance is measured so that a
control acts alike in neighbouring intervals, which lets a few probes inform many entries.
"""

from dataclasses import dataclass

import numpy as np

from mlopt_cli.arrays import Floats
from mlopt_cli.optimizers.tuned.box import Box

_MEMORY = 0.5  # of the horizon: over this time a control's effects lose a factor e of likeness
_COARSE_DOUBT = 0.5  # the standard deviation of the exponent on the coarse model
_LEVEL_DOUBT = 5.0


@dataclass(frozen=True)
class Texture:
    """How much of an entry's effect is its own, and how much its weekday's. The rest is smooth."""

    own: float
    weekday: float = 0.0


@dataclass(frozen=True)
class Prior:
    texture: Texture
    slope: float = 1.0
    """The typical linear change when one control crosses its range in every interval."""
    bend: float = 0.5
    """The typical change of that slope over the same distance."""
    reach: float = 1.0
    """The distance over which the bend itself changes."""


def textures(box: Box) -> list[Texture]:
    grid = box.problem.grid
    if grid.intervals == 1:
        return [Texture(1.0)]
    has_weekdays = grid.lengths[0] < 7 and grid.end >= 14
    weekly = [Texture(0.05, 0.5)] if has_weekdays else []
    return [Texture(0.1), Texture(0.02), Texture(0.4), Texture(1.0), *weekly]


def embedding(box: Box, texture: Texture) -> Floats:
    """The matrix that takes a point of the unit cube to where distance is Euclidean."""
    apart = np.abs(box.day[:, None] - box.day)
    smooth = np.exp(-apart / (_MEMORY * box.problem.grid.end))
    same_weekday = np.exp(-8 * np.sin(np.pi * apart / 7) ** 2)
    likeness = smooth * (1 - texture.own - texture.weekday + texture.weekday * same_weekday)
    likeness = likeness * (box.control @ box.control.T) + texture.own * np.eye(len(apart))
    factor = box.share[:, None] * np.linalg.cholesky(likeness)
    whole_control = np.linalg.norm(box.control[:, 0] @ factor)
    return factor / whole_control


def bend_kernel(first: Floats, second: Floats, reach: float) -> Floats:
    """The bend's covariance at unit size, less a constant, between embedded points."""
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    return reach**4 * np.expm1(squares * (-0.5 / reach**2))


def features(prior: Prior, embedded: Floats, coarse: Floats, scale: float) -> Floats:
    """The parts of finite rank: their covariance is the inner product of these rows."""
    constant = np.hypot(_LEVEL_DOUBT, prior.bend * prior.reach**2) * scale
    return np.column_stack(
        [np.full(len(coarse), constant), _COARSE_DOUBT * coarse, prior.slope * scale * embedded]
    )
