import mpmath
import numpy as np
import pytest
from scipy import special

from powerlib.numerics import special as ours
from powerlib.numerics.arrays import round_up
from powerlib.numerics.interpolation import stencil_weights
from powerlib.numerics.linalg import covariance_factor
from powerlib.numerics.newton import maximise
from powerlib.numerics.quadrature import condense

pytestmark = pytest.mark.usefixtures("quiet")


def test_trigamma_matches_mpmath():
    x = np.geomspace(1e-4, 1e7, 40)
    np.testing.assert_allclose(ours.trigamma(x), [float(mpmath.psi(1, v)) for v in x], rtol=1e-12)


@pytest.mark.parametrize(
    ("shape", "x"),
    [
        (2, 3),
        (0.1, 1e-40),
        (0.1, 30),
        (0.01, 1e-3),
        (1000, 850),
        (1000, 3000),
        (1000, 100),
        (2, 900),
    ],
)
def test_gamma_tail_keeps_its_digits_in_both_far_tails(shape, x):
    upper, lower = mpmath.gammainc(shape, x), mpmath.gammainc(shape, 0, x)
    found = ours.logit_gamma_tail(np.array([shape], float), np.array([x], float))
    assert found[0] == pytest.approx(float(mpmath.log(upper / lower)), rel=1e-8)


@pytest.mark.parametrize(
    ("a", "b", "x"), [(2, 5, 0.3), (50, 2, 0.01), (900, 900, 0.05), (3, 800, 0.7)]
)
def test_beta_tail_keeps_its_digits_in_both_far_tails(a, b, x):
    with mpmath.workdps(60):
        expected = mpmath.log(mpmath.betainc(b, a, 0, 1 - x) / mpmath.betainc(a, b, 0, x))
    found = ours.logit_beta_tail(np.array([a], float), np.array([b], float), x)
    assert found[0] == pytest.approx(float(expected), rel=1e-6)


def test_normal_cdf_has_relative_accuracy_and_passes_nan_on():
    z = np.linspace(-9, 9, 10_001)
    np.testing.assert_allclose(ours.normal_cdf(z), special.ndtr(z), rtol=2e-6)
    assert np.isnan(ours.normal_cdf(np.array([np.nan]))[0])


@pytest.mark.parametrize("size", [1, 2, 3])
def test_covariance_factor_is_the_cholesky_factor_of_the_inverse(size):
    roots = np.random.default_rng(size).normal(size=(7, size, size + 2))
    precision = roots @ roots.swapaxes(1, 2)
    found = covariance_factor(np.moveaxis(precision, 0, -1))
    expected = np.linalg.cholesky(np.linalg.inv(precision))
    np.testing.assert_allclose(np.moveaxis(found, -1, 0), expected, rtol=1e-9)


def test_newton_is_damped_and_reports_a_problem_with_no_maximum():
    def objective(x, data):  # a x - exp(x), whose mode is log a
        return data[0] * x[0] - np.exp(x[0]), data - np.exp(x), np.exp(x)[None]

    start, a = np.array([[-25.0, 25, 0]]), np.array([[3.0, 3, -1]])
    mode = maximise(objective, start, a, np.array([True]))
    np.testing.assert_allclose(mode.location[0], [np.log(3), np.log(3), np.nan], atol=1e-6)


def test_stencils_reproduce_quintics():
    position = np.array([0, 0.3, 2.5, 7.9, 11])
    weights, _ = stencil_weights(position)
    np.testing.assert_allclose(weights @ np.arange(weights.shape[1]) ** 5.0, position**5, atol=1e-8)


def test_condensed_samples_keep_the_means_of_smooth_functions():
    samples = np.log(np.random.default_rng(0).standard_exponential((5, 20_000)))
    nodes, weights = condense(samples)
    assert nodes.shape[1] < 60
    found = (weights * np.exp(1.3 * nodes)).sum(axis=1)
    np.testing.assert_allclose(found, np.exp(1.3 * samples).mean(axis=1), rtol=2e-5)


def test_rounding_up_forgives_float_error_only():
    assert round_up(np.array([1.1 * 100, 110.001])).tolist() == [110, 111]
