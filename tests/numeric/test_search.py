"""Roots, minima, derivatives and limits against values known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.differences import derivatives_by_differences, numerical_slope
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.integer_minimisation import minimise_count
from symreliab.numeric.search.least_root import least_root
from symreliab.numeric.search.minimisation import minimise_rate
from symreliab.numeric.search.newton import Outcome, climb
from symreliab.numeric.search.peaks import highest_point
from symreliab.numeric.search.roots import first_crossing, last_crossing, refine_root
from symreliab.numeric.search.several import minimise_several


def test_a_bracket_narrows_to_the_first_float_past_the_root():
    squares = np.array([2.0, 1e-200, 1e200])
    roots = refine_root(lambda x, a: x * x - a, np.full(3, 1e-150), np.full(3, 1e150), [squares])
    assert np.all(roots**2 >= squares)
    assert np.all(np.nextafter(roots, 0) ** 2 < squares)


def test_the_first_crossing_at_a_jump_at_zero_and_never():
    found = first_crossing(lambda x, level: np.minimum(np.floor(x), 5) - level, [np.array([2.5, 0, 6])])
    assert found.tolist() == [3, 0, np.inf]


def test_the_last_crossing_of_a_damped_wave():
    level = np.exp(-0.1 * 15) * np.sin(15)
    assert_allclose(last_crossing(lambda x: np.exp(-0.1 * x) * np.sin(x) - level, 1.0, ()), 15)


@pytest.mark.parametrize(
    ("function", "low", "truth"),
    [
        (np.cos, 0.0, np.pi / 2),
        (lambda x: np.tan(x) - 1, 1.0, 1.25 * np.pi),  # past a pole
        (lambda x: (x - 3) * (x - 3.001), 0.0, 3),  # two roots between neighbouring samples
        (lambda x: x + 2, -np.inf, -2),
    ],
)
def test_the_least_root(function, low, truth):
    assert_allclose(least_root(lambda x: (function(x), 1e-15), 300, 1, low, np.inf, ()), truth, rtol=1e-12)


def test_an_equation_without_a_root_is_refused():
    with pytest.raises(ModelError, match="no root"):
        least_root(lambda x: (1 + x * x, 1e-15), 300, 1, 0.0, np.inf, ())


@pytest.mark.parametrize("scale", [0.0, np.inf, np.nan])
def test_a_last_crossing_without_a_scale_is_refused(scale):
    with pytest.raises(ModelError, match="scale of time"):
        last_crossing(lambda x: 1 - x, scale, ())


def test_the_mode_of_a_gamma_density():
    mode = highest_point(
        lambda x, k: x ** (k - 1) * np.exp(-x),
        lambda x, k: (k - 1) / x - 1,
        lambda x, k: special.gammainc(k, x),
        lambda k: [],
        [np.array([0.5, 3.5])],
    )
    assert_allclose(mode, [0, 2.5])


def minimal_repair(method, result, power, calls=None):
    """The optimum of (1 + x**k) / x, which lies at (k - 1)**(-1 / k)."""

    def curvature(x, k):
        return k * (k - 1) * x ** (k - 2), 1.0

    def cycle(x, k):
        return 1 + x**k, x, k * x ** (k - 1), *curvature(x, k)

    def extent(k):
        if calls is not None:
            calls.append(k)
        return 1.0, 1e18, 0.0, np.inf

    def pace(x, k):
        return 1.0, k * x ** (k - 1)

    return minimise_rate(
        cycle,
        extent,
        lambda k: [],
        lambda k: np.where(k > 1, np.inf, 0.0),
        curvature if method == "newton" else pace,
        lambda x, k: (1 + x**k, x),
        method,
        f"minimal repair by {method}",
        result,
        [power],
    )


@pytest.mark.parametrize("method", ["newton", "table", "scan"])
def test_each_method_finds_the_least_cost_rate(method):
    k = np.array([1.2, 2, 7.5])
    best = (k - 1) ** (-1 / k)
    assert_allclose(minimal_repair(method, 0, k), best, rtol=1e-10)
    assert_allclose(minimal_repair(method, 1, k), (1 + best**k) / best, rtol=1e-10)
    assert minimal_repair(method, 0, 0.5) == np.inf


def test_a_place_and_its_rate_take_one_search():
    calls, k = [], np.array([2.25, 3.25])
    at = minimal_repair("newton", 0, k, calls)
    minimal_repair("newton", 1, k, calls)
    assert len(calls) == 1
    expected = at.copy()
    at[:] = 0  # what a caller does to a result must not reach the next one
    assert_allclose(minimal_repair("newton", 0, k), expected)


@pytest.mark.parametrize(("fixed", "count"), [(50.0, 7), (6.0, 2), (1e8, 10_000)])
def test_the_best_count_is_the_smaller_on_a_tie(fixed, count):
    found = minimise_count(
        lambda n, c: (c + n * n, n),
        lambda n, c: 2 * n + 1,
        lambda c: (np.inf, 2.0**22, 2.0**48, 1024, np.nan),
        "quadratic",
        0,
        [fixed],
    )
    assert found == count


def test_a_minimum_over_a_real_and_a_whole_variable():
    found = minimise_several(
        lambda x, n: (x - n / 2) ** 2 + (n - 6.8) ** 2 + 1,
        None,
        lambda: [0, 1, np.inf, np.inf],
        [False, True],
        0,
        np.arange(3),
        (),
    )
    assert_allclose(found, [1.04, 3.5, 7], rtol=1e-7)


def test_a_minimum_at_an_open_end():
    found = minimise_several(lambda x: 2 + 1 / x, None, lambda: [0, np.inf], [False], 0, np.arange(2), ())
    assert_allclose(found, [2, np.inf])


def test_a_climb_tells_a_peak_from_a_slope_that_levels_off():
    space = SimpleNamespace(real=np.array([False]), box=None)
    peak = climb(lambda u: (2 * u[0] - np.exp(u[0]), 2 - np.exp(u), -np.exp(u)[None]), np.zeros(1), space)
    assert peak.outcome is Outcome.PEAK
    assert_allclose(peak.point, np.log(2))
    slope = climb(lambda u: (-np.exp(-u[0]), np.exp(-u), -np.exp(-u)[None]), np.zeros(1), space)
    assert slope.outcome is Outcome.LEVEL


def test_derivatives():
    found = derivatives_by_differences(
        lambda p: p[0] ** 2 * np.exp(p[1]), np.array([1.0, 0]), np.ones(2, bool)
    )
    assert_allclose(found, [1, 2, 1, 2, 2, 1], rtol=1e-7)
    points = np.array([1e-6, 0.5, 1.0])
    assert_allclose(numerical_slope(np.log, points, 0.0, 1.0, ()), 1 / points, rtol=1e-8)


@pytest.mark.parametrize(
    ("term", "limit"),
    [(lambda x: 3 + 1 / x, 3), (lambda x: x**-0.5, 0), (np.log, np.inf), (lambda x: -x, -np.inf)],
)
def test_the_limit_of_a_sequence(term, limit):
    assert_allclose(sequence_limit(term(4.0 ** np.arange(8)))[0], limit)
