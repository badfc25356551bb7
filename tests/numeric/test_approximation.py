"""Piecewise Chebyshev approximation, checked at points that it never sampled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from symreliab.numeric.approximation.pieces import tree_values
from symreliab.numeric.approximation.refinement import Refinement
from symreliab.numeric.errors import ModelError


@pytest.mark.parametrize("function", [np.sqrt, lambda x: np.exp(-50 * x), lambda x: 1 + abs(x - 2)])
def test_a_function_is_met_to_a_relative_tolerance(function):
    tree = Refinement(function, [("x", 0.0, 10.0)], 1e-9, 0.0).tree([[2.0]])
    points = np.geomspace(1e-30, 10, 500)
    assert_allclose(tree_values(tree, [points]), function(points), rtol=1e-9)


def test_a_change_of_sign_needs_an_absolute_tolerance():
    with pytest.raises(ModelError, match="changes sign"):
        Refinement(np.cos, [("x", 0.0, 10.0)], 1e-9, 0.0).tree([[]])
