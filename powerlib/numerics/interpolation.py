"""Polynomial interpolation: Chebyshev grids in a box, and local stencils on a lattice."""

from functools import cache, reduce

import numpy as np
from numpy.polynomial import chebyshev

from powerlib.numerics.arrays import Array

STENCIL = 6


@cache
def chebyshev_grid(order: int, dimension: int) -> tuple[Array, Array, Array]:
    """A tensor grid in [-1, 1]^dimension.

    Returns the nodes ``(dimension, k)``, the matrix that turns values at the nodes into
    coefficients, and a mask of the terms of highest degree, whose size estimates the error.
    """
    line = chebyshev.chebpts1(order)
    degrees = np.indices((order,) * dimension).reshape(dimension, -1)
    transform = np.linalg.inv(chebyshev.chebvander(line, order - 1)).T
    return line[degrees], reduce(np.kron, [transform] * dimension), degrees.max(0) == order - 1


def chebyshev_basis(points: Array, order: int) -> Array:
    """The tensor polynomials at `points` ``(dimension, m)``, shaped ``(order^dimension, m)``."""
    lines = np.moveaxis(chebyshev.chebvander(points, order - 1), -1, 1)
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, points.shape[1]), lines)


def stencil_weights(position: Array) -> tuple[Array, Array]:
    """Lagrange weights on the nodes 0, 1, ... for positions >= 0, shaped ``(positions, nodes)``.

    The second matrix gives the stencil's last Newton term, an estimate of the error.
    """
    first = np.maximum(np.floor(position).astype(int) - STENCIL // 2 + 1, 0)
    offsets = np.arange(STENCIL)
    gaps = (position - first)[:, None] - offsets
    others = ~np.eye(STENCIL, dtype=bool)
    divisors = np.where(others, offsets[:, None] - offsets, 1).prod(axis=1)
    weights = np.where(others, gaps[:, None, :], 1).prod(axis=2) / divisors
    last_term = gaps.prod(axis=1) / np.abs(gaps).max(axis=1)
    dense = np.zeros((2, len(position), first.max() + STENCIL))
    rows, columns = np.arange(len(position))[:, None], first[:, None] + offsets
    dense[0, rows, columns] = weights
    dense[1, rows, columns] = last_term[:, None] / divisors
    return dense[0], dense[1]
