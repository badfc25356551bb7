"""Fits to the histories of repaired units, against seeded truths and the likelihood's definition."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import symreliab as sr

k, b, q = sp.symbols("k b q", positive=True)


def histories(kind, factor=0.3, units=60):
    """Units with a shape of 2.5 and a scale of 100, watched until 400, with their rows in order of time."""
    generator, rows = np.random.default_rng(kind), []
    for unit in range(units):
        now = age = 0.0
        while now < 400:
            gap = min(100 * ((age / 100) ** 2.5 + generator.exponential()) ** 0.4 - age, 400 - now)
            rows.append((now + gap, unit, gap < 400 - now))
            now, age = now + gap if rows[-1][2] else 400, factor * gap + (age if kind == 1 else factor * age)
    times, unit, observed = map(np.array, zip(*sorted(rows), strict=True))
    return {"times": times, "unit": unit, "observed": observed}


def process(kind):
    return sr.ImperfectRepairProcess(sr.Weibull(shape=k, scale=b), age_factor=q, kind=kind)


def height(data, kind, shape, scale, factor):
    total, states = 0.0, {}
    for time, unit, failed in zip(*data.values(), strict=True):
        last, age = states.get(unit, (0, 0))
        end = age + time - last
        total += (
            failed * np.log(shape / end * (end / scale) ** shape) + (age**shape - end**shape) / scale**shape
        )
        states[unit] = time, factor * end + (kind == 1) * (1 - factor) * age
    return total


@pytest.mark.parametrize("kind", [1, 2])
def test_recovers_the_seeded_parameters(kind):
    result = sr.fit_repairs(process(kind), **(data := histories(kind)))
    for name, truth in {"k": 2.5, "b": 100, "q": 0.3}.items():
        assert abs(result.parameters[name] - truth) < 3 * result.standard_error(name) < truth
    values = np.array([*result.parameters.values()])
    assert result.log_likelihood == approx(height(data, kind, *values), rel=1e-12)
    for change in 1e-5 * np.vstack([np.eye(3), -np.eye(3)]):
        assert height(data, kind, *values * (1 + change)) < result.log_likelihood
    assert result.model == process(kind).subs(dict(zip((k, b, q), values, strict=True)))


def test_minimal_repair_is_crows_estimate():
    data = histories(1, factor=1, units=3)
    failures = data["times"][data["observed"]]
    shape = 1 / np.log(400 / failures).mean()
    expected = {"shape": shape, "scale": 400 * (3 / failures.size) ** (1 / shape)}
    assert sr.fit_repairs(sr.Weibull, **data).parameters == approx(expected, rel=1e-8)


def test_a_renewal_process_is_a_fit_to_the_gaps():
    gaps = np.array([12, 25, 31, 38, 44, 47.0])
    result = sr.fit_repairs(sr.RenewalProcess(sr.Weibull(shape=k, scale=b)), gaps.cumsum())
    assert result.log_likelihood == approx(sr.fit(sr.Weibull, gaps).log_likelihood, rel=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": [1, 0, 1]}, "last of its unit.*row 2"),
        ({"unit": ["a", None, "a"]}, "row 1"),
        ({"unit": [1, 2]}, "unit has length 2"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.fit_repairs(process(1), **{"times": [1, 2, 5], **options})


def test_rows_may_come_in_any_order():
    data = histories(1, units=5)
    order = np.random.default_rng(0).permutation(data["times"].size)
    shuffled = sr.fit_repairs(process(1), **{name: values[order] for name, values in data.items()})
    assert shuffled.parameters == approx(sr.fit_repairs(process(1), **data).parameters, rel=1e-7)
