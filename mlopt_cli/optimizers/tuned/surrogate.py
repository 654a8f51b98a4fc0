"""The coarse model, corrected by all the evidence, with the doubt that remains."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from mlopt_cli.arrays import Floats
from mlopt_cli.optimizers.tuned import prior as priors
from mlopt_cli.optimizers.tuned.box import Box
from mlopt_cli.optimizers.tuned.evidence import Evidence
from mlopt_cli.optimizers.tuned.link import Link
from mlopt_cli.optimizers.tuned.prior import Prior, Texture
from mlopt_cli.problem.problem import Smooth
from mlopt_cli.sampling.moments import Estimate

_JITTER = 1e-7  # of an observation's prior variance: keeps noiseless ones from contradicting
_TUNING_SWEEPS = 3


class Trend:
    """The coarse model on the linked scale; zero if there is none."""

    def __init__(self, coarse: Smooth | None, link: Link) -> None:
        self.coarse = coarse
        self.link = link
        self._known: dict[bytes, float] = {}

    def with_gradient(self, policy: Floats) -> tuple[float, Floats]:
        if self.coarse is None:
            return 0.0, np.zeros_like(policy)
        health, gradient = self.coarse.health_and_gradient(policy)
        return float(self.link(np.array(health))), gradient / self.link.stretch(np.array(health))

    def at(self, points: Floats, anchors: Floats) -> Floats:
        """At each point; to first order from its anchor, where that is another."""
        if self.coarse is None:
            return np.zeros(len(points))
        tangents: dict[bytes, tuple[float, Floats]] = {}
        for point, anchor in zip(points, anchors, strict=True):
            key, base = point.tobytes(), anchor.tobytes()
            if key in self._known:
                continue
            if key == base:
                self._known[key] = float(self.link(np.array(self.coarse.health(point))))
                continue
            if base not in tangents:
                tangents[base] = self.with_gradient(anchor)
            self._known[key] = tangents[base][0] + float(tangents[base][1] @ (point - anchor))
        return np.array([self._known[point.tobytes()] for point in points])


@dataclass(frozen=True, eq=False)
class _Conditioned:
    prior: Prior
    embedding: Floats
    embedded: Floats
    features: Floats
    """Of the observations."""
    factor: Floats
    """The Cholesky factor of their covariance."""
    whitened: Floats
    surprise: float
    """The negative logarithm of the prior's posterior density."""


class Surrogate:
    """A Gaussian process for the linked health cost, whose mean is the coarse model."""

    def __init__(
        self, box: Box, trend: Trend, evidence: Evidence, prior: Prior, textures: list[Texture]
    ) -> None:
        """Tunes the prior to the evidence, starting from the one given."""
        self.box, self.trend, self.link, self.evidence = box, trend, trend.link, evidence
        self._unit = box.unit(evidence.points)
        coarse = trend.at(evidence.points, evidence.anchors)
        # Centring on the newest level keeps the covariances free of large common terms.
        level = np.flatnonzero(evidence.is_level)[-1]
        self._coarse_centre = float((evidence.weights @ coarse)[level])
        self._centre = (evidence.weights @ self._unit)[level]
        self._offset = float(evidence.values[level])
        self._coarse = coarse - self._coarse_centre
        self._residuals = evidence.values - evidence.weights @ (self._coarse + self._offset)
        self._scale = self._typical_change()
        self._geometries: dict[tuple[Texture, float], tuple[Floats, Floats, Floats]] = {}
        self._fit = self._tune(prior, textures)

        fit = self._fit
        dual = linalg.solve_triangular(fit.factor, fit.whitened, lower=True, trans="T")
        # The mean's coefficients: on the features, and on the bend around each point.
        self._on_features = priors.features(fit.prior, np.zeros((1, 0)), np.ones(1), self._scale)[0]
        self._on_features = np.append(
            self._on_features, np.full(len(self._centre), fit.prior.slope * self._scale)
        ) * (dual @ fit.features)
        self._on_bends = (fit.prior.bend * self._scale) ** 2 * (evidence.weights.T @ dual)

    @property
    def prior(self) -> Prior:
        return self._fit.prior

    def linked(self, policy: Floats) -> tuple[float, Floats]:
        """The posterior mean and its gradient."""
        fit, (constant, on_coarse), on_slope = (
            self._fit,
            self._on_features[:2],
            self._on_features[2:],
        )
        coarse, coarse_gradient = self.trend.with_gradient(policy)
        here, reach = self._embed(policy), fit.prior.reach
        bends = priors.bend_kernel(here[None], fit.embedded, reach)[0]
        value = self._offset + constant + (1 + on_coarse) * (coarse - self._coarse_centre)
        value += here @ on_slope + bends @ self._on_bends
        pull = (self._on_bends * (bends + reach**4) / reach**2) @ (fit.embedded - here)
        correction = fit.embedding @ (on_slope + pull) * self.box.per_span
        return float(value), (1 + on_coarse) * coarse_gradient + correction

    def health_and_gradient(self, policy: Floats) -> tuple[float, Floats]:
        value, gradient = self.linked(policy)
        health = self.link.inverse(np.array(value))
        return float(health), self.link.stretch(health) * gradient

    def health(self, policy: Floats) -> float:
        return self.health_and_gradient(policy)[0]

    def objective(self, policy: Floats, samples: int) -> Estimate:
        health = self.health(policy)
        variance = self.covariance(policy[None], policy[None], sparse.eye_array(1))[0, 0]
        error = float(self.link.stretch(np.array(health))) * math.sqrt(max(variance, 0.0))
        return Estimate(health + self.box.problem.cost(policy), error, samples)

    def covariance(self, points: Floats, anchors: Floats, weights: sparse.sparray) -> Floats:
        """The posterior covariance of `weights @ f(points)`; the arguments are as in Evidence."""
        fit, embedded = self._fit, self._embed(points)
        coarse = self.trend.at(points, anchors) - self._coarse_centre
        features = weights @ priors.features(fit.prior, embedded, coarse, self._scale)
        size, reach = (fit.prior.bend * self._scale) ** 2, fit.prior.reach
        own = weights @ (weights @ priors.bend_kernel(embedded, embedded, reach)).T
        shared = weights @ priors.bend_kernel(embedded, fit.embedded, reach)
        shared = size * (self.evidence.weights @ shared.T) + fit.features @ features.T
        explained = linalg.solve_triangular(fit.factor, shared, lower=True, check_finite=False)
        return size * own + features @ features.T - explained.T @ explained

    def _embed(self, policies: Floats) -> Floats:
        return (self.box.unit(policies) - self._centre) @ self._fit.embedding

    def _typical_change(self) -> float:
        """1 on a logarithmic scale. Otherwise it has the cost's unit, and the data must tell it."""
        evidence = self.evidence
        if self.link.floor is not None:
            return 1.0
        lengths = (evidence.weights @ self._unit) ** 2 @ self.box.share
        rows = ~evidence.is_level & (lengths > 0)
        if not rows.any():
            return math.sqrt(evidence.variances.max()) or 1.0
        squares = evidence.values[rows] ** 2 + evidence.variances[rows]
        return math.sqrt(squares.sum() / lengths[rows].sum()) or 1.0

    def _tune(self, prior: Prior, textures: list[Texture]) -> _Conditioned:
        """Walk over a lattice of priors to the one under which the evidence is likeliest."""
        tried = {prior: self._condition(prior)}
        best = tried[prior]
        for _ in range(_TUNING_SWEEPS):
            start = best
            for neighbour in _neighbours(start.prior, textures):
                if neighbour not in tried:
                    tried[neighbour] = self._condition(neighbour)
                    best = min(best, tried[neighbour], key=lambda fit: fit.surprise)
            if best is start:
                break
        return best

    def _condition(self, prior: Prior) -> _Conditioned:
        weights, shape = self.evidence.weights, (prior.texture, prior.reach)
        if shape not in self._geometries:
            embedding = priors.embedding(self.box, prior.texture)
            embedded = (self._unit - self._centre) @ embedding
            bends = weights @ (weights @ priors.bend_kernel(embedded, embedded, prior.reach)).T
            self._geometries[shape] = embedding, embedded, bends
        embedding, embedded, bends = self._geometries[shape]
        features = weights @ priors.features(prior, embedded, self._coarse, self._scale)
        covariance = (prior.bend * self._scale) ** 2 * bends + features @ features.T
        jitter = _JITTER * np.diag(covariance) + 1e-12 * (prior.bend * self._scale) ** 2
        covariance[np.diag_indices_from(covariance)] += self.evidence.variances + jitter
        factor = linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        whitened = linalg.solve_triangular(factor, self._residuals, lower=True, check_finite=False)
        surprise = whitened @ whitened / 2 + np.log(np.diag(factor)).sum() + _oddness(prior)
        return _Conditioned(prior, embedding, embedded, features, factor, whitened, surprise)


def _neighbours(prior: Prior, textures: list[Texture]) -> Iterator[Prior]:
    for factor in (2.0, 0.5):
        yield replace(prior, slope=min(max(prior.slope * factor, 2**-3), 2**6))
        yield replace(prior, bend=min(max(prior.bend * factor, 2**-2), 2**8))
        yield replace(prior, reach=min(max(prior.reach * factor, 2**-3), 2.0))
    for texture in textures:
        yield replace(prior, texture=texture)


def _oddness(prior: Prior) -> float:
    """A log-normal hyperprior around the defaults, which decides while the evidence is thin."""
    usual = Prior(prior.texture)
    ratios = [prior.slope / usual.slope, prior.bend / usual.bend, prior.reach / usual.reach]
    return float((np.log(ratios) ** 2).sum()) / 2
