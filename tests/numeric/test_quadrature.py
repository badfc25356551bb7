import numpy as np
from numpy.testing import assert_allclose

from symreliab.numeric.quadrature import integrate


def test_many_limits_share_their_work_and_keep_their_digits():
    evaluations = []

    def decay(x):
        evaluations.append(x.size)
        return np.where(x < 2, np.exp(-x), 3 * np.exp(-x))

    ends = np.random.default_rng(1).permutation(np.append(np.geomspace(1e-9, 500, 5000), [0, 2, 2, np.inf]))
    with np.errstate(all="ignore"):
        before, after = (
            integrate(decay, lambda: [2.0], *limits, ()) for limits in ((0.0, ends), (ends, np.inf))
        )
    assert_allclose(before, -np.expm1(-ends) + 2 * np.maximum(np.exp(-2) - np.exp(-ends), 0), rtol=1e-11)
    assert_allclose(after, np.exp(-ends) + 2 * np.exp(-np.maximum(ends, 2)), rtol=1e-11)
    assert sum(evaluations) < 2 * 25 * ends.size
