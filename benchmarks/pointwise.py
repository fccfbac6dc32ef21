"""The published procedure for the gamma example, one point at a time, with scalar solvers.

It shares no code with the library, so it is a check on the answer as well as a baseline.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Vector = NDArray[np.float64]
DESIGN = np.log([[2.11, 0.69], [2.43, 0.79]])
THRESHOLD, MARGIN, CRITICAL_VALUE, TARGET = 4.29, np.log(1.25), 0.5, 0.6
PRIOR_SHAPE, PRIOR_RATE = 2, 0.25


def covariance(eta: Vector) -> Vector:
    shape = np.exp(eta[0])
    return np.linalg.inv([[shape**2 * special.zeta(2, shape), -shape], [-shape, shape]])


def log_tail(eta: Vector) -> float:
    return float(np.log(special.gammaincc(np.exp(eta[0]), THRESHOLD * np.exp(eta[1]))))


def laplace(estimate: Vector, size: float) -> tuple[float, float]:
    """Algorithm 2 for one group: the posterior mean and variance of the log tail probability."""
    mean, mean_log = (
        np.exp(estimate[0] - estimate[1]),
        special.digamma(np.exp(estimate[0])) - estimate[1],
    )

    def gradient(eta: Vector) -> Vector:
        shape, rate = np.exp(eta)
        score = [shape * (eta[1] + mean_log - special.digamma(shape)), shape - rate * mean]
        return size * np.array(score) + PRIOR_SHAPE - PRIOR_RATE * np.exp(eta)

    mode = optimize.root(gradient, estimate).x
    slope = optimize.approx_fprime(mode, log_tail)
    return log_tail(mode), slope @ np.linalg.solve(-optimize.approx_fprime(mode, gradient), slope)


def excess(size: float, errors: Vector) -> float:
    (first, one), (second, two) = (
        laplace(eta + error / np.sqrt(size), size)
        for eta, error in zip(DESIGN, errors, strict=True)
    )
    ends = (np.array([-MARGIN, MARGIN]) - (first - second)) / np.sqrt(one + two)
    return float(np.diff(special.ndtr(ends))[0] - CRITICAL_VALUE)


def root(errors: Vector, start: float) -> float:
    passes = excess(start, errors) >= 0
    near, far = start, start * (0.5 if passes else 2)
    while (excess(far, errors) >= 0) == passes:
        if far <= 2:
            return 2.0
        near, far = far, max(far * (0.5 if passes else 2), 2)
    return float(optimize.brentq(excess, near, far, args=(errors,), xtol=1e-3))


def recommended_size(normals: Vector) -> float:
    """Algorithm 4, for standard normals shaped (points, groups, parameters)."""
    factors = np.array([np.linalg.cholesky(covariance(eta)) for eta in DESIGN])
    errors = np.einsum("gij,pgj->pgi", factors, normals)
    slopes = [optimize.approx_fprime(eta, log_tail) for eta in DESIGN]
    sd = np.sqrt(
        sum(slope @ covariance(eta) @ slope for slope, eta in zip(slopes, DESIGN, strict=True))
    )
    # n0, taking the estimate's landing inside the interval as success.
    ends = (np.array([-MARGIN, MARGIN]) - log_tail(DESIGN[0]) + log_tail(DESIGN[1])) / sd
    start = np.ceil(
        optimize.brentq(lambda n: np.diff(stats.norm.cdf(ends * np.sqrt(n)))[0] - TARGET, 2, 1e6)
    )
    sizes = np.array([root(own, start) for own in errors])
    first = float(np.quantile(sizes, TARGET, method="inverted_cdf"))
    for index, own in enumerate(errors):
        if sizes[index] != first and (excess(first, own) >= 0) != (sizes[index] <= first):
            sizes[index] = root(own, first)
    return float(np.quantile(sizes, TARGET, method="inverted_cdf"))
