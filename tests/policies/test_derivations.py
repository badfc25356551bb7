"""Derivations: their lines against the models' own results, their conditions, and their LaTeX."""

import shutil
import subprocess

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symreliab as sr

T, t, a, b, c, k, lam = sp.symbols("T t a b c k λ", positive=True)
F, G = sr.Lifetime.abstract("F", hazard="increasing"), sr.Lifetime.abstract("G")
LIFE, JOB = sr.Weibull(shape=2.5, scale=10), sr.Exponential(rate=0.5)
COSTS = {"failure_cost": 5, "planned_cost": 1}


def cycle(life, planned, cost=5):
    return sr.CyclePolicy(
        ends={"failure": life, "planned": planned}, costs={"failure": cost, "planned": 1}, variables=[T]
    )


def standby_pair(repair, rate=lam):
    rates = {("n<1", "n<2"): rate, ("n<2", "é_#%"): rate}
    return sr.StateModel(
        initial="n<1", rates=rates, activities=[sr.Activity(repair, {"n<2": "n<1", "é_#%": "n<2"})]
    )


@pytest.mark.parametrize(
    "policy",
    [
        sr.AgeReplacement(LIFE, **COSTS),
        pytest.param(
            sr.AgeReplacement(LIFE, **COSTS, discount=0.05, repairs=[(sr.Gamma(shape=2, rate=1), 0.2)]),
            marks=pytest.mark.slow,
        ),
        sr.MinimalRepair(LIFE, repair_cost=1, planned_cost=4),
        sr.DelayTimeInspection(LIFE, defect_rate=0.1, inspection_cost=2, repair_cost=1, failure_cost=10),
        cycle(LIFE, sr.parallel(JOB, sr.Deterministic(value=T))),
        pytest.param(cycle(LIFE, sr.RenewalProcess(JOB).next_after(T)), marks=pytest.mark.slow),
        pytest.param(sr.BlockReplacement(LIFE, **COSTS), marks=pytest.mark.slow),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_the_optimum_solves_the_derived_equation(policy):
    rows, best = policy.derivation().rows, policy.optimum()
    level, rate, marginal = sr.lambdify([T], [rows["Q(T)"], rows["C(T)"], rows["q(T)"]])(float(best.at))
    assert level == pytest.approx(float(rows["Q(T*)"]), rel=1e-7)
    assert [rate, marginal, float([*rows.values()][-1])] == pytest.approx(
        [float(best.cost_rate)] * 3, rel=1e-7
    )


def test_age_replacement_is_the_textbooks():
    rows = sr.AgeReplacement(F, failure_cost=c, planned_cost=a).derivation().rows
    assert rows["Q(T)"] == F.hazard(T) * F.restricted_mean(T) - F.cdf(T)
    assert rows["Q(T*)"] == a / (c - a)


def test_a_decreasing_hazard_never_pays_for_a_planned_replacement():
    law = sr.Lifetime.abstract("F", hazard="decreasing")
    policy = sr.AgeReplacement(law, **COSTS)
    assert policy.finite_optimum_condition() is sp.false
    assert [*policy.derivation().rows.values()][-2:] == [sp.oo, 5 / law.mean()]


def test_what_is_not_proved_is_said():
    assert "could not be proved" in repr(sr.AgeReplacement(G, **COSTS).derivation())
    assert "not smooth" in repr(sr.AgeReplacement(sr.Discrete({2: 0.5, 5: 0.5}), **COSTS).derivation())
    with pytest.raises(sr.ModelError, match="increasing"):
        sr.AgeReplacement(G, **COSTS).finite_optimum_condition()


@pytest.mark.parametrize(
    "law", [sr.Gamma(shape=k, rate=3), sr.Weibull(shape=k, scale=3)], ids=["gamma", "weibull"]
)
def test_the_condition_says_when_the_optimum_is_finite(law):
    policy = sr.AgeReplacement(law, failure_cost=c, planned_cost=1)
    condition = policy.finite_optimum_condition()
    for shape, cost in [(2, 3), (3, 0.5), (0.5, 100), (1, 9), (4, 2), (1.5, 2)]:
        values = {k: sp.nsimplify(shape), c: sp.nsimplify(cost)}
        assert bool(condition.subs(values)) == (policy.subs(values).optimum().at is not sp.oo)


@pytest.mark.slow
def test_a_hazard_that_turns_is_left_to_the_search():
    policy = sr.AgeReplacement(sr.LogNormal(mu=0, sigma=b), **COSTS)
    assert [bool(policy.finite_optimum_condition().subs(b, sigma)) for sigma in (0.3, 2)] == [True, False]


def test_a_condition_in_an_abstract_law_takes_a_definite_one():
    condition = sr.AgeReplacement(F, failure_cost=c, planned_cost=1).finite_optimum_condition()
    assert [sr.substitute(condition, {F: sr.Gamma(shape=2, rate=1), c: x}) for x in (3, 1.5)] == [True, False]


def test_a_declared_shape_is_checked():
    for put_in in (sr.RenewalProcess(F).subs, lambda laws: sr.substitute(F.mean(), laws)):
        put_in({F: LIFE})
        with pytest.raises(sr.ModelError, match="increasing"):
            put_in({F: sr.Weibull(shape=0.5, scale=1)})


def test_abstract_results_use_the_hazard():
    assert str(sr.MinimalRepair(G, repair_cost=c, planned_cost=a).cost_rate(T)) == "(a + c*H_G(T))/T"
    assert G.cumulative_hazard(t).diff(t) == G.hazard(t)
    assert sr.simplify(G.hazard(t) - G.pdf(t) / G.sf(t)) == 0
    assert sr.substitute(G.hazard(t), {G: sr.Weibull(shape=2, scale=1)}) == 2 * t


@given(rate=st.floats(0.01, 2), shape=st.floats(0.7, 3))
def test_the_embedded_chain_gives_the_models_steady_state(rate, shape):
    model = standby_pair(sr.Gamma(shape=shape, rate=1.0), rate)
    chain = model.embedded_chain()
    back, (idle, busy) = float(chain.probabilities["n<2", "n<1"]), map(float, chain.mean_times.values())
    assert back == pytest.approx((1 + rate) ** -shape)
    assert back + float(chain.probabilities["n<2", "n<2"]) == pytest.approx(1)
    assert back * idle / (back * idle + busy) == pytest.approx(float(model.steady_probability("n<1")))


def test_a_state_models_derivation_is_solved_from_its_chain():
    model = standby_pair(G)
    derivation = model.derivation(failed="é_#%")
    assert "own solver" not in repr(derivation) and "no numerical check" not in repr(derivation)
    assert derivation.rows["MTTF"] == model.mean_time_to("é_#%")
    assert [*derivation.rows.values()][-1] == model.steady_probability(["n<1", "n<2"])


@pytest.mark.parametrize(
    "process",
    [
        sr.RenewalProcess(sr.Gamma(shape=2, rate=b), first=JOB),
        sr.DiscreteRenewalProcess(G, interval=a),
        sr.ImperfectRepairProcess(JOB, age_factor=0.5, kind=1),
    ],
    ids=lambda process: type(process).__name__,
)
def test_a_renewal_derivation_ends_in_the_steady_rate(process):
    assert [*process.derivation().rows.values()][-1] == process.steady_rate()


def test_formulas_are_fit_to_print():
    assert sr.latex(c - a) == "c - a"
    assert sr.latex((c - a / b) / lam) == r"\frac{c - a / b}{\lambda}"
    assert sr.latex(-c * (a + b) / (k * sp.exp(t / 2))) == r"- \frac{c \left(a + b\right) e^{- t / 2}}{k}"
    assert sr.latex(G.restricted_mean(T) * G.hazard(T)).startswith(r"h_{G}\left(T\right) \int")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_compiles_the_latex(tmp_path):
    odd = sr.Exponential(rate=sp.Symbol("故障 µ₁^{", positive=True))
    pages = [cycle(F, T, lam).derivation(), standby_pair(G).derivation("é_#%"), standby_pair(G).equations()]
    pages += [sr.RenewalProcess(odd).derivation(), odd.summary()]
    body = "\n".join(rf"\[{page.latex()}\]" for page in pages) + pages[1].latex(page_breaks=True)
    source = rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "ascii")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-600:]


def test_closed_forms_of_benktander_slashed_and_lognormal_laws():
    p, values = sp.Symbol("p", positive=True), {a: 1.3, b: 0.7, c: 2.4, k: 0.4}
    benktander = sr.Lifetime.from_sf(t ** (b - 1) * sp.exp(a / b * (1 - t**b)), t, support=(1, sp.oo))
    slashed = sr.Lifetime.from_pdf(c * b**c * t ** (-c - 1) * sp.lowergamma(c + 1, t / b), t)
    safe = sr.stress_strength(strength=sr.LogNormal(mu=a, sigma=b), stress=sr.LogNormal(mu=c, sigma=k))
    assert benktander.quantile(p).has(sp.LambertW) and safe.has(sp.erf, sp.erfc)
    assert float(benktander.quantile(p).subs({**values, p: 0.7})) == pytest.approx(1.8659987043052326)
    assert slashed.mean() == sp.Piecewise((b * c / (c - 1), c > 1), (sp.oo, True))
    assert float(safe.subs(values)) == pytest.approx(float(sp.erfc(1.1 / sp.sqrt(1.3)) / 2))
