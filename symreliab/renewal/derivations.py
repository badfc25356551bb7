"""The derivations of the renewal processes: each one's equation, its solution, and the long run."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.derivation import Step, checked, equation, named, remark
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation

if TYPE_CHECKING:
    from symreliab.renewal.continuous import RenewalProcess
    from symreliab.renewal.discrete import DiscreteRenewalProcess
    from symreliab.renewal.equation import RenewalEquation
    from symreliab.renewal.imperfect import ImperfectRepairProcess

U = sp.Symbol("u", positive=True)


def _statement(reason: str, left: sp.Expr, right: sp.Expr) -> Step:
    """A defining equation, which has no value of its own."""
    return Step(reason, "", sp.true, (left, "=", right))


def _convolution(function: sp.Expr, measure: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return Notation("Integral(#0 d#1, (u, 0, #2))", r"\int_{0}^{#2} #0 \, d#1", function, measure, t)


def _in_the_long_run(reason: str, name: sp.Expr, compute: Callable[[], sp.Expr], *forms: sp.Expr) -> Step:
    try:
        return equation(reason, name, compute(), *forms)
    except NoSteadyStateError as error:
        return remark(str(error).capitalize())


def _solved(
    reason: str, name: sp.Expr, formula: sp.Expr, values: dict[sp.Expr, sp.Expr], own: sp.Expr
) -> list[Step]:
    """The step that shows a formula in some names, if with their values it is the model's own result."""
    return checked(equation(reason, name, own, formula), formula.xreplace(values), own)


def _indices(process: "RenewalProcess | DiscreteRenewalProcess") -> tuple[str, str]:
    """The indices of the original part's law and of the later parts'; empty if there is one law."""
    return ("_1", "_2") if process.first else ("", "")


def _letter(law: Lifetime, index: str) -> tuple[str, str]:
    """The names of a law's distribution function and density.

    An abstract law keeps its own, if it is plain.
    """
    if law._is_abstract and law.name.isascii() and law.name.isalpha() and len(law.name) == 1:
        return law.name, law.name.lower()
    return f"F{index}", f"f{index}"


def renewal_steps(process: "RenewalProcess") -> Iterator[Step]:
    """The renewal equation, its solution by the Laplace transform, and the limit theorems."""
    t, s, (one, two) = process._variable("t"), process._variable("s"), _indices(process)
    count, mean = named("M", "M", t), named(f"E[X{two}]", rf"\mathrm{{E}}[X{two}]")
    (first_cdf, first_pdf), (cdf, pdf) = _letter(process._original, one), _letter(process.lifetime, two)
    later = _convolution(named("M", "M", t - U), named(cdf, cdf, U), t)
    reason = "Conditioning on one replacement gives the renewal equation for the expected count"
    yield _statement(reason, count, named(first_cdf, first_cdf, t) + later)
    first, density = (named(f"{letter}*", f"{letter}^{{*}}", s) for letter in (first_pdf, pdf))
    transforms = {first: process._original.laplace(s), density: process.lifetime.laplace(s)}
    for name, value in transforms.items():
        if str(name) != str(value):
            yield equation("The Laplace transform of the density", name, value)
    reason = "The transform turns the convolution into a product, so for the count and for its rate"
    rate = first / (1 - density)
    yield from _solved(
        reason, named("M*", "M^{*}", s), rate / s, transforms, process.expected_count_transform(s)
    )
    yield from _solved(reason, named("m*", "m^{*}", s), rate, transforms, process.rate_transform(s))
    value = process.expected_count(t)
    inverse = Notation("InverseLaplace(#0)", r"\mathcal{L}^{-1}\left[#0\right]", named("M*", "M^{*}", s))
    yield equation("The inverse transform", count, value, *([inverse] if value.has(Deferred) else []))
    line = Notation("asymptote(#0)", r"M_{\infty}\left(#0\right)", t)
    yield _in_the_long_run("The count approaches the line", line, lambda: process.count_asymptote(t))
    yield equation("The mean life", mean, process.lifetime.mean())
    reason, name = "By the elementary renewal theorem, the long-run rate is", named("m", "m", sp.oo)
    steady = process.steady_rate()
    yield from _solved(reason, name, 1 / mean, {mean: process.lifetime.mean()}, steady) or [
        equation(reason, name, steady)
    ]


def equation_steps(model: "RenewalEquation") -> Iterator[Step]:
    """A renewal equation's transform, solution and limit."""
    t, s, (cdf, pdf) = model._variable("t"), model._variable("s"), _letter(model.lifetime, "")
    letter = "a" if pdf == "g" else "g"
    solution, later = named("z", "z", t), _convolution(named("z", "z", t - U), named(cdf, cdf, U), t)
    yield _statement("The renewal equation", solution, named(letter, letter, t) + later)
    yield equation("The renewal equation", named(letter, letter, t), model._forcing(t))
    forcing, density = (named(f"{name}*", f"{name}^{{*}}", s) for name in (letter, pdf))
    transforms = {forcing: model._forcing_transform(s).doit(), density: model.lifetime.laplace(s)}
    for name, value in transforms.items():
        if str(name) != str(value):
            yield equation("The Laplace transforms of its parts", name, value)
    reason, name = "The transform turns the convolution into a product, so", named("z*", "z^{*}", s)
    yield from _solved(reason, name, forcing / (1 - density), transforms, model.transform(s))
    yield equation("The inverse transform", solution, model.solution(t))
    ratio = forcing.xreplace({s: sp.S.Zero}) / named("E[X]", r"\mathrm{E}[X]")
    yield _in_the_long_run("By the key renewal theorem", named("z", "z", sp.oo), model.steady_value, ratio)


def discrete_steps(process: "DiscreteRenewalProcess") -> Iterator[Step]:
    """The discrete renewal equation, its generating function, and the long-run rate."""
    n, i = process._variable("n", integer=True), process._variable("i", integer=True)
    z, (one, two), step = process._variable("z"), _indices(process), process.interval
    for index, law in {one: process._original, two: process.lifetime}.items():
        mass = law.sf((i - 1) * step) - law.sf(i * step)
        yield equation(
            "The chance that a part fails in its i-th interval", named(f"p{index}", f"p{index}", i), mass
        )
    later = sp.Sum(named("q", "q", n - i) * named(f"p{two}", f"p{two}", i), (i, 1, n - 1))
    reason = "The fraction replaced at the n-th inspection obeys the discrete renewal equation"
    yield _statement(reason, named("q", "q", n), named(f"p{one}", f"p{one}", n) + later)
    first, others = (named(f"P{index}", f"P{index}", z) for index in (one, two))
    reason = "Generating functions turn the convolution into a product, so"
    yield equation(reason, named("Q", "Q", z), process.generating_function(z), first / (1 - others))
    reason = "By the renewal theorem, the long-run number of replacements per unit time is"
    yield equation(reason, named("m", "m", sp.oo), process.steady_rate())


def imperfect_steps(process: "ImperfectRepairProcess") -> Iterator[Step]:
    """The recurrence of the virtual age, the equation of the count, and the long-run rate."""
    t, q, v, law = process._variable("t"), process.age_factor, process._variable("v"), process.lifetime
    earlier, life = named("V[n-1]", "V_{n-1}"), named("X[n]", "X_{n}")
    age = earlier + q * life if process.kind == 1 else q * (earlier + life)
    yield _statement("The virtual age after the n-th repair", named("V[n]", "V_{n}"), age)
    survival = Lifetime.abstract(law.name if law._is_abstract else "F").sf
    if not law._is_abstract:
        yield equation("The survival function of a new unit", survival(t), law.sf(t))
    if process.kind == 1:
        alive = named("m", "m", U) * survival(q * U + t - U) / survival(q * U)
        reason = "Conditioning on the last failure before a time gives the equation for the rate"
        yield _statement(reason, 1 - survival(t), sp.Integral(alive, (U, 0, t)))
    else:
        count, repaired = named("M", "M", t, v), named("M", "M", t, q * v)
        by_time, by_age = (Notation("d#0/d#1", r"\partial_{#1} #0", count, x) for x in (t, v))
        reason = "Conditioning on the next instant gives the equation for the count from the virtual age v"
        yield _statement(reason, by_time, by_age + law.hazard(v) * (1 + repaired - count))
    yield equation(
        "The expected number of failures of a new unit", named("M", "M", t), process.expected_count(t)
    )
    try:
        yield equation("The long-run rate", named("m", "m", sp.oo), process.steady_rate())
    except ModelError:
        yield remark("The limit of the rate was not found")
