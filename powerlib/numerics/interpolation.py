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


def chebyshev_lines(points: Array, order: int) -> Array:
    """The polynomials of each coordinate of `points`, shaped ``(dimension, order, m)``."""
    return np.moveaxis(chebyshev.chebvander(points, order - 1), -1, 1)


def tensor_basis(lines: Array) -> Array:
    """All products of one polynomial for each coordinate, shaped ``(order^dimension, m)``."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, lines.shape[-1]), lines)


def chebyshev_sum(terms: Array, lines: Array) -> Array:
    """``terms @ tensor_basis(lines)``, one coordinate at a time, which suits few polynomials."""
    order, count = lines.shape[1:]
    total = terms.reshape(-1, order) @ lines[-1]
    for line in lines[-2::-1]:
        total = np.einsum("akm,km->am", total.reshape(-1, order, count), line)
    return total.reshape(*terms.shape[:-1], count)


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
