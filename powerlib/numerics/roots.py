"""Roots of many one-dimensional problems at once."""

from collections.abc import Callable

import numpy as np

from powerlib.numerics.arrays import Array

# Maps trial values, and the indices of the problems that they belong to, to residuals.
Residual = Callable[[Array, Array], Array]


def root_between(residual: Residual, near: Array, far: Array, tolerance: float) -> Array:
    """Each root, to `tolerance` of its bracket's width; NaN where `far` is NaN."""
    from scipy.optimize import elementwise  # slow to import, and most studies never need it

    which = np.flatnonzero(~np.isnan(far))
    roots = np.full(len(near), np.nan)
    if which.size:
        found = elementwise.find_root(
            lambda share, index: residual(near[index] + share * (far - near)[index], index),
            (np.zeros(which.size), np.ones(which.size)),
            args=(which,),
            tolerances={"xatol": tolerance},
        )
        roots[which] = near[which] + found.x * (far - near)[which]
    return roots


def nearest_root(residual: Residual, start: Array, reach: Array, limit: float) -> Array:
    """The first root met on widening `reach` both ways from `start`, up to `limit`; else NaN."""
    pending = np.arange(len(start))
    at_start = residual(start, pending)
    far = np.full(len(start), np.nan)
    for _ in range(40):
        for direction in (1, -1):
            end = start[pending] + direction * reach[pending]
            crossed = residual(end, pending) * at_start[pending] <= 0
            far[pending[crossed]] = end[crossed]
            pending = pending[~crossed]
            if not pending.size:
                break
        reach = reach * 2
        if not pending.size or reach.min() > limit:
            break
    return root_between(residual, start, far, 1e-10)
