"""The steps of a policy's derivation, in the order in which a paper prints them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.derivation import Step, abbreviated, checked, confirms, equation, named, remark
from symreliab.numeric.errors import ModelError
from symreliab.policies.theory import UNDEFINED, Theory, exceeds, is_finite, regrouped
from symreliab.symbolic.core.abstract_functions import in_hazards
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.tidying import size
from symreliab.symbolic.nodes.equivalent import EquivalentForms

if TYPE_CHECKING:
    from symreliab.policies.core import Optimum, Policy

#: A formula with more nodes or characters than this is referred to by its name.
SHORT_FORMULA = 45


def starred(x: sp.Symbol) -> sp.Expr:
    """The name of the best value of a decision."""
    return Notation("#0*", "{#0}^{*}", x)


def law_steps(laws: dict[str, Lifetime], t: sp.Symbol) -> Iterator[Step]:
    """What the names of the laws stand for."""
    is_definite = any(not law._is_abstract for law in laws.values())
    reason = "The survival function and the hazard of each law" if is_definite else "The hazard of each law"
    for name, law in laws.items():
        stand_in = Lifetime.abstract(name)
        if law._is_abstract:
            ratio = Notation("#0/#1", r"\frac{#0}{#1}", stand_in.pdf(t), stand_in.sf(t))
            step = equation(reason, stand_in.hazard(t), law.hazard(t))
            yield step._replace(line=(stand_in.hazard(t), "=", ratio))
        else:
            yield equation(reason, stand_in.sf(t), law.sf(t))
            yield equation(reason, stand_in.hazard(t), law.hazard(t))


class _Section:
    """The steps in one decision. ``arguments`` are all the policy's decisions, with which names print."""

    def __init__(self, policy: "Policy", arguments: list[sp.Symbol]) -> None:
        self.theory, self.arguments = Theory(policy), arguments
        self.policy, self.x = policy, self.theory.x
        self.abbreviations = self.theory.general._abbreviations()

    def name(self, letter: str, at: sp.Expr | None = None, prime: str = "") -> sp.Expr:
        """A function of the decisions, such as K(T), perhaps with another value for this decision."""
        arguments = [at if at is not None and x.name == self.x.name else x for x in self.arguments]
        if len(arguments) == 1 or letter not in "qQ":
            return named(letter + prime, letter + prime, *arguments)
        return Notation(f"{letter}{prime}[#0]#1", f"{letter}{prime}_{{#0}}#1", self.x, sp.Tuple(*arguments))

    def step(self, reason: str, name: sp.Expr, formula: sp.Expr, shown: sp.Expr | None = None) -> Step:
        """The step that prints a formula in the names of the laws, and holds it with the laws put back."""
        printed = abbreviated(formula if shown is None else shown, self.abbreviations)
        return Step(reason, sp.sstr(name), self.theory.definite(formula), (name, "=", printed))

    def cycle_steps(self) -> Iterator[Step]:
        """The laws, K, L and C."""
        theory = self.theory
        yield from law_steps(theory.laws, self.policy._variable("t"))
        for name in {name.name: name for name in self.abbreviations}.values():
            yield Step(
                name.meaning,
                sp.sstr(name.name),
                theory.definite(name.formula),
                (name.name, "=", name.formula),
            )
        cost, length = self.name("K"), self.name("L")
        kind = "expected discounted" if self.policy._is_discounted() else "expected"
        reason, total = f"The {kind} cost of a cycle", sp.Add(*theory.general._costs(self.x).values())
        steps = checked(self.step(reason, cost, theory.cost), theory.cost, total)
        yield from steps or [self.step(reason, cost, total)]
        yield self.step(f"The {kind} length of a cycle", length, theory.length)
        reason = "The cost per unit time, by the renewal-reward theorem"
        yield self.step(reason, self.name("C"), theory.cost / theory.length, cost / length)

    def limit_steps(self) -> Iterator[Step]:
        """The cost rate at the two ends of the decision's range."""
        theory, reason = self.theory, "Its limits"
        if not self.policy._counts:
            cost, length = theory.at_start(theory.cost), theory.at_start(theory.length)
            start = self.name("C", Notation("0+", "0^{+}"))
            if cost is not None and length == 0 and cost.is_positive:
                yield equation(reason, start, sp.oo)
            elif cost is not None and length is not None and length != 0:
                yield self.step(reason, start, cost / length)
        general = in_hazards(theory.general._limit())
        forms = [] if general.has(sp.Piecewise, *UNDEFINED) else [abbreviated(general, self.abbreviations)]
        try:
            yield equation(reason, self.name("C", sp.oo), theory.limit_rate, *forms)
        except ModelError:
            yield remark("The limit of the cost rate at infinity was not found")

    def _marginal_step(self) -> list[Step]:
        theory, x = self.theory, self.x
        shown = None
        if self.policy._counts:
            if any(isinstance(node, EquivalentForms) for node in theory.marginal.atoms(Deferred)):
                steps = [self.name(letter, x + 1) - self.name(letter) for letter in "KL"]
                shown = steps[0] / steps[1]
            reason = "The marginal cost, which is the cost per unit time of going on to the next count"
            cost, length = (part.xreplace({x: x + 1}) - part for part in (theory.cost, theory.length))
        else:
            reason = "The marginal cost, which is the ratio of the slopes of K and L"
            cost, length = theory.cost.diff(x), theory.length.diff(x)
        return checked(
            self.step(reason, self.name("q"), theory.marginal, shown), theory.marginal * length, cost
        )

    def optimality_steps(self) -> Iterator[Step]:
        """q, the equation Q = constant, and the sign of the slope of Q."""
        theory, x = self.theory, self.x
        marginal = self._marginal_step() if theory.is_smooth or self.policy._counts else []
        if not marginal:
            yield remark(
                f"The cost rate is not smooth in {x}, as where a law has atoms, so no equation gives the "
                "optimum"
            )
            return
        yield from marginal
        factor, varying, accumulated, level = theory.threshold
        short = varying
        if len(str(abbreviated(varying, self.abbreviations))) > SHORT_FORMULA:
            steady, _ = regrouped(theory.marginal, x)
            if sp.expand_mul(steady + factor * varying - theory.marginal, deep=False) == 0 or factor == 1:
                short = (self.name("q") - (0 if varying == theory.marginal else steady)) / factor
        length = self.name("L") if theory.length.is_Add else theory.length
        if self.policy._counts:
            reason, sign = f"The cost rate stops falling at the least {x} that satisfies", ">="
        else:
            reason, sign = f"Setting the derivative of the cost rate by {x} to zero gives", "="
        function = varying * theory.length - accumulated
        yield self.step(reason, self.name("Q"), function, short * length - accumulated)
        at_best = self.name("Q", starred(x))
        proviso = () if factor.is_positive else ("if", exceeds(factor, sp.S.Zero))
        line = (at_best, sign, level, *proviso)
        yield Step(reason, sp.sstr(at_best), theory.definite(level), line)
        yield from self._slope_steps(factor, varying, short)

    def _slope_steps(self, factor: sp.Expr, varying: sp.Expr, short: sp.Expr) -> Iterator[Step]:
        theory, x = self.theory, self.x
        if self.policy._counts:
            name = Notation("#0 - #1", "#0 - #1", self.name("Q", x + 1), self.name("Q"))
            slope = (varying.xreplace({x: x + 1}) - varying) * theory.length.xreplace({x: x + 1})
            shown = (self.name("q", x + 1) - self.name("q")) * self.name("L", x + 1) / factor
        else:
            name, slope = self.name("Q", prime="'"), varying.diff(x) * theory.length
            is_short = not varying.has(Deferred) and size(varying.diff(x)) <= SHORT_FORMULA
            shown = (varying.diff(x) if is_short else self.name("q", prime="'") / factor) * self.name("L")
        signs, is_proved = theory.direction
        ending: tuple[sp.Basic | str, ...] = ()
        if signs is None:
            reason = "The sign of the slope of Q could not be proved, so the solution may not be unique"
        elif not signs:
            reason = "Q is constant, so the cost rate is monotone"
        elif all(sign.is_negative for sign in signs):
            reason, ending = "Q does not rise, so the cost rate has no interior minimum", ("<=", sp.S.Zero)
        elif any(sign.is_negative for sign in signs):
            reason = "Q has rising and falling parts, and the sign of its slope could not be proved"
        else:
            reason = "Q rises, so the cost rate has one minimum at most"
            # A sign that is a multiple of the factor is positive if the factor and the rest are.
            rests = [min(sign, sp.factor_terms(sp.cancel(sign / factor)), key=size) for sign in signs]
            needed = sp.And(*(exceeds(sign, sp.S.Zero) for sign in (factor, *rests)))
            ending = (">=", sp.S.Zero)
            if needed is not sp.true:
                ending += ("if", needed)
        if not is_proved:
            reason += " (the shape of the hazard was found numerically, and is not proved)"
        step = self.step(reason, name, slope, shown)
        yield step._replace(line=step.line + ending)

    def existence_steps(self, best: "Optimum") -> Iterator[Step]:
        """The condition for a finite optimum."""
        theory, key = self.theory, "finite optimum"
        signs, _ = theory.direction
        is_mixed = signs is not None and len(signs) > 1 and any(sign.is_negative for sign in signs)
        criterion = None if is_mixed else theory.criterion
        if criterion is None or signs is None:
            if best.at.is_number:
                return
            yield remark(
                "No condition for a finite optimum was proved; the optimum is found by a global search"
            )
            return
        reason = "The optimum is finite, and then unique, if and only if"
        may_rise = any(not sign.is_negative for sign in signs)
        if may_rise and (len(signs) > 1 or criterion != theory.rises_at_last):
            criterion = theory.rises_at_last
            reason = "Where Q rises, the optimum is finite, and then unique, if and only if"
        if criterion not in (sp.true, sp.false):
            yield Step(reason, key, criterion, (criterion,))
        elif criterion:
            reason = "The cost rate rises in the end, so the optimum is finite and unique"
            yield Step(reason, key, criterion, ())
        else:
            reason = "The cost rate never falls below its limit, so no finite decision is best"
            yield Step(reason, key, criterion, ())

    def optimum_steps(self, best: "Optimum") -> Iterator[Step]:
        """The best decision, and the cost rate there."""
        theory, x, place = self.theory, self.x, starred(self.x)
        name, reason = self.name("C", place), "The optimum"
        if not best.at.is_number and theory.criterion is sp.false and len(theory.direction[0] or ()) <= 1:
            yield equation(reason, place, sp.oo)
            yield equation(reason, name, theory.limit_rate)
            return
        if best.at.is_number or not best.at.has(Deferred):
            yield equation(reason, place, best.at)
        else:
            reason = "The cost rate at a finite optimum"
            yield Step(reason, sp.sstr(place), best.at, ())
        forms = [self.name("K", place) / self.name("L", place)]
        is_interior = best.at != 0 and is_finite(best.at) is not sp.false and theory.is_smooth
        if is_interior and not self.policy._counts:
            # At a root of the optimality equation, the cost rate equals the marginal cost.
            marginal = theory.marginal
            is_short = size(marginal) <= SHORT_FORMULA and not marginal.has(Deferred)
            form = marginal.xreplace({x: place}) if is_short else self.name("q", place)
            if not best.at.is_number or self._meets_marginal(best):
                forms = [form]
        yield equation(reason, name, best.cost_rate, *forms)

    def _meets_marginal(self, best: "Optimum") -> bool:
        """Whether the marginal cost at a numeric optimum is the cost rate. At a kink it is not."""
        marginal = self.theory.definite(self.theory.marginal).xreplace({self.x: sp.Float(float(best.at))})
        return bool(not is_abstract(marginal) and confirms(marginal, best.cost_rate))


def policy_steps(policy: "Policy") -> Iterator[Step]:
    """All the steps for a policy in one decision or in several."""
    policies = policy._sections()
    if not policies:
        raise ModelError("this policy has no variables, so there is no optimum to derive; use summary()")
    arguments = [section._decision_symbol() for section in policies]
    sections = [_Section(section, arguments) for section in policies]
    best = policy.optimum()
    yield from sections[0].cycle_steps()
    if len(sections) == 1:
        yield from sections[0].limit_steps()
        yield from sections[0].optimality_steps()
        yield from sections[0].existence_steps(best)
        yield from sections[0].optimum_steps(best)
        return
    for section in sections:
        yield from section.optimality_steps()
    reason, places = "The joint optimum, by a global search", [starred(x) for x in arguments]
    for place, value in zip(places, best.at, strict=True):
        step = equation(reason, place, value)
        yield step if value.is_number else step._replace(line=())
    least = Notation("min #0", r"\min #0", sections[0].name("C"))
    yield equation(reason, named("C", "C", *places), best.cost_rate, least)
