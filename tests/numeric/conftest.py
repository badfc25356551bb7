import warnings

import numpy as np
import pytest

from symreliab.numeric.errors import AccuracyWarning


@pytest.fixture(autouse=True)
def as_generated_code_calls_a_kernel():
    """Kernels run with NumPy's own warnings off, and here must not warn of their accuracy unless asked to."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        yield
