"""Linear algebra on stacks of tiny matrices, shaped ``(d, d, ...)``.

The loops run over d, which is 1 to 3. `numpy.linalg` is many times slower on such stacks.
"""

import numpy as np

from powerlib.numerics.arrays import Array, Vector


def covariance_factor(precision: Array) -> Array:
    """The lower-triangular L with L L' = inverse(precision); NaN where not positive definite."""
    size = len(precision)
    rest = [[precision[i, j] for j in range(i + 1)] for i in range(size)]
    factor = np.zeros_like(precision)
    slopes: list[list[Array]] = [[] for _ in range(size)]
    for k in reversed(range(size)):
        factor[k, k] = 1 / np.sqrt(rest[k][k])
        slopes[k] = [rest[k][j] / rest[k][k] for j in range(k)]
        for i in range(k):
            for j in range(i + 1):
                rest[i][j] = rest[i][j] - slopes[k][i] * rest[k][j]
    for k in range(size):
        for j in range(k):
            for i in range(j, k):
                factor[k, j] -= slopes[k][i] * factor[i, j]
    return factor


def times(matrix: Array, vector: Vector) -> Array:
    """The product of each matrix with its vector."""
    product = matrix[:, 0] * vector[0]
    for j in range(1, len(vector)):
        product += matrix[:, j] * vector[j]
    return product


def diagonal(matrix: Array) -> Array:
    """A writable view of the diagonals, shaped ``(d, ...)``."""
    return np.einsum("ii...->i...", matrix)
