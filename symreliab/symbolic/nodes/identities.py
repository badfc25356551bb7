"""Identities between nodes: linearity, complements, roots, and transforms that undo each other."""

import sympy as sp

from symreliab.numeric.arrays import Function
from symreliab.symbolic.core.abstract_functions import Unknown
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.tidying import size, tidy
from symreliab.symbolic.nodes.crossings import Quantile, Root
from symreliab.symbolic.nodes.equivalent import EquivalentForms
from symreliab.symbolic.nodes.integrals import LaplaceIntegral, Quadrature, integral, transform_of
from symreliab.symbolic.nodes.inverse import InverseLaplace, inverse_of
from symreliab.symbolic.nodes.sequences import RenewalSequence
from symreliab.symbolic.nodes.sums import SeriesSum, summation

SIZE_LIMIT = 2000
#: The functions of an abstract law whose integrals from zero have names of their own.
_INTEGRALS = {"pdf": "cdf", "hazard": "cumulative_hazard"}


def _by_definitions(expression: sp.Expr) -> sp.Expr:
    """The expression with each ``EquivalentForms`` as its definition, and known parts outside of inverses."""

    def defined(node: Deferred) -> sp.Expr:
        if isinstance(node, (EquivalentForms, Sealed)):
            return _by_definitions(node.opened()[0])
        s, x, transform, known = node.opened()
        return inverse_of(transform, s, *node.operands) + _by_definitions(
            known.xreplace({x: node.operands[0]})
        )

    return expression.replace(
        lambda part: isinstance(part, (EquivalentForms, Sealed, InverseLaplace)), defined
    )


def _by_complements(expression: sp.Expr) -> sp.Expr:
    """The expression with upper tails in the place of lower ones, and transforms taken term by term."""

    def by_upper_tails(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.lowergamma):
            return sp.gamma(part.args[0]) - sp.uppergamma(*part.args)
        if isinstance(part, Unknown):
            name, kind, order, x = part.args
            return 1 - Unknown(name, "sf", order, x) if kind.name == "cdf" else part.by_density()
        x, function = part.opened([sp.Dummy(positive=True)])
        terms = sp.Add.make_args(sp.expand_mul(_by_complements(close(_by_definitions(function)))))
        return sp.Add(*(_transform(term, x, *part.operands) for term in terms))

    return expression.replace(
        lambda part: isinstance(part, (sp.lowergamma, Unknown, LaplaceIntegral)), by_upper_tails
    )


def _transform(term: sp.Expr, x: sp.Symbol, s: sp.Expr) -> sp.Expr:
    """The Laplace transform of one term, which undoes an inverse transform."""
    factor, rest = term.as_independent(x, as_Add=False)
    if isinstance(rest, InverseLaplace) and rest.operands == (x,) and not sp.Tuple(*rest.values).has(x):
        return factor * _by_complements(rest.opened([s, x])[2])
    return factor * transform_of(rest, x, s)


def _at_roots(expression: sp.Expr) -> sp.Expr:
    """The expression with what each root's equation says of its one moving term."""
    for node in sp.ordered(expression.atoms(Root, Quantile)):
        x, function, *_ = node.opened()
        level, moving = close(function).as_independent(x, as_Add=True)
        factor, term = moving.as_independent(x, as_Add=False)
        if not term.has(sp.Piecewise, sp.floor, sp.ceiling) and not _may_jump(term):
            expression = expression.subs(term.xreplace({x: node}), -level / factor)
    return expression


def _may_jump(term: sp.Expr) -> bool:
    """Whether a node in a term is built on atoms, so that its root may be only a jump across zero."""
    bodies = (
        part for node in term.atoms(Deferred) for part in node.body.expressions if isinstance(part, sp.Expr)
    )
    return term.has(RenewalSequence, sp.DiracDelta) or any(map(_may_jump, bodies))


def _joined_ranges(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The terms with integrals of one function over adjoining ranges made one."""
    parts = [term.as_independent(Quadrature, as_Add=False) for term in terms]
    for n, (factor, first) in enumerate(parts):
        for m, (other, second) in enumerate(parts):
            if not (n != m and type(first) is type(second) is Quadrature and first.body == second.body):
                continue
            low, middle = first.operands
            ends = second.operands if other == factor else second.operands[::-1]
            if first.values == second.values and other in (factor, -factor) and middle == ends[0]:
                rest = [term for position, term in enumerate(terms) if position not in (n, m)]
                return _joined_ranges([factor * Quadrature(first.body, low, ends[1], *first.values), *rest])
    return terms


def _linear_merge(total: sp.Expr) -> sp.Expr:
    """A sum in which the multiples of one kind of node, at one point or over one range, are one node."""
    s = sp.Dummy(positive=True)
    builders: dict[type, Function] = {
        Quadrature: integral,
        LaplaceIntegral: transform_of,
        InverseLaplace: inverse_of,
        SeriesSum: summation,
    }
    groups: dict[tuple, list[tuple[sp.Expr, sp.Expr]]] = {}
    for term in _joined_ranges(list(sp.Add.make_args(sp.expand_mul(total, deep=False)))):
        nodes = [part for part in sp.Mul.make_args(term) if type(part) in builders]
        node = max(nodes, key=lambda part: isinstance(part, InverseLaplace), default=None)
        groups.setdefault((type(node), node.operands) if node is not None else (), []).append((term, node))
    terms = [term for term, _ in groups.pop((), [])]
    for (kind, operands), members in groups.items():
        if len(members) == 1:
            terms.append(members[0][0])
            continue
        x = sp.Dummy(**members[0][1].body.variables[0].assumptions0)
        variables = [x, s] if kind is InverseLaplace else [x]
        inner = sp.Add(*(term / node * node.opened(variables)[len(variables)] for term, node in members))
        inner = tidy(lowest_terms(_by_complements(_by_definitions(inner))))
        terms.append(close(builders[kind](inner, x, *operands)) if inner != 0 else sp.S.Zero)
    return sp.Add(*terms)


def merged(expression: sp.Expr) -> sp.Expr:
    """The expression with fewer nodes, if identities between them give that."""
    if not expression.has(Deferred, Unknown, sp.lowergamma) or size(expression) > SIZE_LIMIT:
        return expression
    expression = _at_roots(expression)
    plain = tidy(close(_by_definitions(expression)))
    plain = tidy(plain.replace(lambda part: part.is_Add and part.has(Deferred), _linear_merge))
    by_upper_tails = tidy(_by_complements(plain))
    if not by_upper_tails.has(Deferred, Unknown, sp.uppergamma):
        return by_upper_tails if plain.has(Deferred, Unknown, sp.uppergamma) else plain
    # Definitions may cancel in float64, so they stand in for the forms that compute only if none is left.
    kept = {_by_definitions(node): node for node in sp.ordered(expression.atoms(EquivalentForms))}
    plain = plain.xreplace({form: node for form, node in kept.items() if isinstance(form, Deferred)})
    before, after = (part.atoms(Deferred) for part in (expression, plain))
    is_safe = after <= before or not (expression.has(EquivalentForms) or plain.has(InverseLaplace))
    return plain if len(after) < len(before) and is_safe else expression


def antiderivative(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The integral of the terms that are inverse transforms at time x, and the other terms."""

    def from_zero(part: sp.Expr, end: sp.Expr) -> sp.Expr | None:
        if isinstance(part, EquivalentForms):
            forms = [from_zero(form, end) for form in part.opened()[:2]]
            return None if None in forms else EquivalentForms.build([], forms)
        if isinstance(part, Unknown) and part.kind in _INTEGRALS and part.args[2:] == (0, x):
            return Unknown(part.args[0], _INTEGRALS[part.kind], 0, end)
        if not isinstance(part, InverseLaplace) or part.operands != (x,) or sp.Tuple(*part.values).has(x):
            return None
        s, y, transform, known = part.opened()
        return inverse_of(transform / s, s, end, lambda time: integral(known, y, 0, time))

    known, rest = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(integrand):
        factor, part = term.as_independent(x, as_Add=False)
        whole = from_zero(part, high) if low == 0 and high.is_finite is not False else None
        if whole is None:
            rest += term
        else:
            known += factor * whole
    return known, rest
