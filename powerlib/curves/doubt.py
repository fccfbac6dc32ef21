"""When a sample is too small for the normal approximation to be trusted.

The rule and its constant come from measurements against the true methods; see the
accuracy page of the manual.
"""

import numpy as np

from powerlib.curves.question import Question
from powerlib.models.support import Support
from powerlib.numerics.arrays import Array
from powerlib.numerics.linalg import covariance_factor
from powerlib.priors.design import Truth, select

LARGEST_TRUSTED_SD = 0.2
_DRAWS = 256


def unit_variances(question: Question, truth: Truth) -> Array:
    """For each group, n times the largest sampling variance among its unit-free estimates.

    Those are the log or logit of each parameter and of the quantity. The variance is about
    one over the number of events, or of observations, that the estimate rests on.
    """
    model, variances = question.model, []
    for eta in select(truth, slice(_DRAWS)):
        factor = covariance_factor(model.family.information(eta))
        largest = (factor**2).sum(axis=1)[model.family.logarithmic].max(axis=0, initial=0)
        ratio = model.comparison.kind == "ratio"
        if model.quantity.support is not Support.REAL or ratio:
            centre = model.quantity.linked(eta)
            slopes = (model.quantity.linked(eta[:, None] + 1e-5 * factor) - centre) / 1e-5
            if model.quantity.support is Support.REAL:
                slopes = slopes / centre
            if not model.family.logarithmic.any() and model.comparison.additive_on_link:
                slopes = 0 * slopes
            largest = np.maximum(largest, (slopes**2).sum(axis=0))
        variances.append(np.median(largest))
    return np.array(variances)


def widest_sd(variances: Array, first: Array, second: Array) -> Array:
    return np.sqrt(np.maximum(variances[0] / first, variances[1] / second))
