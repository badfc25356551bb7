"""Closed forms of laws from the literature. ``closed_forms.py`` scores all of them; this is a share."""

from itertools import cycle

import pytest
import sympy as sp
from sympy import Rational, exp

import symreliab as sr
from tests.expressions import closed
from tests.lifetimes.literature import LAWS, QUANTITIES, a, b, c, k, law_of, p, q, r, s, t, u
from tests.lifetimes.scoring import judge, point_of, reference, value_of
from tests.lifetimes.tiers import one_in

#: One known form of each law, other than the one that was typed.
SHARE = [
    (name, known[turn % len(known)])
    for (name, law), turn in zip(LAWS.items(), cycle(range(7)), strict=False)
    if (known := [quantity for quantity, form in law.known.items() if form not in (law.formula, sp.oo)])
]


@pytest.mark.parametrize(("name", "quantity"), one_in(10, SHARE))
def test_a_known_form_is_true_and_is_found(name, quantity):
    law = LAWS[name]
    value = value_of(law.known[quantity], point_of(law)).real
    if name != "log-Cauchy":  # no quadrature reaches the end of its tail
        assert value == pytest.approx(float(reference(law, quantity, value)), rel=1e-8)
    assert judge(QUANTITIES[quantity](law_of(name)), law, quantity).verdict == "right"


def test_a_wrong_formula_is_judged_so():
    assert judge(sp.pi, LAWS["Lindley"], "mean").verdict == "wrong"


HALF, POINT = sp.S.Half, {u: "3/5", r: "3/2", s: "7/10"}


@pytest.mark.parametrize(
    ("way", "formula", "quantity", "values", "truth"),
    one_in(
        4,
        [
            (
                "pdf",
                a * b**2 / (b + 1) * (1 + t**a) * t ** (a - 1) * exp(-b * t**a),
                "quantile",
                {a: 2, b: 1},
                1.210868876256136,
            ),
            (
                "pdf",
                k / b * (t / b) ** (k - 1) * exp(-((t / b) ** k)) * (1 - q + 2 * q * exp(-((t / b) ** k))),
                "quantile",
                {k: "5/2", b: "3/2", q: HALF},
                1.258631055655328,
            ),
            (
                "sf",
                exp(-a * t**b * exp(c * t)),
                "quantile",
                {a: HALF, b: "3/2", c: "3/10"},
                1.182199964723182,
            ),
            ("sf", (1 + q * t / b) ** (-1 / q), "quantile", {q: "1/5", b: 1}, 1.0056221699071561),
            ("sf", (1 + q * t / b) ** (-1 / q), "moment", {q: "1/5", b: 1}, 2.058051190734588),
            ("sf", (1 + q * t / b) ** (-1 / q), "mean", {q: -HALF, b: 2}, 4 / 3),
            ("sf", 1 - (1 + (t / b) ** -a) ** -c, "mean", {a: "9/2", b: 1, c: 2}, 1.3274557037104193),
            (
                "sf",
                1 - (1 + (t / b) ** -a) ** -c,
                "residual",
                {a: "9/2", b: 1, c: 2, t: "7/5"},
                0.4710278020739242,
            ),
            (
                "pdf",
                b * (1 - p) * exp(-b * t) / (1 - p * exp(-b * t)) ** 2,
                "moment",
                {b: 1, p: HALF},
                0.8306210878054398,
            ),
            (
                "pdf",
                b * (1 - p) * exp(-b * t) / (1 - p * exp(-b * t)) ** 2,
                "residual",
                {b: 1, p: HALF, t: "501/1000"},
                0.8303736859090233,
            ),
            ("pdf", 2 * exp(-t / b) / (b * (1 + exp(-t / b)) ** 2), "moment", {b: "3/2"}, 3.7372140918481787),
            (
                "pdf",
                c * b / (1 - exp(-c)) * exp(-c - b * t + c * exp(-b * t)),
                "mean",
                {c: 2, b: 1},
                0.5765908850224354,
            ),
            ("sf", 1 - (a ** (1 - exp(-c * t)) - 1) / (a - 1), "mean", {a: "1/5", c: 3}, 0.2151239708170007),
            (
                "pdf",
                (exp(a * t) - a) * exp(a * t - (exp(a * t) - 1) / a),
                "variance",
                {a: HALF},
                0.44531446755289034,
            ),
            (
                "sf",
                1 - (1 - exp(-b * t)) * exp(-a * exp(-b * t)),
                "residual",
                {a: 2, b: 1, t: "42/25"},
                1.1290841482121163,
            ),
            (
                "pdf",
                2 * k**k / (sp.gamma(k) * b**k) * t ** (2 * k - 1) * exp(-k * t**2 / b),
                "laplace",
                {k: "23/10", b: 1},
                0.5278847327712936,
            ),
            (
                "pdf",
                t / b**2 * exp(-(t**2 + a**2) / (2 * b**2)) * sp.besseli(0, t * a / b**2),
                "moment",
                {a: 2, b: 1},
                3.6369758656623397,
            ),
            ("laplace", 1 / (1 + (b * s) ** a), "moment", {a: "7/10", b: 1, r: "1/4"}, 1.0162446242095715),
        ],
    ),
)
def test_known_values(way, formula, quantity, values, truth):
    law = getattr(sr.Lifetime, f"from_{way}")(formula, s if way == "laplace" else t)
    point = {symbol: Rational(value) for symbol, value in {**POINT, **values}.items()}
    assert closed(QUANTITIES[quantity](law), point) == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize(
    ("make", "textbook"),
    [
        (lambda: law_of("Birnbaum-Saunders").mean(), b * (1 + a**2 / 2)),
        (
            lambda: sr.k_out_of_n(2, [sr.Weibull(shape=k, scale=b)] * 3).mean(),
            b * (3 / 2 ** (1 / k) - 2 / 3 ** (1 / k)) * sp.gamma(1 + 1 / k),
        ),
        (
            lambda: sr.StateModel(initial=0, rates={(0, 1): 2 * a, (1, 2): a, (1, 0): b}).mean_time_to(2),
            (3 * a + b) / (2 * a**2),
        ),
    ],
)
def test_a_formula_is_as_short_as_the_textbooks(make, textbook):
    found = make()
    assert closed(found / textbook, {a: HALF, b: 3, k: 5}) == pytest.approx(1, rel=1e-12)
    assert sp.count_ops(found) <= 1.2 * sp.count_ops(textbook) + 1


@pytest.mark.parametrize(
    ("policy", "values", "truth"),
    [
        (
            sr.AgeReplacement(sr.Gamma(shape=2, rate=a), failure_cost=c, planned_cost=1),
            {a: 1, c: 9},
            0.7409697755517111,
        ),
        (sr.AgeReplacement(sr.Uniform(low=0, high=b), failure_cost=c, planned_cost=1), {b: 10, c: 5}, 5),
        (
            sr.FailureCountReplacement(sr.Weibull(shape=k, scale=b), repair_cost=a, planned_cost=c),
            {k: 5 * HALF, b: 3, a: 2, c: 24},
            8,
        ),
    ],
)
def test_an_optimum_closes_where_its_equation_does(policy, values, truth):
    assert closed(policy.optimum().at, values) == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("name", one_in(2, ["exponentiated Weibull", "beta exponential"]))
def test_a_moment_is_a_series_on_request(name):
    law, moment = LAWS[name], law_of(name).moment(r)
    series = moment.rewrite(sp.Sum)
    assert series.has(sp.Sum) and not moment.has(sp.Sum)
    found = sr.lambdify([r, *law.values], series)(0.3, *law.values.values())
    assert found == pytest.approx(float(reference(law, "moment", 0)), rel=1e-8)
