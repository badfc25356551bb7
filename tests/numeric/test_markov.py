"""Chains against the birth-and-death formula, and against SciPy's matrix exponential."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from symreliab.numeric.markov.matrices import chain_resolvent, chain_transient
from symreliab.numeric.markov.poisson_equation import proved_ratio
from symreliab.numeric.markov.sparse_chain import HOLDING, REWARD, START, SparseChain, lumped_chain
from symreliab.numeric.markov.state_reduction import reduce_chain
from symreliab.numeric.markov.stiff import StiffSolution
from symreliab.numeric.markov.transients import follow_chain
from symreliab.numeric.markov.uniformisation import MarkovChain

UP, DOWN, ONE = range(3)


def chain_of(size, entries, constants=(1.0,)):
    return SparseChain(size, *np.array(entries).T, np.array(constants))


def queue(size, *extra):
    """A walk on a line, with a reward in its last state. Its two values are the rates up and down."""
    moves = [(n, n + 1, UP) for n in range(size - 1)] + [(n + 1, n, DOWN) for n in range(size - 1)]
    return chain_of(size, [*moves, (size - 1, REWARD, ONE), *extra])


def queue_rates(size, up, down):
    return np.diag(np.full(size - 1, up), 1) + np.diag(np.full(size - 1, down), -1)


def transient(rates, times):
    generator = rates - np.diag(rates.sum(axis=1))
    return [scipy.linalg.expm(generator * time)[0, -1] for time in times]


@pytest.mark.parametrize("size", [3, 50, 600])
@pytest.mark.parametrize("load", [0.7, np.linspace(0.6, 0.9, 40)])
def test_a_tiny_steady_probability_keeps_its_digits(size, load):
    chain = queue(size, *((n, HOLDING, ONE) for n in range(size)))
    truth = load ** (size - 1) * (1 - load) / (1 - load**size)
    assert_allclose(reduce_chain(chain, 0, [load, 1.0]), truth, rtol=1e-11)


def test_a_derivative_by_dual_numbers():
    chain = queue(2, (0, HOLDING, ONE), (1, HOLDING, ONE))
    assert_allclose(reduce_chain(chain, 1, [2.0, 3.0, 1.0, 0.0]), 3 / 25)


@pytest.mark.parametrize("size", [40, 320])
def test_a_dense_chain(size):
    rates = np.random.default_rng(0).uniform(size=(size, size)) * (1 - np.eye(size))
    moves = [(i, j, 1 + i * size + j) for i in range(size) for j in range(size) if i != j]
    entries = [*moves, (0, REWARD, 0), *((n, HOLDING, 0) for n in range(size))]
    steady = scipy.linalg.null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    found = reduce_chain(chain_of(size, entries, [1.0, *rates.ravel()]), 0, [])
    assert_allclose(found, steady[0] / steady.sum(), rtol=1e-10)


def test_identical_units_are_lumped_by_their_count():
    moves = [(state, state ^ 1 << bit, state >> bit & 1) for state in range(512) for bit in range(9)]
    chain = chain_of(512, [*moves, (511, REWARD, ONE), *((n, HOLDING, ONE) for n in range(512))])
    assert lumped_chain(chain).size == 10
    assert_allclose(reduce_chain(chain, 0, [1.0, 3.0]), 0.25**9)


@pytest.mark.parametrize("size", [2, 10, 80])
def test_a_chain_in_time(size):
    times = size * np.array([0.5, 2, 500])
    found = follow_chain(queue(size, (START, 0, ONE)), 0, times, [2.0, 1.0])
    assert_allclose(found, transient(queue_rates(size, 2.0, 1.0), times), rtol=1e-9)


def test_the_integral_and_the_slope_of_a_reward():
    chain, times = queue(2, (START, 0, ONE)), np.linspace(0.1, 20, 300)
    assert_allclose(follow_chain(chain, 1, times[:9], [2.0, 1.0]), 2 * np.exp(-3 * times[:9]))
    assert_allclose(follow_chain(chain, 0, times, [2.0, 1.0]), -2 / 3 * np.expm1(-3 * times))
    assert_allclose(follow_chain(chain, -1, times, [2.0, 1.0]), 2 / 3 * (times + np.expm1(-3 * times) / 3))


def test_a_residual_proves_a_long_run_ratio_or_refuses():
    moves, is_full = scipy.sparse.csr_array(queue_rates(400, 1.0, 1.01)), np.arange(400) == 399
    load = 1 / 1.01
    exact = load**399 * (1 - load) / (1 - load**400)
    assert_allclose(proved_ratio(moves, np.column_stack([is_full, np.ones(400)])), exact, rtol=1e-11)
    # A probability of 1e-120 is far below the rounding of the other states' equations.
    moves = scipy.sparse.csr_array(queue_rates(400, 1.0, 2.0))
    found = proved_ratio(moves, np.column_stack([is_full, np.ones(400)]))
    assert np.isnan(found) or abs(found / 0.5**400 - 1) < 1e-10


def test_krylov_steps():
    rates, times, states = queue_rates(100, 200.0, 190.0), np.array([5.0, 50]), np.eye(100)
    chain = MarkovChain(states[0], scipy.sparse.csr_array(rates), np.zeros(100), states[-1])
    found, errors = StiffSolution(chain, times[0]).rewards(False, times)
    assert_allclose(found, transient(rates, times), rtol=1e-9)
    assert errors.max() < 1e-8


def test_an_erlang_law_as_a_chain():
    def erlang(rate):
        return [1, 0, 0, rate, 1, 1, 0, rate, 0, 0]

    times = np.array([1e-9, 1, 100])
    assert_allclose(chain_transient(erlang, False, times, [2.0]), scipy.special.gammaincc(2, 2 * times))
    assert_allclose(chain_transient(erlang, True, times, [2.0]), scipy.special.gammainc(2, 2 * times))
    assert_allclose(chain_resolvent(erlang, 1, 3.0, [2.0]), (1 - 0.4**2) / 3)
