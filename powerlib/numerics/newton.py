"""Damped Newton ascent on many small problems at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from powerlib.numerics.arrays import Array
from powerlib.numerics.linalg import covariance_factor, diagonal, times

# Maps points (d, m) and their data (k, m) to the value, the gradient and minus the Hessian.
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]

MAX_STEPS = 100
LONGEST_LOG_STEP = 2.0
# The squared distance to the mode, in posterior standard deviations.
CONVERGED = 1e-6
NEARLY_QUADRATIC = 1e-2


class Mode(NamedTuple):
    """Each problem's maximum. All are NaN where the search did not converge."""

    location: Array
    height: Array
    factor: Array


def maximise(objective: Objective, start: Array, data: Array, logarithmic: Array) -> Mode:
    """Maximise each column's objective.

    Steps are capped in the coordinates marked `logarithmic`, which have no units. A
    problem's answer does not depend on the others in the batch.
    """
    size, count = start.shape
    mode = Mode(
        np.full((size, count), np.nan), np.full(count, np.nan), np.full((size, size, count), np.nan)
    )
    active = np.arange(count)
    accepted, step, floor = start, np.zeros_like(start), np.full(count, -np.inf)
    for _ in range(MAX_STEPS):
        trial = accepted + step
        height, gradient, curvature = objective(trial, data)
        factor = covariance_factor(curvature)
        concave = np.isfinite(factor[-1, 0] + factor[0, 0])
        if not concave.all():
            bent = ~concave
            factor[..., bent] = _repaired(curvature[..., bent], gradient[:, bent], logarithmic)
        whitened = times(factor.swapaxes(0, 1), gradient)
        distance = (whitened * whitened).sum(axis=0)
        proposal = times(factor, whitened)
        if logarithmic.any():
            longest = np.abs(proposal[logarithmic]).max(axis=0)
            proposal *= LONGEST_LOG_STEP / np.maximum(longest, LONGEST_LOG_STEP)

        better = (height >= floor) & np.isfinite(distance)
        # Close to the mode, rounding in the height would veto good steps.
        new_floor = np.where(concave & (distance < NEARLY_QUADRATIC), -np.inf, height)
        if better.all():
            accepted, step, floor = trial, proposal, new_floor
        else:
            accepted = np.where(better, trial, accepted)
            step = np.where(better, proposal, step / 4)
            floor = np.where(better, new_floor, floor)

        done = better & concave & (distance < CONVERGED)
        if done.any():
            finished, left = np.flatnonzero(done), np.flatnonzero(~done)
            found = (accepted + step, height, factor)
            for target, values in zip(mode, found, strict=True):
                target[..., active[finished]] = values.take(finished, axis=-1)
            if not left.size:
                break
            active, accepted, step, floor, data = (
                values.take(left, axis=-1) for values in (active, accepted, step, floor, data)
            )
    return mode


def _repaired(curvature: Array, gradient: Array, logarithmic: Array) -> Array:
    """An ascent metric where the objective is not concave."""
    # On a log scale the Hessian gains the gradient on its diagonal; undo that first.
    diagonal(curvature)[logarithmic] += np.abs(gradient[logarithmic])
    factor = covariance_factor(curvature)
    plain = np.zeros_like(curvature)
    diagonal(plain)[:] = 1 / np.sqrt(np.abs(diagonal(curvature)))
    return np.where(np.isfinite(factor).all(axis=(0, 1)), factor, plain)
