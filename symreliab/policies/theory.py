"""The theory of a policy in one decision: its optimality equation, and when the optimum is finite.

The slope of the cost rate C = K / L has the sign of g = q L - K, where q is the marginal cost, and g' = q' L.
Papers divide g by the constant factor of q and move its constant to the right, which gives Q(x) = constant.
If q is monotone, g changes sign once at most, so its two ends decide whether the optimum is finite.

References
----------
.. [1] T. Nakagawa, "Maintenance Theory of Reliability", Springer, 2005, chapters 3 and 4.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.named import Exponential
from symreliab.modelling.derivation import confirms
from symreliab.modelling.model import Model, assemble
from symreliab.numeric.errors import ModelError
from symreliab.policies.monotonicity import direction
from symreliab.symbolic.core.abstract_functions import Unknown, in_densities, in_hazards
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.formulas.plain_forms import absorb_sign
from symreliab.symbolic.formulas.tidying import size
from symreliab.symbolic.limits import cheap_limit
from symreliab.symbolic.nodes.abstract_laws import with_laws
from symreliab.symbolic.nodes.identities import antiderivative
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.optima import IntegerOptimum

if TYPE_CHECKING:
    from symreliab.policies.core import Policy

#: The letters under which definite laws appear in a derivation.
LETTERS = "FGRUVWYZABD"
#: Sums are multiplied out and regrouped only in an expression with at most this many nodes.
REGROUPED_SIZE_LIMIT = 400
UNDEFINED = (sp.nan, sp.zoo)
#: The signs that each comparison allows for its left side less its right side.
ANY_SIGN = frozenset({-1, 0, 1})
SIGNS = {"<": frozenset({-1}), "==": frozenset({0}), ">": frozenset({1})}
SIGNS |= {"<=": ANY_SIGN - {1}, "!=": ANY_SIGN - {0}, ">=": ANY_SIGN - {-1}}


def laws_in(item: object) -> list[Lifetime]:
    """All the laws in a model or a field, each before the laws that it is made from."""
    if isinstance(item, Model):
        parts = laws_in(tuple(item._fields.values()))
        return [item, *parts] if isinstance(item, Lifetime) else parts
    return [law for part in item for law in laws_in(part)] if type(item) is tuple else []


def with_named_laws(policy: "Policy") -> tuple["Policy", dict[str, Lifetime]]:
    """The policy with an abstract law for each definite one that has a density, and the laws by name."""
    laws = {law.name: law for law in laws_in(policy) if law._is_abstract}
    if not policy._holds_for_any_law:
        return policy, laws
    taken = {name.upper() for name in laws} | {symbol.name.upper() for symbol in policy.free_symbols}
    letters = [letter for letter in LETTERS if letter not in taken]
    decisions, stand_ins = set(policy._fields.get("variables", ())), dict[Lifetime, Lifetime]()

    def can_be_named(law: Lifetime) -> bool:
        if law.free_symbols & decisions or any(part._is_abstract for part in laws_in(law)):
            return False
        return not (isinstance(law, Exponential) or law._atoms())

    def visit(item: object) -> object:
        if isinstance(item, Lifetime) and item not in stand_ins and letters and can_be_named(item):
            laws[letters[0]] = item
            stand_ins[item] = Lifetime.abstract(letters.pop(0))
        if isinstance(item, Lifetime) and item in stand_ins:
            return stand_ins[item]
        if isinstance(item, Model):
            return assemble(type(item), {key: visit(value) for key, value in item._fields.items()})
        return tuple(map(visit, item)) if type(item) is tuple else item

    return assemble(type(policy), {key: visit(value) for key, value in policy._fields.items()}), laws


def _factored(constant: sp.Expr) -> sp.Expr:
    """A constant in factors, unless it holds parts that SymPy factors slowly or badly."""
    return constant if constant.has(sp.Float, Deferred, sp.Piecewise) else absorb_sign(sp.factor(constant))


def _multiplied_out(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The terms of an expression, with each constant multiplied into the sums that hold x."""
    if expression.is_Add:
        return [term for part in expression.args for term in _multiplied_out(part, x)]
    constant, rest = expression.as_independent(x, as_Add=False)
    return [constant * term for term in _multiplied_out(rest, x)] if rest.is_Add else [expression]


def regrouped(expression: sp.Expr, x: sp.Symbol, divisor: sp.Expr = sp.S.One) -> tuple[sp.Expr, sp.Expr]:
    """An expression over a divisor, as a constant and a sum in which each function of x stands once."""
    totals: dict[sp.Expr, sp.Expr] = {}
    for term in _multiplied_out(expression, x):
        constant, rest = term.as_independent(x, as_Add=False)
        totals[rest] = totals.get(rest, sp.S.Zero) + constant

    def share(total: sp.Expr) -> sp.Expr:
        ratio = _factored(total / divisor)
        return sp.Integer(int(ratio)) if ratio.is_Float and abs(float(ratio)) == 1 else ratio

    constant = share(totals.pop(sp.S.One, sp.S.Zero))
    return constant, sp.Add(*(share(total) * rest for rest, total in totals.items()))


def _all_of(*conditions: sp.Basic) -> sp.Basic:
    """The conjunction, with one comparison for each pair of sides, and with its equalities used."""
    tests = sp.And.make_args(sp.And(*conditions))
    fixed = {test.lhs: test.rhs for test in tests if isinstance(test, sp.Eq) and test.lhs.is_Symbol}
    signs: dict[tuple[sp.Expr, sp.Expr], frozenset[int]] = {}
    others = []
    for test in tests:
        if not (isinstance(test, sp.Eq) and test.lhs in fixed):
            test = test.xreplace(fixed)
        if test.is_Relational:
            test = test.canonical
            signs[test.args] = signs.get(test.args, ANY_SIGN) & SIGNS[test.rel_op]
        else:
            others.append(test)
    operators = {allowed: operator for operator, allowed in SIGNS.items()}
    merged = (sp.Rel(*sides, operators[allowed]) if allowed else sp.false for sides, allowed in signs.items())
    return sp.And(*merged, *others)


def exceeds(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """The condition left > right, by cases, and without the positive factors that both sides share."""
    for side in (left, right):
        choices = list(sp.ordered(side.atoms(sp.Piecewise)))
        if choices:
            choice, cases, earlier = max(choices, key=size), [], list[sp.Basic]()
            for value, test in choice.args:
                sides = (part.xreplace({choice: value}) for part in (left, right))
                cases.append(_all_of(test, *earlier, exceeds(*sides)))
                earlier.append(~test)
            return sp.Or(*cases)
    if right is sp.oo or left is -sp.oo:
        return sp.false
    if left is sp.oo:
        return sp.true
    gap, restore = assume_positive(left - right)
    if is_abstract(gap) or gap.has(sp.oo, -sp.oo, Deferred, sp.Float) or size(gap) > REGROUPED_SIZE_LIMIT:
        return left > right
    gap = sp.Mul(*(factor for factor in sp.Mul.make_args(sp.factor(gap)) if not factor.is_positive))
    gap = absorb_sign(gap)
    losses, gains = sp.sift(sp.Add.make_args(gap), lambda term: bool(term.as_coeff_Mul()[0] < 0), binary=True)
    return (sp.Add(*gains) > -sp.Add(*losses)).xreplace(restore)


class Threshold(NamedTuple):
    """The terms of g = factor * (varying * L - accumulated - level)."""

    factor: sp.Expr
    varying: sp.Expr
    accumulated: sp.Expr
    level: sp.Expr


class Theory:
    """A policy's K, L and q in the names of its laws, and what follows from them."""

    def __init__(self, policy: "Policy") -> None:
        self.policy = policy
        self.general, self.laws = with_named_laws(policy)
        self.x = policy._decision_symbol()

    def definite(self, expression: sp.Basic) -> sp.Basic:
        """An expression in the names of the laws, with the laws themselves put back."""
        return with_laws(expression, {name: law for name, law in self.laws.items() if not law._is_abstract})

    @cached_property
    def cost(self) -> sp.Expr:
        return in_hazards(self.general._paper_cost(self.x))

    @cached_property
    def length(self) -> sp.Expr:
        return in_hazards(self.general._length(self.x))

    @cached_property
    def marginal(self) -> sp.Expr:
        return in_hazards(self.general._marginal(self.x))

    @cached_property
    def is_smooth(self) -> bool:
        """Whether no atom makes the cost rate jump or turn sharply."""
        return not any(law._has_atoms() for law in self.policy._laws())

    @cached_property
    def limit_rate(self) -> sp.Expr:
        """The cost rate at infinity, by the policy's own formula where the search's node has none."""
        rate: sp.Expr = self.policy.cost_rate(sp.oo)
        if rate.free_symbols and rate.has(IntegerOptimum) and self.policy._limit() is not sp.nan:
            return self.policy._limit()
        return rate

    def at_start(self, expression: sp.Expr) -> sp.Expr | None:
        """The value for a decision of zero, or None if putting that in does not give it."""
        names = [name for name in self.general._abbreviations() if name.starts_at_zero]
        counts = {name.formula.xreplace({name.time: self.x}): 0 for name in names}
        value = expression.xreplace(counts).xreplace({self.x: sp.S.Zero})
        return None if value.has(*UNDEFINED) else value

    def _accumulated_by_parts(self, varying: sp.Expr) -> sp.Expr | None:
        """The integral of the varying part of q against L, from zero."""
        slope, t = self.length.diff(self.x), variable()
        if self.policy._counts or sp.Tuple(slope, varying).has(Deferred):
            return None
        total = sp.S.Zero
        for term in _multiplied_out(varying, self.x):
            known, rest = antiderivative(in_hazards(term * slope).xreplace({self.x: t}), t, sp.S.Zero, self.x)
            total += known + integral(in_densities(rest), t, 0, self.x)
        return total

    @cached_property
    def threshold(self) -> Threshold:
        """The shortest form of the optimality equation that the numbers bear out."""
        x, cost, length = self.x, self.cost, self.length
        plain = Threshold(sp.S.One, self.marginal, cost, sp.S.Zero)
        if size(sp.Tuple(cost, length, self.marginal)) > REGROUPED_SIZE_LIMIT:
            return plain
        steady, varying = regrouped(self.marginal, x)
        factor = sp.S.One
        if varying != 0:
            factor, varying = varying.as_independent(x, as_Add=False)
        if factor.is_negative:
            factor, varying = -factor, -varying
        failed = {part: 1 - part.as_kind("cdf") for part in cost.atoms(Unknown) if part.kind == "sf"}
        level, accumulated = regrouped(cost.xreplace(failed) - steady * length, x, factor)
        forms = [Threshold(factor, varying, accumulated, level)]
        fixed_cost = self.at_start(cost - steady * length)
        by_parts = self._accumulated_by_parts(varying)
        if by_parts is not None and fixed_cost is not None and not fixed_cost.has(Deferred):
            forms.append(Threshold(factor, varying, by_parts, _factored(fixed_cost / factor)))
        for form in sorted(forms, key=lambda form: len(str(form.accumulated))):
            # With q = steady + factor * varying, this is K.
            restated = steady * length + factor * (form.accumulated + form.level)
            if confirms(restated, cost):
                return form
        return plain

    @cached_property
    def _guide(self) -> tuple[sp.Symbol, sp.Expr]:
        t = variable()
        return t, in_hazards(self.general._marginal_guide(t))

    @cached_property
    def direction(self) -> tuple[list[sp.Expr] | None, bool]:
        """The direction of q, as ``monotonicity.direction`` gives it."""
        if not (self.is_smooth and self.policy._lengthens()):
            return None, True
        t, guide = self._guide
        return direction(guide, t, self.laws)

    def _late(self, expression: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
        """The limit of an expression in the names of the laws as x grows."""
        definite = self.definite(expression)
        if not is_abstract(definite):
            limit = cheap_limit(definite, x, sp.oo)
            return None if limit is None or limit.has(*UNDEFINED) else limit
        limit = self.definite(expression.xreplace({x: sp.oo}))
        return sp.Limit(definite, x, sp.oo) if limit.has(*UNDEFINED) or limit.is_infinite else limit

    @cached_property
    def rises_at_last(self) -> sp.Basic | None:
        """The condition that g ends above zero, or None if a limit that it needs is not found."""
        if self.policy._has_bounded_length():
            t, guide = self._guide
            late, never = self._late(guide, t), self.limit_rate
            return None if late is None or never.has(sp.Limit, *UNDEFINED) else exceeds(late, never)
        fixed, excess = regrouped(self.marginal * self.length - self.cost, self.x)
        if is_abstract(self.definite(excess)):
            return sp.Gt(sp.Limit(self.definite(excess), self.x, sp.oo), -fixed, evaluate=False)
        late = self._late(excess, self.x)
        return None if late is None else exceeds(late, -self.definite(fixed))

    @cached_property
    def criterion(self) -> sp.Basic | None:
        """The condition for a finite optimum where q is monotone, or None if it is not found."""
        signs, _ = self.direction
        starts_at_zero = not self.policy._counts and self.at_start(self.length) == 0
        is_falling = signs is not None and all(sign.is_negative for sign in signs)
        fixed_cost = self.at_start(self.cost) if is_falling and starts_at_zero else None
        if fixed_cost is not None and fixed_cost.is_positive:
            return sp.false  # g starts below zero, and never rises
        rises = None if signs is None else self.rises_at_last
        if signs is None or rises is None:
            return None
        is_rising = all(sign.is_positive for sign in signs)
        if is_rising or starts_at_zero:
            return rises
        # Under a falling q the cost rate may rise first, and then the earliest decision may be the best.
        never = self.limit_rate
        if not self.policy._counts:
            return rises | exceeds(never, self.policy.cost_rate(0))
        # On a tie, the smaller count wins.
        return rises | sp.to_nnf(~exceeds(self.policy.cost_rate(1), never), simplify=False)

    def finite_optimum_condition(self) -> sp.Basic:
        """See ``Policy.finite_optimum_condition``."""
        is_general = any(law._is_abstract for law in self.laws.values())
        signs = self.direction[0] if is_general or self.policy.free_symbols else None
        criterion = None if signs is None else self.criterion
        if criterion is not None and signs is not None and len(signs) <= 1:
            return criterion
        if criterion is None and is_general:
            raise ModelError(
                "no condition follows, since the marginal cost is not shown to be monotone; declare the "
                "shapes of the abstract laws, as in Lifetime.abstract('F', hazard='increasing'), or give laws"
            )
        by_search = is_finite(self.policy.optimum().at)
        if criterion is None or signs is None:
            return by_search
        is_monotone = sp.And(*(sign >= 0 for sign in signs))
        return sp.Or(is_monotone & criterion, ~is_monotone & by_search)


def is_finite(place: sp.Expr) -> sp.Basic:
    """The condition that an optimum's place is finite."""
    if place.is_number:
        return sp.sympify(float(place) < float("inf"))
    if isinstance(place, sp.Piecewise):
        indicator = sp.Piecewise(*((int(value is not sp.oo), test) for value, test in place.args))
        return exceeds(indicator, sp.S.Zero)
    return sp.Lt(place, sp.oo, evaluate=False) if place.has(Deferred) else sp.true
