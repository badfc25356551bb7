"""Random laws and operations, each beside its definition.

To add a law or an operation, write one function and list it in ``LAWS`` or ``OPERATIONS``.
"""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special, stats

import symreliab as sr
from tests.stress.definitions import Definition, piecewise_integral

t, u, z = sp.symbols("t u z", positive=True)


class Case(NamedTuple):
    """A law's text, a function that builds it (which may fail or be slow), and its definition."""

    text: str
    build: object
    truth: Definition


def number(rng, low, high, unit=1.0):
    """A float of three digits, as a user would type it."""
    return float(f"{unit * math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def named(kind, truth, **parameters):
    arguments = ", ".join(f"{name}={value}" for name, value in parameters.items())
    return Case(f"sr.{kind.__name__}({arguments})", lambda: kind(**parameters), truth)


def typed(way, formula, truth, **options):
    arguments = "".join(f", {name}={value}" for name, value in options.items())
    text = f"sr.Lifetime.{way}({sp.sstr(formula, full_prec=False)}, t{arguments})"
    return Case(text, lambda: getattr(sr.Lifetime, way)(formula, t, **options), truth)


def method(case, name, arguments, truth):
    text = f"{case.text}.{name}({', '.join(sp.sstr(value, full_prec=False) for value in arguments)})"
    return Case(text, lambda: getattr(case.build(), name)(*arguments), truth)


def by_hazard(cumulative, hazard, kinks=()):
    return Definition(
        lambda x: np.exp(-cumulative(x)),
        lambda x: -np.expm1(-cumulative(x)),
        lambda x: np.nan_to_num(hazard(x) * np.exp(-cumulative(x))),
        kinks,
    )


def by_gamma(k, b):
    return Definition(
        lambda x: special.gammaincc(k, x / b),
        lambda x: special.gammainc(k, x / b),
        lambda x: np.exp(special.xlogy(k - 1, x / b) - x / b - special.gammaln(k)) / b,
    )


def by_weibull(k, b):
    return by_hazard(lambda x: (x / b) ** k, lambda x: k / b * (x / b) ** (k - 1))


def by_burr(c, k, b):
    return by_hazard(lambda x: k * np.log1p((x / b) ** c), lambda x: k * c / x / (1 + (x / b) ** -c))


def log_of(probability, complement):
    """The logarithm of a probability, which keeps its digits near one."""
    return np.where(probability < 0.5, np.log(probability), np.log1p(-complement))


def by_generator(truth, failure, survival, slope):
    """The law g(F), from g, 1 - g and the slope of g as functions of F and 1 - F."""
    return Definition(
        lambda x: survival(truth.cdf(x), truth.sf(x)),
        lambda x: failure(truth.cdf(x), truth.sf(x)),
        lambda x: np.nan_to_num(slope(truth.cdf(x), truth.sf(x)) * truth.pdf(x), posinf=0),
        truth.kinks,
        truth.atoms,
    )


def by_power(truth, a):
    return by_generator(
        truth, lambda f, s: f**a, lambda f, s: -np.expm1(a * log_of(f, s)), lambda f, s: a * f ** (a - 1)
    )


# Laws: each takes a source of randomness and a typical time b.


def exponential(rng, b):
    rate = number(rng, 0.5, 2, 1 / b)
    return named(sr.Exponential, by_weibull(1, 1 / rate), rate=rate)


def weibull(rng, b):
    k = number(rng, 0.6, 6)
    return named(sr.Weibull, by_weibull(k, b), shape=k, scale=b)


def gamma(rng, b):
    k, rate = number(rng, 0.6, 9), number(rng, 1, 4, 1 / b)
    return named(sr.Gamma, by_gamma(k, 1 / rate), shape=k, rate=rate)


def lognormal(rng, b):
    mu, sigma = round(math.log(b), 2), number(rng, 0.15, 1.2)
    truth = Definition(
        lambda x: special.ndtr((mu - np.log(x)) / sigma),
        lambda x: special.ndtr((np.log(x) - mu) / sigma),
        lambda x: np.exp(-(((np.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * math.sqrt(2 * math.pi)),
    )
    return named(sr.LogNormal, truth, mu=mu, sigma=sigma)


def log_logistic(rng, b):
    k = number(rng, 1.8, 9)
    return named(sr.LogLogistic, by_burr(k, 1, b), shape=k, scale=b)


def lomax(rng, b):
    k = number(rng, 1.8, 9)
    return named(sr.Lomax, by_burr(1, k, b), shape=k, scale=b)


def gompertz(rng, b):
    k, rate = number(rng, 0.02, 2), number(rng, 1, 3, 1 / b)
    truth = by_hazard(lambda x: k * np.expm1(rate * x), lambda x: k * rate * np.exp(rate * x))
    return named(sr.Gompertz, truth, shape=k, rate=rate)


def inverse_gaussian(rng, b):
    shape = number(rng, 0.5, 10, b)
    law = stats.invgauss(b / shape, scale=shape)

    def confined(function):
        """Outside this range the law has no mass in float64, and SciPy gives NaN."""
        return lambda x: function(np.clip(x, b * 1e-5, b * 1e5))

    truth = Definition(confined(law.sf), confined(law.cdf), confined(law.pdf))
    return named(sr.InverseGaussian, truth, mean=b, shape=shape)


def uniform(rng, b):
    low = rng.choice([0, number(rng, 0.1, 0.8, b)])
    truth = Definition(
        lambda x: np.clip((b - x) / (b - low), 0, 1),
        lambda x: np.clip((x - low) / (b - low), 0, 1),
        lambda x: ((low <= x) & (x < b)) / (b - low),
        (low, b) if low else (b,),
    )
    return named(sr.Uniform, truth, low=low, high=b)


def exponentiated_weibull(rng, b):
    k, a = number(rng, 0.8, 3), number(rng, 0.7, 3)
    return typed("from_sf", 1 - (1 - sp.exp(-((t / b) ** k))) ** a, by_power(by_weibull(k, b), a))


def kumaraswamy(rng, b):
    c, k = number(rng, 0.8, 4), number(rng, 1.1, 4)
    truth = by_hazard(
        lambda x: -k * np.log1p(-(np.minimum(x / b, 1) ** c)),
        lambda x: np.where(x < b, k * c / x / ((x / b) ** -c - 1), 0),
        (b,),
    )
    return typed("from_sf", (1 - (t / b) ** c) ** k, truth, support=(0, b))


def burr(rng, b):
    c, k = number(rng, 1.2, 4), number(rng, 1.5, 4)
    return typed("from_sf", (1 + (t / b) ** c) ** -k, by_burr(c, k, b))


def two_rates(rng, b):
    early, late = number(rng, 0.2, 1.5, 1 / b), number(rng, 0.3, 4, 1 / b)
    truth = by_hazard(
        lambda x: early * np.minimum(x, b) + late * np.maximum(x - b, 0),
        lambda x: np.where(x < b, early, late),
        (b,),
    )
    if rng.random() < 0.5:
        return typed("from_hazard", sp.Piecewise((early, t < b), (late, True)), truth)
    survival = sp.Piecewise((sp.exp(-early * t), t < b), (sp.exp(-early * b - late * (t - b)), True))
    return typed("from_sf", survival, truth)


def linear_hazard(rng, b):
    start, slope = number(rng, 0.1, 1, 1 / b), number(rng, 0.3, 3, b**-2)
    truth = by_hazard(lambda x: start * x + slope * x**2 / 2, lambda x: start + slope * x)
    return typed("from_hazard", start + slope * t, truth)


def lindley(rng, b):
    share = round(rng.uniform(0.1, 0.9), 2)
    truth = by_mixture(share, by_gamma(1, b), by_gamma(2, b))
    return typed("from_pdf", (share + (1 - share) * t / b) * sp.exp(-t / b) / b, truth)


def frailty(rng, b):
    k, shape = number(rng, 1.2, 3), number(rng, 1.5, 5)
    text = f"sr.Lifetime.from_sf(exp(-z*(t/{b})**{k}), t).mixed(z, sr.Gamma(shape={shape}, rate=1))"

    def build():
        return sr.Lifetime.from_sf(sp.exp(-z * (t / b) ** k), t).mixed(z, sr.Gamma(shape=shape, rate=1))

    return Case(text, build, by_burr(k, shape, b))


def on_clock(truth, b, k):
    """The law of the time at which the clock (t / b)**k reaches a reading with a given law."""
    return by_map(
        truth, lambda v: b * v ** (1 / k), lambda x: (x / b) ** k, lambda x: k / b * (x / b) ** (k - 1)
    )


def gamma_wear(rng, b):
    level, k = number(rng, 2, 40), number(rng, 0.7, 2)

    def density(v):
        """The slope of the smaller tail by the shape, from a difference of eighth order in its logarithm."""
        v = np.minimum(v, 1e4)
        step = np.minimum(v / 200, 0.05)
        weights = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
        slopes = [
            sum(
                weight * (tail(v + n * step, level) - tail(v - n * step, level))
                for n, weight in weights.items()
            )
            for tail in (special.gammaincc, special.gammainc)
        ]
        return np.where(v < level, slopes[0], -slopes[1]) / step

    truth = Definition(
        lambda v: special.gammainc(np.minimum(level * v, 1e4), level),
        lambda v: special.gammaincc(np.minimum(level * v, 1e4), level),
        lambda v: level * density(level * v),
    )
    shape = level * (t / b) ** k
    text = f"sr.GammaProcess(shape={sp.sstr(shape, full_prec=False)}, rate={level}, time=t).time_to(1)"
    return Case(
        text, lambda: sr.GammaProcess(shape=shape, rate=level, time=t).time_to(1), on_clock(truth, b, k)
    )


def wiener_wear(rng, b):
    k, noise = number(rng, 0.7, 2), number(rng, 0.3, 1)
    law = stats.invgauss(noise**2, scale=noise**-2)
    truth = Definition(*(lambda v, f=f: f(np.clip(v, 1e-5, 1e5)) for f in (law.sf, law.cdf, law.pdf)))
    clock = (t / b) ** k
    text = f"sr.WienerProcess(drift=1, volatility={noise}, clock={clock}, time=t).time_to(1)"

    def build():
        return sr.WienerProcess(drift=1, volatility=noise, clock=clock, time=t).time_to(1)

    return Case(text, build, on_clock(truth, b, k))


def by_gamma_sums(chances, k, b):
    """A mixture of the sums of 1, 2, ... gamma times."""
    sums = by_gamma(k * np.arange(1, chances.size + 1), b)
    return Definition(
        *(lambda x, f=f: f(np.asarray(x)[..., None]) @ chances for f in (sums.sf, sums.cdf, sums.pdf))
    )


def poisson_shocks(rng, b):
    k, level = number(rng, 0.7, 3), number(rng, 2, 9)
    within = np.append(1, special.gammainc(k * np.arange(1, 90), level))
    parts = f"gaps=sr.Exponential(rate={1 / b}), damage=sr.Gamma(shape={k}, rate=1)"
    text = f"sr.ShockProcess({parts}).time_to({level})"

    def build():
        return sr.ShockProcess(gaps=sr.Exponential(rate=1 / b), damage=sr.Gamma(shape=k, rate=1)).time_to(
            level
        )

    return Case(text, build, by_gamma_sums(-np.diff(within), 1, b))


def counted_sum(rng, b):
    k, mean, n = number(rng, 0.7, 3), number(rng, 0.5, 5), sp.Symbol("n", integer=True)
    chances = sp.exp(-mean) * mean ** (n - 1) / sp.factorial(n - 1)
    text = f"sr.random_sum(sr.Gamma(shape={k}, rate={1 / b}), sr.Lifetime.from_pmf({chances}, n))"

    def build():
        return sr.random_sum(sr.Gamma(shape=k, rate=1 / b), sr.Lifetime.from_pmf(chances, n))

    return Case(text, build, by_gamma_sums(stats.poisson(mean).pmf(np.arange(90)), k, b))


LAWS = [
    *(exponential, weibull, gamma, lognormal, log_logistic, lomax, gompertz, inverse_gaussian, uniform),
    *(exponentiated_weibull, kumaraswamy, burr, two_rates, linear_hazard, lindley, frailty),
]


def random_law(rng, unit):
    return rng.choice(LAWS)(rng, number(rng, 0.5, 2, unit))


# Operations: each takes a source of randomness and a case.


def by_map(truth, image, source, slope):
    """The law of a rising function of the time, from that function, its inverse and the inverse's slope."""
    return Definition(
        lambda x: np.where(source(x) > 0, truth.sf(source(x)), 1),
        lambda x: np.where(source(x) > 0, truth.cdf(source(x)), 0),
        lambda x: np.where(source(x) > 0, truth.pdf(source(x)) * slope(x), 0),
        tuple(image(x) for x in (0, *truth.kinks) if image(x) > 0),
        tuple(map(image, truth.atoms)),
    )


def by_mixture(share, first, second):
    return Definition(
        lambda x: share * first.sf(x) + (1 - share) * second.sf(x),
        lambda x: share * first.cdf(x) + (1 - share) * second.cdf(x),
        lambda x: share * first.pdf(x) + (1 - share) * second.pdf(x),
        first.kinks + second.kinks,
        first.atoms + second.atoms,
    )


def by_range(truth, low, high):
    def between(start, end):
        return np.where(
            truth.cdf(end) < 0.5, truth.cdf(end) - truth.cdf(start), truth.sf(start) - truth.sf(end)
        )

    start, end = np.array(max(low, 1e-300)), np.array(min(high, 1e250))
    kept = between(start, end)
    return Definition(
        lambda x: between(np.clip(x, start, end), end) / kept,
        lambda x: between(start, np.clip(x, start, end)) / kept,
        lambda x: np.where((low < x) & (x < high), truth.pdf(x) / kept, 0),
        tuple(x for x in (*truth.kinks, low, high) if 0 < x < np.inf and low <= x <= high),
        tuple(x for x in truth.atoms if low < x <= high),
    )


def early_time(rng, truth):
    """A time that more than half of the units outlive."""
    return float(f"{0.9 * truth.quantile(rng.uniform(0.05, 0.4)):.3g}")


def shifted(rng, case):
    d = number(rng, 0.1, 2, case.truth.median)
    return method(case, "shifted", [d], by_map(case.truth, lambda x: x + d, lambda x: x - d, np.ones_like))


def scaled(rng, case):
    c = number(rng, 1e-3, 1e3)
    return method(case, "scaled", [c], by_map(case.truth, lambda x: x * c, lambda x: x / c, lambda x: 1 / c))


def transformed(rng, case):
    a = number(rng, 0.4, 1.6)
    truth = by_map(case.truth, lambda x: x**a, lambda x: x ** (1 / a), lambda x: x ** (1 / a - 1) / a)
    return method(case, "transformed", [t**a, t], truth)


def given_age(rng, case):
    age = early_time(rng, case.truth)
    truth = by_map(by_range(case.truth, age, np.inf), lambda x: x - age, lambda x: x + age, np.ones_like)
    return method(case, "given_age", [age], truth)


def truncated(rng, case):
    low, high = rng.choice([0, early_time(rng, case.truth)]), number(rng, 1.1, 3, case.truth.median)
    return method(case, "truncated", [low, high], by_range(case.truth, low, high))


def order_statistic(rng, case):
    size = rng.choice([2, 3, 5, 20])
    rank = rng.randint(1, size)
    left = size - rank + 1
    truth = by_generator(
        case.truth,
        lambda f, s: special.betainc(rank, left, np.clip(f, 0, 1)),
        lambda f, s: special.betainc(left, rank, np.clip(s, 0, 1)),
        lambda f, s: f ** (rank - 1) * s ** (left - 1) / special.beta(rank, left),
    )
    return method(case, "order_statistic", [rank, size], truth)


def exponentiated(rng, case):
    a = number(rng, 0.7, 4)
    return method(case, "distorted", [u**a, u], by_power(case.truth, a))


def marshall_olkin(rng, case):
    a = number(rng, 0.2, 5)
    truth = by_generator(
        case.truth,
        lambda f, s: f / (f + a * s),
        lambda f, s: a * s / (f + a * s),
        lambda f, s: a / (f + a * s) ** 2,
    )
    return method(case, "distorted", [u / (u + a * (1 - u)), u], truth)


def joined(function, case, other, truth):
    text = f"sr.{function.__name__}({case.text}, {other.text})"
    return Case(text, lambda: function(case.build(), other.build()), truth)


def by_series(a, b):
    return Definition(
        lambda x: a.sf(x) * b.sf(x),
        lambda x: a.cdf(x) + a.sf(x) * b.cdf(x),
        lambda x: a.pdf(x) * b.sf(x) + a.sf(x) * b.pdf(x),
        a.kinks + b.kinks,
        a.atoms + b.atoms,
    )


def series(rng, case):
    other = random_law(rng, case.truth.median)
    return joined(sr.series, case, other, by_series(case.truth, other.truth))


def parallel(rng, case):
    other = random_law(rng, case.truth.median)
    a, b = case.truth, other.truth
    truth = Definition(
        lambda x: a.sf(x) + a.cdf(x) * b.sf(x),
        lambda x: a.cdf(x) * b.cdf(x),
        lambda x: a.pdf(x) * b.cdf(x) + a.cdf(x) * b.pdf(x),
        a.kinks + b.kinks,
        a.atoms + b.atoms,
    )
    return joined(sr.parallel, case, other, truth)


def two_out_of_three(rng, case):
    truth = by_generator(
        case.truth, lambda f, s: f**2 * (f + 3 * s), lambda f, s: s**2 * (s + 3 * f), lambda f, s: 6 * f * s
    )
    return Case(f"sr.k_out_of_n(2, [{case.text}] * 3)", lambda: sr.k_out_of_n(2, [case.build()] * 3), truth)


def mixture(rng, case):
    other, share = random_law(rng, case.truth.median), rng.choice([0.125, 0.25, 0.75])
    return Case(
        f"sr.Mixture([({share}, {case.text}), ({1 - share}, {other.text})])",
        lambda: sr.Mixture([(share, case.build()), (1 - share, other.build())]),
        by_mixture(share, case.truth, other.truth),
    )


def retired(rng, case):
    """A unit that is taken out of service at a fixed age, which makes an atom."""
    age = float(f"{case.truth.quantile(rng.uniform(0.6, 0.9)):.4g}")
    fixed = Definition(lambda x: 1.0 * (x < age), lambda x: 1.0 * (x >= age), np.zeros_like, (age,), (age,))
    return joined(sr.series, case, named(sr.Deterministic, fixed, value=age), by_series(case.truth, fixed))


def equilibrium(rng, case):
    law = case.truth
    if law.tail_power < 2:
        return scaled(rng, case)
    edges = np.concatenate([[0], law.edges])

    def share(function, low, high):
        """The integral of the survival function over a range, in the variable that a function gives."""
        ends = np.arcsinh(np.clip(edges, low[..., None], high[..., None]) / law.median)
        return piecewise_integral(lambda y: function(law.median * np.sinh(y)) * np.cosh(y), ends) * law.median

    mean = share(law.sf, np.array(0.0), np.array(np.inf))
    truth = Definition(
        lambda x: share(law.sf, np.asarray(x), np.array(np.inf)) / mean,
        lambda x: share(law.sf, np.array(0.0), np.asarray(x)) / mean,
        lambda x: law.sf(x) / mean,
        law.kinks,
    )
    truth.__dict__.update(tail_power=law.tail_power - 1, edges=law.edges)
    return method(case, "equilibrium", [], truth)


def standby(rng, case):
    if case.truth.atoms:
        return shifted(rng, case)
    other = rng.choice([exponential, weibull, lognormal])(rng, number(rng, 0.5, 2, case.truth.median))
    a, b = case.truth, other.truth
    marks = np.unique([0, *a.kinks, a.median, b.median, *a.tail_times[3:6:2], *b.tail_times[3:6:2], np.inf])

    def convolved(function, x):
        """Each half of the range starts at zero, where float64 resolves a singular density."""
        x = np.asarray(x)[..., None]
        cuts = np.sort(np.clip(np.concatenate([marks + 0 * x, x - np.array(a.kinks)], axis=-1), 0, x / 2))
        whole = x[..., None]
        return piecewise_integral(
            lambda y: b.pdf(y) * function(whole - y) + b.pdf(whole - y) * function(y), cuts
        )

    truth = Definition(
        lambda x: b.sf(x) + convolved(a.sf, x),
        lambda x: convolved(a.cdf, x),
        lambda x: convolved(a.pdf, x),
        a.kinks,
    )
    return joined(sr.standby, case, other, truth)


def clayton_pair(rng, case):
    """Two parts in parallel under Clayton's copula, or in series under it as their survival copula."""
    if case.truth.atoms:
        return parallel(rng, case)
    other, theta = random_law(rng, case.truth.median), number(rng, 0.3, 4)
    a, b = case.truth, other.truth
    way, join = rng.choice([("copula", sr.parallel), ("survival_copula", sr.series)])

    def parts(x):
        """Each part's logarithm of u**-theta, where u is its chance in the copula."""
        pairs = [(law.cdf(x), law.sf(x))[:: 1 if way == "copula" else -1] for law in (a, b)]
        return [-theta * log_of(*pair) for pair in pairs]

    def depth(x):
        """The logarithm of the sum under the copula's power."""
        first, second = parts(x)
        plain = np.log1p(np.expm1(first) + np.expm1(second))
        return np.where(np.isfinite(plain), plain, np.logaddexp(first, second))

    def density(x):
        slopes = (np.exp((1 + 1 / theta) * (part - depth(x))) for part in parts(x))
        return np.nan_to_num(sum(slope * law.pdf(x) for slope, law in zip(slopes, (a, b), strict=True)))

    joint, rest = (lambda x: np.exp(-depth(x) / theta)), (lambda x: -np.expm1(-depth(x) / theta))
    truth = Definition(*((rest, joint) if way == "copula" else (joint, rest)), density, a.kinks + b.kinks)
    copula = sp.Lambda((u, z), (u**-theta + z**-theta - 1) ** (-1 / theta))
    text = f"sr.{join.__name__}({case.text}, {other.text}, {way}={sp.sstr(copula, full_prec=False)})"
    return Case(text, lambda: join(case.build(), other.build(), **{way: copula}), truth)


def shared_load(rng, case):
    """A pair whose survivor has its hazard multiplied, which gives two exponential stages on its clock."""
    if case.truth.atoms:
        return parallel(rng, case)
    c = number(rng, 2.5, 6)

    def failure(f, s):
        # For a small cumulative hazard the two terms cancel, and the series takes over.
        h = -log_of(s, f)
        series = sum((-h) ** k / math.factorial(k) * (2 * c**k - c * 2**k) for k in range(2, 14))
        return np.where(h < 0.05, series, 2 * np.expm1(-c * h) - c * np.expm1(-2 * h)) / (c - 2)

    truth = by_generator(
        case.truth,
        failure,
        lambda f, s: (c * s**2 - 2 * s**c) / (c - 2),
        lambda f, s: -2 * c * s * np.expm1((c - 2) * log_of(s, f)) / (c - 2),
    )
    text = f"sr.load_sharing({case.text}, 2, hazard_factor={{2: 1, 1: {c}}})"
    return Case(text, lambda: sr.load_sharing(case.build(), 2, hazard_factor={2: 1, 1: c}), truth)


OPERATIONS = [
    *(shifted, scaled, transformed, given_age, truncated, order_statistic, exponentiated, marshall_olkin),
    *(series, parallel, two_out_of_three, mixture, retired, equilibrium, standby),
]
#: The definitions of these are integrals. A composition has one at most, or its reference would be too slow.
INTEGRAL_OPERATIONS = {equilibrium, standby}


#: These are drawn only on request, so that a seed without it keeps its composition.
MECHANISM_LAWS, MECHANISM_OPERATIONS = (
    [gamma_wear, wiener_wear, poisson_shocks, counted_sum],
    [clayton_pair, shared_load],
)


def random_mechanism(rng, depth=3):
    """A law from a mechanism, or any law under a dependence, through up to ``depth`` operations in all."""
    unit = rng.choice([1e-6, 1, 1, 1e3, 1e8])
    if rng.random() < 0.6:
        case = rng.choice(MECHANISM_LAWS)(rng, number(rng, 0.5, 2, unit))
    else:
        case = rng.choice(MECHANISM_OPERATIONS)(rng, random_law(rng, unit))
    choices = [other for other in OPERATIONS if other not in INTEGRAL_OPERATIONS] + MECHANISM_OPERATIONS
    for _ in range(rng.randint(0, depth - 1)):
        case = rng.choice(choices)(rng, case)
    return case


def random_composition(rng, depth=3):
    """A law in a random unit of time, through one to ``depth`` operations."""
    case, choices = random_law(rng, rng.choice([1e-6, 1, 1, 1e3, 1e8])), OPERATIONS
    for _ in range(rng.randint(1, depth)):
        operation = rng.choice(choices)
        case = operation(rng, case)
        if operation in INTEGRAL_OPERATIONS:
            choices = [other for other in choices if other not in INTEGRAL_OPERATIONS]
    return case
