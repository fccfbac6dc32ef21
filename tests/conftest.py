import numpy as np
import pytest


@pytest.fixture
def quiet():
    """For tests of internals, which leave overflow warnings to their callers."""
    with np.errstate(all="ignore"):
        yield
