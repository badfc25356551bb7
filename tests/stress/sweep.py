"""Named and typed laws against the models that take one, at extreme shapes, scales, costs and times.

    python -m tests.stress.sweep [words that a case's name must hold]

An outcome is right, warned, refused with a ModelError, or a fault: a wrong value, another exception, or a
case over 30 s. Faults are printed, and make the exit status 1.
"""

import itertools
import multiprocessing
import signal
import sys
import warnings
from collections import Counter

import numpy as np
import sympy as sp
from numpy.testing import assert_allclose

import symreliab as sr
from tests.lifetimes.references import REFERENCES, Reference, mp, weibull
from tests.renewal.identities import age_bins, convolution
from tests.stress.typed import TYPED

SECONDS = 30
SHAPES = (0.2, 0.9, 3.0, 50.0)
SCALES = (1e-9, 1.0, 1e9)
COST_RATIOS = (1.001, 5.0, 1e6)


def parallel_pair(k, b):
    part = weibull(k, b)
    return Reference(
        sr.parallel(part.law, part.law),
        lambda t: part.sf(t) * (2 - part.sf(t)),
        lambda t: 2 * part.pdf(t) * (1 - part.sf(t)),
    )


def life(case):
    return case.law.quantile(0.6)


def own_functions(case):
    """The law itself, in both tails and by every evaluation path."""
    law, t = case.law, sp.Symbol("t", positive=True)
    times = law.quantile([1e-12, 1e-4, 0.6, 1 - 1e-4])
    survival = [case.sf(mp.mpf(time)) for time in times]
    truths = {
        "sf": survival,
        "cdf": [1 - value for value in survival],
        "hazard": [case.pdf(mp.mpf(time)) / value for time, value in zip(times, survival, strict=True)],
    }
    for name, truth in truths.items():
        formula = (quantity := getattr(law, name))(t)
        for values in (quantity(times), sr.lambdify([t], formula)(times)):
            assert_allclose(values[1:], np.array(truth[1:], float), rtol=1e-8, err_msg=name)
        if not case.kinks:  # next to an end of the support, the time's own rounding decides
            assert_allclose(
                float(formula.subs(t, sp.Rational(str(times[0])))), float(truth[0]), rtol=1e-8, err_msg=name
            )
    if case.tail_index > 1.5:
        assert_allclose(float(law.mean()), case.integral(case.sf, 0, np.inf), rtol=1e-8)


def renewal_count(case):
    law, process = case.law, sr.RenewalProcess(case.law)
    times = life(case) * np.array([0, 1e-6, 0.3, 2.6, 1e3, 1e6])
    counts, mean = process.expected_count(times), float(law.mean())
    assert counts[0] == 0 and np.all(np.diff(counts) >= -1e-12)
    for t, count in zip(times[1:4], counts[1:4], strict=True):
        residual = float(1 - case.sf(mp.mpf(t))) + convolution(law, process.expected_count, t, case.kinks)
        assert_allclose(count, residual, rtol=1e-8, atol=1e-12)
    # Erickson's bounds hold for any law.
    ratio = times[1:] / law.restricted_mean(times[1:])
    assert np.all(counts[1:] >= ratio * (1 - 1e-8) - 1) and np.all(counts[1:] <= 2 * ratio)
    if case.tail_index > 4 and law.sf(times[-1] / 1e3) < 1e-20:
        assert_allclose(counts[-1], times[-1] / mean + float(law.moment(2)) / (2 * mean**2) - 1, rtol=1e-9)


def renewal_rate(case):
    process, t = sr.RenewalProcess(case.law), life(case) * np.array([0.31, 2.63, 30.1, 1e6])
    offsets, weights = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
    step = np.minimum(t, life(case)) * 1e-4
    step[-1] = t[-1] / 100
    slopes = process.expected_count(t[:, None] + step[:, None] * offsets) @ weights / step
    assert_allclose(process.rate(t) * life(case), slopes * life(case), rtol=1e-6, atol=1e-6)


def renewal_age(case):
    law, process = case.law, sr.RenewalProcess(case.law)
    t, late = life(case) * np.array([2.6, 1e6])
    age = t * float(case.sf(mp.mpf(t))) + convolution(law, process.average_age, t, case.kinks)
    assert_allclose(process.average_age(t), age, rtol=1e-8)
    assert 0 < process.average_age(late) < late
    if case.tail_index > 4 and law.sf(late / 1e3) < 1e-20:
        assert_allclose(process.average_age(late), float(process.steady_average_age()), rtol=1e-8)


def renewal_spread(case):
    process, t = sr.RenewalProcess(case.law), 2.6 * life(case)
    chances = process.count_distribution(t)
    n = np.arange(chances.size)
    assert_allclose([chances.sum(), chances @ n], [1, process.expected_count(t)], rtol=1e-8)
    assert_allclose(process.count_variance(t), chances @ (n - chances @ n) ** 2, rtol=1e-7, atol=1e-9)
    assert process.count_variance(1e6 * life(case)) > 0


def discrete_renewal(case):
    interval = life(case) / 7.3
    process = sr.DiscreteRenewalProcess(case.law, interval=interval)
    survival = np.vectorize(lambda n: float(case.sf(mp.mpf(n * interval))) if n else 1.0)
    replaced, fractions = age_bins(survival, survival, 40)
    assert_allclose(process.rate(np.arange(41) * interval) * interval, replaced, rtol=1e-9, atol=1e-14)
    assert_allclose(process.age_fractions(40 * interval), fractions, rtol=1e-9, atol=1e-14)
    mean, rate = float(case.law.mean()), float(process.steady_rate())
    assert 1 / (mean + interval) * (1 - 1e-9) <= rate <= 1 / mean * (1 + 1e-9)


def check_optimum(policy, scan):
    best = policy.optimum()
    at, rate = float(best.at), float(best.cost_rate)
    assert 0 <= rate <= policy.cost_rate(scan).min() * (1 + 1e-8)
    if 0 < at < np.inf:
        assert_allclose(rate, policy.cost_rate(at), rtol=1e-8)
    return at, rate


def ages_to_scan(case, reach):
    tails = 10.0 ** -np.arange(1, 13)
    quantiles = case.law.quantile(np.concatenate([tails, np.linspace(0.01, 0.99, 150), 1 - tails[:6]]))
    ages = np.concatenate([quantiles, life(case) * np.geomspace(1e-6, reach, 150)])
    return ages[(ages > 0) & (ages <= reach * life(case))]


def age_replacement(case):
    for ratio in COST_RATIOS:
        policy = sr.AgeReplacement(case.law, failure_cost=ratio, planned_cost=1)
        at, rate = check_optimum(policy, ages_to_scan(case, 1e6))
        if at < np.inf:
            cost = float(ratio - (ratio - 1) * case.sf(mp.mpf(at)))
            assert_allclose(rate, cost / case.integral(case.sf, 0, at), rtol=1e-8)
        else:
            assert_allclose(rate, ratio / float(case.law.mean()), rtol=1e-8)


def discounted_replacement(case):
    repairs = [(sr.Weibull(shape=2, scale=life(case)), 0.1)]
    policy = sr.AgeReplacement(
        case.law, failure_cost=5, planned_cost=1, repairs=repairs, discount=0.1 / life(case)
    )
    check_optimum(policy, ages_to_scan(case, 1e3))


def block_replacement(case):
    for ratio in COST_RATIOS:
        check_optimum(
            sr.BlockReplacement(case.law, failure_cost=ratio, planned_cost=1), ages_to_scan(case, 30)
        )


def minimal_repair(case):
    for ratio in (1 / 5, *COST_RATIOS):
        at, rate = check_optimum(
            sr.MinimalRepair(case.law, repair_cost=ratio, planned_cost=1), ages_to_scan(case, 30)
        )
        if at < np.inf:
            assert_allclose(rate, float(1 - ratio * mp.log(case.sf(mp.mpf(at)))) / at, rtol=1e-8)


def failure_count(case):
    policy = sr.FailureCountReplacement(case.law, repair_cost=1, planned_cost=5)
    check_optimum(policy, np.arange(1.0, 6))
    assert_allclose(policy.cost_rate(1.0), 5 / float(case.law.mean()), rtol=1e-8)


def state_model(case):
    """A part that is repaired at a constant rate is up for the sum of its lives."""
    law, rate = case.law, 2 / life(case)
    model = sr.StateModel(
        initial="up", rates={("down", "up"): rate}, activities=[sr.Activity(law, {"up": "down"})]
    )
    t = 2.6 * life(case)
    returning = convolution(law, lambda rest: restarted(law, rate, rest), t, case.kinks)
    assert_allclose(model.probability("up", t), float(case.sf(mp.mpf(t))) + returning, rtol=1e-7)
    if case.tail_index > 1:
        assert_allclose(
            float(model.steady_probability("down")), 1 / (1 + rate * float(law.mean())), rtol=1e-8
        )


def restarted(law, rate, times):
    model = sr.StateModel(
        initial="down", rates={("down", "up"): rate}, activities=[sr.Activity(law, {"up": "down"})]
    )
    return model.probability("up", times)


MODELS = [
    own_functions,
    *(renewal_count, renewal_rate, renewal_age, renewal_spread, discrete_renewal, age_replacement),
    *(discounted_replacement, block_replacement, minimal_repair, failure_count, state_model),
]


class TooSlow(BaseException):
    pass


def interrupt(*_):
    raise TooSlow(f"over {SECONDS} s")


def name_of(job):
    model, family, shape, scale = job
    return f"{model.__name__} {family.__name__} shape={shape:g} scale={scale:g};"


def run(job):
    model, family, shape, scale = job
    signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            model(family(shape, scale))
            outcome, detail = "right", ""
        except sr.ModelError as error:
            outcome, detail = "refused", str(error)
        except (Exception, TooSlow) as error:
            outcome, detail = "fault", f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    estimates = [str(item.message) for item in caught if item.category is sr.AccuracyWarning]
    if estimates and (outcome == "right" or detail.startswith("AssertionError")):
        outcome, detail = "warned", f"{estimates[0]} ({'right' if outcome == 'right' else 'off'})"
    return name_of(job), outcome, detail


def main(words):
    jobs = itertools.product(MODELS, [*REFERENCES, parallel_pair, *TYPED], SHAPES, SCALES)
    jobs = [job for job in jobs if all(word in name_of(job) for word in words)]
    tally = Counter()
    with multiprocessing.Pool() as pool:
        for name, outcome, detail in pool.imap(run, jobs, chunksize=4):
            tally[outcome] += 1
            if outcome != "right":
                print(outcome, name, detail, flush=True)
    print(dict(tally))
    return int(tally["fault"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
