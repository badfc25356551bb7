"""Seeds, standard errors, executors, sweeps, progress and limits."""

import multiprocessing
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

import symreliab as sr
from symreliab.modelling import execution
from symreliab.numeric.errors import warn_if_inaccurate
from symreliab.simulation.estimates import Moments

k, b, t = sp.symbols("k b t", positive=True)
PROCESS = sr.RenewalProcess(sr.Weibull(shape=3, scale=12))
POLICY = sr.AgeReplacement(sr.Weibull(shape=3, scale=12), failure_cost=5, planned_cost=1)
GRID = np.ix_([2.0, 3.0, 4.0], [1.0, 10.0])


def best_age():
    policy = sr.AgeReplacement(sr.Weibull(shape=k, scale=b), failure_cost=5, planned_cost=1)
    return sr.lambdify([k, b], policy.optimum().at)


def answers(executor):
    settings = {"replications": 50_000, "seed": 11, "executor": executor}
    fleet = sr.Fleet([sr.Socket(PROCESS, cost=2, count=2)])
    chain = sr.StateModel(initial=0, rates={(0, 1): 1}, activities=[sr.Activity(PROCESS.lifetime, {1: 0})])
    estimates = [
        sr.simulate(PROCESS, **settings).expected_count([10, 30]),
        sr.simulate(PROCESS, **settings).count_distribution(30),
        sr.simulate(fleet, **settings).cumulative_cost(20),
        sr.simulate(POLICY, **settings).cost_rate(6),
        sr.simulate(chain, **settings).probability(0, 15),
    ]
    parts = [np.ravel(part) for found in estimates for part in (found.value, found.standard_error)]
    return np.concatenate([*parts, sr.sweep(best_age(), *GRID, executor=executor).ravel()]).tolist()


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_give_the_same_numbers(workers, monkeypatch):
    monkeypatch.setattr(execution, "PENDING_LIMIT", workers)
    with ThreadPoolExecutor(workers) as pool:
        assert answers(pool) == answers(None)


@pytest.mark.slow
def test_processes_give_the_same_numbers():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert answers(pool) == answers(None)


@pytest.mark.slow
def test_dask_gives_the_same_numbers(tmp_path):
    import dask
    from distributed import Client, LocalCluster

    settings = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "local_directory": tmp_path,
    }
    with (
        # The scheduler always opens a web port. This one is on loopback, and serves nothing.
        dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}),
        LocalCluster(
            n_workers=2,
            protocol="tcp://",
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            **settings,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert answers(client.get_executor()) == answers(None)


def test_seeds():
    def value(seed):
        return sr.simulate(POLICY, replications=100, seed=seed).cost_rate(6).value

    generator = np.random.default_rng(5)
    assert value(5) == value(generator) != value(generator)
    assert value(None) != value(None)
    simulator = sr.simulate(POLICY, replications=100)
    assert simulator.cost_rate(6).value == simulator.cost_rate([5, 6]).value[1]


def test_intervals_cover_as_often_as_they_say():
    rate, count, covered = POLICY.cost_rate(9.0), PROCESS.expected_count(25.0), np.zeros(2)
    for seed in range(400):
        estimates = (
            sr.simulate(POLICY, replications=500, seed=seed).cost_rate(9),
            sr.simulate(PROCESS, replications=500, seed=seed).expected_count(25),
        )
        ends = np.array([estimate.confidence_interval(confidence=0.9) for estimate in estimates])
        covered += (ends[:, 0] < [rate, count]) & ([rate, count] < ends[:, 1])
    assert covered / 400 == pytest.approx(0.9, abs=0.045)


def test_merged_sums_equal_those_of_the_whole():
    generator = np.random.default_rng(1)
    lengths = generator.gamma(2, size=1000)
    amounts = 1e8 + lengths + generator.normal(size=1000)
    merged = Moments.of(amounts[:300], lengths[:300]).merged(Moments.of(amounts[300:], lengths[300:]))
    ratio = amounts.sum() / lengths.sum()
    error = np.std(amounts - ratio * lengths, ddof=1) / lengths.mean() / 1000**0.5
    assert merged.estimate().value == pytest.approx(ratio, rel=1e-13)
    assert merged.estimate().standard_error == pytest.approx(error, rel=1e-11)


def test_memory_does_not_grow_with_replications():
    def peak(replications):
        tracemalloc.start()
        sr.simulate(POLICY, replications=replications, seed=1).cost_rate(6)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(2_000_000) < 1.5 * peak(50_000)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (165.90309, 0.2149, "165.90 ± 0.21"),
        (3.0, 0.0, "3 ± 0"),
        (1.23456e-9, 2.1e-12, "1.2346e-09 ± 2.1e-12"),
        (-1.23456e9, 2.1e6, "-1.2346e+09 ± 2.1e+06"),
    ],
)
def test_estimate_prints_its_meaningful_digits(value, error, text):
    assert repr(sr.Estimate(value, error)) == text


def test_z_score():
    estimate = sr.Estimate(np.array([1.0, 0.1 + 0.2, 0.0]), np.array([0.5, 0.0, 0.0]))
    assert estimate.z_score([2, 0.3, 0.1]).tolist() == [-2, 0, -np.inf]
    assert float(estimate[0]) == 1


def test_progress_bar(capsys, monkeypatch):
    def shown(**options):
        sr.simulate(POLICY, replications=100, **options).cost_rate(6)
        return "simulation" in capsys.readouterr().err

    assert shown(progress=True)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert not shown()
    monkeypatch.setattr(execution, "QUIET_TIME", 0)
    assert shown() and not shown(progress=False)
    monkeypatch.setattr("sys.stderr.isatty", lambda: False)
    monkeypatch.delitem(execution.sys.modules, "ipykernel", raising=False)
    assert not shown()
    monkeypatch.setitem(execution.sys.modules, "ipykernel", None)
    assert shown()


@pytest.mark.parametrize("chunk_size", [None, 1, 4, 100])
def test_sweep_equals_a_direct_call(chunk_size):
    evaluator = sr.lambdify([k, b, t], [k * b + t, [sp.Matrix([[k, 1], [t, b]]), sp.Integer(2)]])
    found, expected = sr.sweep(evaluator, *GRID, 7, chunk_size=chunk_size), evaluator(*GRID, 7)
    for ours, theirs in zip([found[0], *found[1]], [expected[0], *expected[1]], strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_sweep_of_a_method_a_scalar_and_nothing():
    times = np.linspace(0, 50, 7)
    assert sr.sweep(PROCESS.rate, times) == pytest.approx(PROCESS.rate(times), abs=1e-10)
    assert sr.sweep(PROCESS.lifetime.sf, 12) == pytest.approx(np.exp(-1))
    assert sr.sweep(PROCESS.lifetime.sf, []).shape == (0,)


def test_a_workers_warning_reaches_the_caller_once():
    def rough(x):
        warn_if_inaccurate("x", 1e-4 * x.max())
        return x

    with ThreadPoolExecutor(2) as pool, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sr.sweep(rough, [1, 3, 2], executor=pool)
    assert [str(warning.message)[-7:] for warning in caught] == ["3.0e-04"]


def test_a_workers_error_reaches_the_caller():
    with ThreadPoolExecutor(2) as pool, pytest.raises(sr.ModelError, match="k must be"):
        sr.sweep(sr.lambdify([k], k), [1, -1], executor=pool)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.simulate(PROCESS.lifetime), "model must be"),
        (lambda: sr.simulate(sr.RenewalProcess(sr.Exponential(rate=k))), "needs numbers for k"),
        (lambda: sr.simulate(sr.RenewalProcess(sr.Lifetime.abstract("G"))).expected_count(1), "abstract"),
        (lambda: sr.simulate(sr.RenewalReward(cycle_cost=1 + t**2, cycle_length=t, variable=t)), "no rules"),
        (lambda: sr.simulate(PROCESS, replications=1), "replications must be"),
        (lambda: sr.simulate(PROCESS, replications=k), "replications must be"),
        (lambda: sr.simulate(PROCESS, seed="one"), "seed must be"),
        (lambda: sr.simulate(PROCESS, seed=-1), "seed must be"),
        (lambda: sr.simulate(PROCESS, executor=4), "executor must be"),
        (lambda: sr.simulate(PROCESS, progress="yes"), "progress must be"),
        (lambda: sr.simulate(PROCESS).expected_count(np.inf), "t must be"),
        (lambda: sr.simulate(PROCESS).expected_count(t), "t must be"),
        (lambda: sr.simulate(PROCESS).count_distribution(t), "t must be"),
        (lambda: sr.simulate(PROCESS).count_distribution([1, 2]), "t must be"),
        (lambda: sr.simulate(PROCESS).expected_count(1e12), "past the limit"),
        (lambda: sr.simulate(PROCESS, replications=2).expected_count(1e12), "past the limit"),
        (lambda: sr.simulate(PROCESS, replications=10**11).expected_count(1), "past the limit"),
        (lambda: sr.simulate(sr.Socket(PROCESS, cost=1, count=10**9)).expected_count(1), "past the limit"),
        (lambda: sr.sweep(k**2, [1]), "lambdify"),
        (lambda: sr.sweep(np.add, [1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: sr.sweep(np.sum, [1, 2]), "a result for each"),
        (lambda: sr.sweep(np.exp, [1, 2], chunk_size=0), "chunk_size must be"),
        (lambda: sr.sweep(np.add, *np.ix_(np.ones(10**5), np.ones(10**5))), "past the limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
