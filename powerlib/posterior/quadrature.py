"""True posteriors of one group, by adaptive quadrature over many data sets at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from powerlib.models.comparison import Model
from powerlib.models.family import Family, Statistics
from powerlib.numerics.arrays import Array, Vector, slices
from powerlib.numerics.interpolation import chebyshev_grid, chebyshev_lines, tensor_basis
from powerlib.posterior.maps import hybrid
from powerlib.posterior.marginal import Marginal, Resolution
from powerlib.priors.analysis import Component, GroupPrior

RESOLUTIONS = (
    Resolution(0.42, 3.0, 4.6),
    Resolution(0.3, 2.0, 4.8),
    Resolution(0.2, 1.5, 5.4),
    Resolution(0.12, 1.3, 6.6),
    Resolution(0.07, 1.1, 8.0),
)
_SCOUT = Resolution(0.8, 2.0, 4.0)
_MOST_NODES = 60_000
_NODES_AT_ONCE = 2**15
_CHEBYSHEV_ORDERS = dict(zip(RESOLUTIONS, (8, 13), strict=False))
# An improper prior on a log scale is cut off this far from the design value.
_CUT_OFF = 20.0
# A posterior this wide on a log scale is held only by that cut-off.
_UNIDENTIFIED_SD = 4.0


@dataclass(frozen=True)
class Samples:
    """m data sets. A very large sample comes in blocks, whose log likelihoods add."""

    family: Family
    blocks: Sequence[tuple[float, Statistics]]
    # Parameters near the data, such as those that generated them: (d, m).
    near: Array

    @property
    def size(self) -> float:
        return sum(size for size, _ in self.blocks)

    def __len__(self) -> int:
        return self.near.shape[1]

    def __getitem__(self, rows: Array | slice) -> "Samples":
        blocks = [(size, tuple(part[rows] for part in parts)) for size, parts in self.blocks]
        return Samples(self.family, blocks, self.near[:, rows])

    def log_likelihood(self, eta: Vector) -> Array:
        grid_axes = (slice(None), *[None] * len(eta))
        terms = [
            size * self.family.log_likelihood(eta, tuple(part[grid_axes] for part in parts))
            for size, parts in self.blocks
        ]
        return sum(terms[1:], terms[0])


class GroupPosterior(NamedTuple):
    """The quantity's posterior under each prior component, with weights ``(components, m)``."""

    marginals: list[Marginal]
    weights: Array
    # False where the posterior is improper, so that the study concludes nothing.
    proper: Array


class Integrand:
    """The posteriors under one prior component, each with a frame that roughly whitens it."""

    def __init__(self, samples: Samples, prior: Component) -> None:
        self._samples, self._prior = samples, prior
        family = samples.family
        # The moved parameter goes last. The others then take few distinct values on the
        # grid, and they are the ones inside special functions.
        moved = list(family.parameters).index(family.moved)
        self._order = np.array([*(k for k in range(len(samples.near)) if k != moved), moved])
        self._cut = family.logarithmic & [not part.proper for part in prior.parts]

        start = hybrid(family, prior, samples.near, np.full(len(samples), float(samples.size)))
        self.centre = start.location[self._order].T.copy()
        factor = np.moveaxis(start.factor[self._order], -1, 0)
        self.factor = np.linalg.qr(factor.swapaxes(1, 2)).R.swapaxes(1, 2)
        self.factor *= np.sign(np.einsum("mii->mi", self.factor))[:, None]
        widest = np.abs(self.factor[:, family.logarithmic[self._order]]).max((1, 2), initial=1)
        self.factor /= widest[:, None, None]
        self._adapt()

    def _eta(self, rows: Array, axes: Sequence[Array]) -> list[Array]:
        grid_axes = (slice(None), *[None] * axes[0].ndim)
        eta = [
            self.centre[rows, i][grid_axes]
            + sum(self.factor[rows, i, j][grid_axes] * axes[j] for j in range(i + 1))
            for i in range(len(axes))
        ]
        return [eta[k] for k in np.argsort(self._order)]

    def weigh(self, rows: Array, resolution: Resolution) -> tuple[list[Array], Array, Array]:
        """The grid's parameters, its normalised weights, and the log marginal likelihood."""
        axes, _, log_volume = _grid(resolution, len(self._order))
        eta, samples = self._eta(rows, axes), self._samples[rows]
        height = samples.log_likelihood(eta) + self._prior.log_density(eta) + log_volume
        for k in np.flatnonzero(self._cut):
            away = (eta[k] - samples.near[k].reshape(-1, *[1] * len(axes))) / _CUT_OFF
            away *= away
            away *= away
            height -= away * away
        height = np.fmax(height.reshape(len(rows), -1), -np.inf)
        peak = height.max(axis=1)
        weights = np.exp(np.maximum(height - peak[:, None], -600))
        total = weights.sum(axis=1)
        log_scale = np.log(np.einsum("mii->mi", self.factor[rows])).sum(axis=1)
        return eta, weights / total[:, None], peak + np.log(total) + log_scale

    def _adapt(self) -> None:
        """Match each frame to its posterior's moments, clipped so that heavy tails settle."""
        count = len(self._order)
        points = _grid(_SCOUT, count)[1].clip(-4.5, 4.5)
        products = (points[:, None] * points).reshape(count * count, -1)
        rows = np.arange(len(self._samples))
        for _ in range(40):
            weights = np.nan_to_num(self.weigh(rows, _SCOUT)[1])
            mean = weights @ points.T
            spread = (weights @ products.T).reshape(-1, count, count)
            spread -= mean[:, :, None] * mean[:, None]
            travel = (mean * mean).sum(axis=1)
            # Do not shrink too fast, and not at all while the mass is at the grid's edge.
            spread += (0.03 + 0.12 * np.maximum(travel - 9, 0))[:, None, None] * np.eye(count)
            change = np.linalg.cholesky(spread)
            self.centre[rows] += np.einsum("mij,mj->mi", self.factor[rows], mean)
            self.factor[rows] = self.factor[rows] @ change
            rows = rows[(travel > 6) | (np.abs(change - np.eye(count)).max(axis=(1, 2)) > 0.25)]
            if not rows.size:
                break

    @property
    def proper(self) -> Array:
        if not self._cut.any():
            return np.ones(len(self._samples), dtype=bool)
        adrift = self._cut[self._order[-1]] & (self.factor[:, -1, -1] > _UNIDENTIFIED_SD)
        return ~adrift & (self._samples.size >= len(self._order))

    def marginal(self, model: Model, resolution: Resolution) -> tuple[Marginal, Array]:
        """The quantity's posterior, and the log marginal likelihood."""
        nodes = len(resolution.line) ** len(self._order)
        parts = []
        for block in slices(len(self._samples), _NODES_AT_ONCE // nodes):
            rows = np.arange(block.start, block.stop)
            eta, weights, evidence = self.weigh(rows, resolution)
            values = self._quantity(model, rows, resolution, eta, weights)
            table = Marginal.of_points(values, weights, resolution)
            parts.append((table.centre, table.scale, table.scores, evidence))
        centre, scale, scores, evidence = map(np.concatenate, zip(*parts, strict=True))
        return Marginal(resolution, centre, scale, scores), evidence

    def _quantity(
        self, model: Model, rows: Array, resolution: Resolution, eta: list[Array], weights: Array
    ) -> Array:
        """The quantity on the grid: interpolated where that is accurate, since it can be slow."""
        linked, count = model.quantity.linked, len(eta)
        values, rough = np.zeros(weights.shape), np.ones(len(rows), dtype=bool)
        if count == 2 and resolution in _CHEBYSHEV_ORDERS:
            nodes, transform, highest = chebyshev_grid(_CHEBYSHEV_ORDERS[resolution], count)
            reach = resolution.stretched(resolution.line[-1])
            terms = linked(self._eta(rows, list(reach * nodes))) @ transform
            basis = _basis(resolution, count)
            values = terms @ basis
            centred = values - values[:, [values.shape[1] // 2]]
            sd = np.sqrt((weights * centred * centred).sum(axis=1))
            error = (weights * np.abs(terms[:, highest] @ basis[highest])).sum(axis=1)
            rough = ~(error < 1e-3 * sd)
        if rough.any():
            needed = rough[:, None] & (weights > 1e-11)
            needed[:, needed.shape[1] // 2] = rough
            grid = [part.reshape(needed.shape)[needed] for part in np.broadcast_arrays(*eta)]
            values[rough] = 0
            values[needed] = linked(grid)
            weights[rough[:, None] & ~needed] = 0
        return np.nan_to_num(values).clip(-1e150, 1e150)


@cache
def _grid(resolution: Resolution, count: int) -> tuple[list[Array], Array, Array]:
    """The grid as broadcasting axes and as points ``(count, k)``, and each node's log volume."""
    even = np.meshgrid(*[resolution.line] * count, indexing="ij", sparse=True)
    axes = [resolution.stretched(axis) for axis in even]
    volume = sum(np.log(np.cosh(axis / resolution.stretch) * resolution.spacing) for axis in even)
    return axes, np.array(np.broadcast_arrays(*axes)).reshape(count, -1), np.asarray(volume)


@cache
def _basis(resolution: Resolution, count: int) -> Array:
    points = _grid(resolution, count)[1]
    return tensor_basis(chebyshev_lines(points / points.max(), _CHEBYSHEV_ORDERS[resolution]))


def choose_resolution(model: Model, prior: GroupPrior, probes: Samples) -> tuple[Resolution, float]:
    """The coarsest grid that agrees with the next one on the probes, and its typical error."""
    count = len(probes.near)
    # One parameter is cheap, and its data are often discrete, so errors do not average out.
    tolerance = 2e-4 if count == 1 else 1.5e-3
    ladder = [step for step in RESOLUTIONS if len(step.line) ** count <= _MOST_NODES]
    coarse = integrate(model, prior, probes, ladder[0])
    for finer in ladder[1:]:
        fine = integrate(model, prior, probes, finer)
        gaps = [
            one.distance(two) for one, two in zip(coarse.marginals, fine.marginals, strict=True)
        ]
        errors = np.nan_to_num((fine.weights * gaps).sum(axis=0) * fine.proper, nan=1)
        if np.quantile(errors, 0.95) < tolerance:
            break
        # In several dimensions the finest grid is too slow for more than checking.
        if count == 1 or finer is not ladder[-1]:
            coarse = fine
    return coarse.marginals[0].resolution, float(np.median(errors))


def integrate(
    model: Model, prior: GroupPrior, samples: Samples, resolution: Resolution
) -> GroupPosterior:
    """Each component's posterior is found on its own grid, and weighted by its evidence."""
    if model.family.counts_only:
        # Most totals occur many times.
        totals = samples.blocks[0][1][0]
        _, first, inverse = np.unique(totals, return_index=True, return_inverse=True)
        if len(first) < len(samples):
            found = integrate(model, prior, samples[first], resolution)
            tables = [table.take(inverse) for table in found.marginals]
            return GroupPosterior(tables, found.weights[:, inverse], found.proper[inverse])
    integrands = [Integrand(samples, component) for component in prior.components]
    marginals, evidence = zip(*(one.marginal(model, resolution) for one in integrands), strict=True)
    weights = np.exp(np.array(evidence) - np.max(evidence, axis=0))
    proper = np.all([one.proper for one in integrands], axis=0)
    return GroupPosterior(list(marginals), weights / weights.sum(axis=0), proper)
