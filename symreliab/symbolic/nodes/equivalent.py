"""A node that keeps a quantity's textbook form apart from the form that computes it."""

import sympy as sp

from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import with_plain_names
from symreliab.symbolic.formulas.tidying import size
from symreliab.symbolic.nodes.integrals import Reduction
from symreliab.symbolic.nodes.sums import adopt
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, evaluate_precisely


class EquivalentForms(Deferred):
    """One quantity in up to three forms: its definition, a stable way to compute it, and an exact series."""

    variable_names = ""

    def display(self, definition: sp.Expr, computation: sp.Expr, *series: sp.Expr) -> sp.Expr:
        return with_plain_names(series[0]) if series else definition

    def computation(self) -> sp.Expr:
        """The form for numbers."""
        return self.body.expressions[1].xreplace(dict(zip(self.body.parameters, self.values, strict=True)))

    def precise(self, *values: Number) -> Number:
        functions = self.functions(values)
        if len(functions) > 2:
            scope = dict(zip(self.body.parameters, values, strict=True))
            try:
                return evaluate_precisely(adopt(self.body.expressions[2]), scope)
            except PrecisionUnavailable:
                pass
        return functions[1]()

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return equivalent(*(part.diff(symbol) for part in self.body.expressions[:2]))

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        return kinks_of(self.computation(), variable)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        mapping = dict(zip(self.body.parameters, self.values, strict=True))
        if not thorough:  # numbers come from the stable form, whether or not the other has a formula
            return close(self.computation(), thorough)
        definition, computation = self.body.expressions[:2]
        first = close(definition.xreplace(mapping))
        formulas = [first]
        # An inverse transform would not close in another form, but a sum of special functions may shrink.
        special = first.is_Add and first.has(sp.uppergamma, sp.expint, sp.erfc)
        # A computation that chooses between ways holds nothing that the definition has not offered.
        chooses = computation.has(sp.Piecewise) and not definition.has(sp.Piecewise)
        if not chooses and (definition.has(Reduction) if first.has(Deferred) else special):
            formulas.append(close(computation.xreplace(mapping)))
        return min((formula for formula in formulas if not formula.has(Deferred)), key=size, default=None)

    def _eval_rewrite(self, rule: object, args: tuple, **hints: object) -> sp.Expr | None:
        if rule not in (sp.Integral, sp.Sum, sp.Product):
            return None
        forms = (self._shown(), self.opened()[0]) if rule is sp.Sum else (self.opened()[0],)
        for form in forms:
            rewritten = form.rewrite(rule, **hints)
            if rewritten.has(rule):
                return rewritten
        return None

    def doit(self, **hints: object) -> sp.Expr:
        result = close(self)
        return self._shown() if result is self and len(self.body.expressions) > 2 else result


def equivalent(definition: sp.Expr, computation: sp.Expr, series: sp.Expr | None = None) -> sp.Expr:
    """A node that computes as ``computation``, closes as ``definition``, and prints as it or ``series``."""
    if definition == computation and series is None:
        return definition
    return EquivalentForms.build([], [definition, computation, *([] if series is None else [series])])


def expand_equivalents(expression: sp.Basic) -> sp.Basic:
    """The expression with each ``EquivalentForms`` replaced by its form for numbers."""
    nodes = expression.atoms(EquivalentForms)
    if not nodes:
        return expression
    return expand_equivalents(expression.xreplace({node: node.computation() for node in nodes}))
