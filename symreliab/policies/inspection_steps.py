"""The derivations of the two models of inspection for a hidden failure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.derivation import Step, checked, equation, named, remark
from symreliab.policies.derivations import law_steps, starred
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.abstract_laws import with_laws
from symreliab.symbolic.nodes.sums import adopt

if TYPE_CHECKING:
    from symreliab.policies.inspection import PeriodicInspection, SequentialInspection

NOT_PROVED = "That the solution is unique is not proved, so the optimum is found by a global search"


def _named(law: Lifetime) -> Lifetime:
    return law if law._is_abstract else Lifetime.abstract("F")


def periodic_steps(model: "PeriodicInspection") -> Iterator[Step]:
    """The count of inspections, the cost, the equation for a stationary point, and the optimum."""
    interval, j, law = model._variable("T"), model._variable("j", integer=True), _named(model.lifetime)
    laws = {} if law is model.lifetime else {law.name: model.lifetime}
    yield from law_steps({law.name: model.lifetime}, model._variable("t"))
    name, count = named("N", "N", interval), 1 + sp.Sum(law.sf(j * interval), (j, 1, sp.oo))
    own = model.expected_inspections(interval)
    step = equation("The expected number of inspections", name, own, count)
    yield from checked(step, with_laws(adopt(count), laws), own)
    each = model.inspection_cost + model.downtime_cost * interval
    cost, own = each * name - model.downtime_cost * law.mean(), model.expected_cost(interval)
    step = equation("The expected cost until the failure is found", named("C", "C", interval), own, cost)
    yield from checked(step, with_laws(adopt(cost.xreplace({name: count})), laws), own)
    if not model.lifetime._has_atoms():
        fall = -sp.Sum(law._sf(j * interval).diff(interval), (j, 1, sp.oo))
        line = (each * sp.factor_terms(fall), "=", each.diff(interval) * name)
        yield Step("Setting its derivative to zero gives", "", sp.true, line)
    yield remark(NOT_PROVED)
    best = model.optimum()
    yield equation(
        "The optimum", starred(interval), best.at, *_unless_formula(best.at, "arg min C", r"\arg\min C")
    )
    least = _unless_formula(best.value, "min C", r"\min C")
    yield equation("The optimum", named("C", "C", starred(interval)), best.value, *least)


def _unless_formula(value: sp.Expr, text: str, latex: str) -> list[sp.Expr]:
    """A name to print for a result that has neither a formula nor a number."""
    return [Notation(text, latex)] if value.has(Deferred) and not value.is_number else []


def sequential_steps(model: "SequentialInspection") -> Iterator[Step]:
    """The cost of any times, the recurrence that the best ones obey, and their cost."""
    n, law = model._variable("n", integer=True), _named(model.lifetime)
    yield from law_steps({law.name: model.lifetime}, model._variable("t"))
    before, now, after = times = sp.symbols("before now after", cls=sp.Dummy, positive=True)
    names = {time: Notation("t[#0]", "t_{#0}", n + shift) for shift, time in enumerate(times, -1)}

    def term(start: sp.Expr, end: sp.Expr) -> sp.Expr:
        return (model.inspection_cost + model.downtime_cost * (end - start)) * law.sf(start)

    total = sp.Sum(term(now, after).xreplace(names), (n, 0, sp.oo)) - model.downtime_cost * law.mean()
    reason = "The expected cost until the failure is found, for times that start from zero"
    yield Step(reason, "", sp.true, (named("C", "C"), "=", total))
    if not model.lifetime._has_atoms():
        # Only two terms hold the n-th time, and their slope is linear in the gap after it.
        gap = sp.Dummy()
        slope = (term(before, now) + term(now, after)).diff(now).xreplace({after: now + gap})
        parts = sp.Add.make_args(-slope.xreplace({gap: 0}))
        next_gap = sp.collect(sp.Add(*(part / slope.diff(gap) for part in parts)), 1 / law.pdf(now))
        line = ((after - now).xreplace(names), "=", next_gap.xreplace(names))
        yield Step("Setting its derivative by each time to zero gives the recurrence", "", sp.true, line)
    yield remark(NOT_PROVED)
    first, least = model.inspection_time(1), model.optimum().value
    forms = _unless_formula(first, "(arg min C)[1]", r"(\arg\min C)_{1}")
    yield equation("The optimum", named("t[1]", "t_{1}"), first, *forms)
    yield equation("The optimum", named("C*", "C^{*}"), least, *_unless_formula(least, "min C", r"\min C"))
