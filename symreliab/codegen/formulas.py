"""Add one scalar expression to a module: as a quick function, and as one that bounds its own error."""

from collections.abc import Collection, Sequence

import sympy as sp

from symreliab.codegen.bounds import needs_bounds
from symreliab.codegen.source import Module, prepare
from symreliab.codegen.stability.alternatives import stable_rewrite
from symreliab.codegen.stability.identities import past_underflow
from symreliab.codegen.stability.rewriting import Call, Forms, rewrite
from symreliab.symbolic.core.bodies import Parameter
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import widen
from symreliab.symbolic.core.inputs import StandIn
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.nodes.integrals import Quadrature

_NOT_SMOOTH = (
    *(sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.sign, sp.Heaviside, sp.DiracDelta, sp.KroneckerDelta),
    *(sp.floor, sp.ceiling, sp.Mod, Deferred),
)


def _guarded(expression: sp.Expr) -> sp.Expr:
    """The expression with NaN for a logarithm or quotient of a kernel's value that has underflowed."""

    def is_at_risk(part: sp.Basic) -> bool:
        if isinstance(part, sp.log):
            return not part.args[0].is_Add and part.has(Deferred) and not part.has(sp.Piecewise)
        return bool(part.is_Pow and part.exp == -1 and isinstance(part.base, Deferred))

    def guard(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.log):
            return sp.log(Call("checked_divisor", rewrite(part.args[0])))
        return 1 / Call("unless_subnormal", rewrite(part.base))

    return expression.replace(is_at_risk, guard)


def _is_complement(part: sp.Basic) -> bool:
    """Whether a part is one less a kernel's value, as a small probability often is."""
    if not (part.is_Add and len(part.args) == 2 and part.args[0] == 1):
        return False
    return part.args[1].could_extract_minus_sign() and part.has(Deferred)


def _as_mean_of_complement(value: sp.Expr) -> sp.Expr | None:
    """One less a mean over time, as the mean of one less the integrand; None if the value is no such mean."""
    for node in sp.Mul.make_args(value):
        if isinstance(node, Quadrature) and node.operands[0] == 0:
            x, integrand = node.opened()
            end = node.operands[1]
            weight = value / node * end
            if weight.is_number and end.is_Symbol:
                return Quadrature.build([x], [1 - weight * integrand], *node.operands) / end
    return None


def _is_constant(symbol: sp.Symbol) -> bool:
    """Whether a symbol stands for a model's parameter or for a number in the expression."""
    return isinstance(symbol, Parameter) or (isinstance(symbol, StandIn) and symbol.name.startswith("_c"))


def write_formula(
    symbols: Sequence[sp.Symbol], expression: sp.Expr, module: Module, name: str
) -> dict[str, bool]:
    """Add the quick function to a module, and give the flags of its ``Formula`` record."""
    expression = prepare(expression)
    if all(isinstance(node, Sealed) for node in expression.atoms(Deferred)):
        module.function(symbols, expression, checked=True, name=name)
        return {
            "is_closed": True,
            "states_infinity": expression.has(sp.oo, -sp.oo, sp.DiracDelta),
            "is_smooth": not expression.has(*_NOT_SMOOTH),
        }
    # Only a result that is a complement needs its small values. A part of a larger formula seldom does.
    factors, is_complement = [], False
    for factor in sp.Mul.make_args(_guarded(expression)):
        if _is_complement(factor):
            mean = _as_mean_of_complement(1 - factor)
            is_complement |= mean is None
            factor = Call("checked_complement", rewrite(1 - factor)) if mean is None else mean
        factors.append(factor)
    ranging = [symbol for symbol in symbols if not _is_constant(symbol)]
    module.function(symbols, sp.Mul(*factors), name=name, ranging=ranging)
    return {"is_closed": False, "is_complement": is_complement}


def write_bounded(
    symbols: Sequence[sp.Symbol], expression: sp.Expr, exact: Collection[sp.Symbol], module: Module, name: str
) -> str | None:
    """Add a closed form with error bounds, and give its name; None if it cannot lose digits."""
    rewritten = rewrite(past_underflow(prepare(expression)))
    return module.bounded(symbols, rewritten, exact, name) if needs_bounds(rewritten, exact) else None


def write_stable_form(
    symbols: Sequence[sp.Symbol],
    structure: sp.Expr,
    with_numbers: sp.Expr,
    exact: Sequence[sp.Symbol],
    module: Module,
    name: str,
) -> str | None:
    """As ``write_bounded``, with other forms for the sums that cancel as an argument nears an end.

    Those forms are found with the expression's numbers in it, since whether a sum cancels depends on them.
    """
    stable = stable_rewrite(past_underflow(widen(prepare(with_numbers))), exact, thorough=True)
    if stable.has(Forms):
        return module.bounded(symbols, stable, exact, name)
    return write_bounded(symbols, structure, exact, module, name)
