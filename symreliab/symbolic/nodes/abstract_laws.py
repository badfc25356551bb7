"""Put definite laws in the place of abstract ones, inside nodes too."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Protocol

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.abstract_functions import Unknown, in_densities
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import as_expression
from symreliab.symbolic.nodes.integrals import LaplaceIntegral, Quadrature, integral, transform_of


class Law(Protocol):
    """What is needed of a ``Lifetime``, which belongs to a higher layer."""

    def _known_function(self, kind: str, x: sp.Expr) -> sp.Expr:
        """The function of x that an ``Unknown`` of this kind stands for."""


class _TrialLaw:
    """A law with simple formulas and no special relation among its moments, to check results with."""

    def __init__(self, name: str) -> None:
        self.rate = sp.Rational(11 + sum(map(ord, name)) % 17, 13)

    def _known_function(self, kind: str, x: sp.Expr) -> sp.Expr:
        slow, fast, share = self.rate, 7 * self.rate / 3, sp.Rational(2, 7)
        if kind == "moment":
            return share * sp.gamma(1 + x) / slow**x + (1 - share) * sp.gamma(2 + x) / fast**x
        if kind == "transform":
            return share * slow / (slow + x) + (1 - share) * (fast / (fast + x)) ** 2
        survival = share * sp.exp(-slow * x) + (1 - share) * (1 + fast * x) * sp.exp(-fast * x)
        if kind == "hazard" and x is sp.oo:
            return slow
        functions = {"sf": survival, "cdf": 1 - survival, "pdf": -survival.diff(x)}
        functions |= {"hazard": functions["pdf"] / survival, "cumulative_hazard": -sp.log(survival)}
        return functions[kind]


def _function_of(law: Law, unknown: Unknown, argument: sp.Expr) -> sp.Expr:
    """What an ``Unknown`` becomes for a definite law."""
    _, kind, order, _ = unknown.args
    is_late_hazard = kind.name == "hazard" and argument is sp.oo
    if (kind.name == "moment" or is_late_hazard) and not order:
        return law._known_function(kind.name, argument)
    x = sp.Dummy(positive=True)
    return law._known_function(kind.name, x).diff(x, order).xreplace({x: argument})


def _rebuilt(node: Deferred, change: Callable[[sp.Basic], sp.Basic]) -> sp.Expr:
    """The node with a change made to its body, which may bring in new parameters."""
    body = node.body
    fresh = {name: sp.Dummy(**name.assumptions0) for name in (*body.variables, *body.parameters)}
    variables = [fresh[name] for name in body.variables]
    parts = [change(part.xreplace(fresh)) for part in body.expressions]
    operands = [change(operand) for operand in node.operands]
    # These two sift out the impulses that a law with atoms brings.
    if type(node) is Quadrature:
        result = integral(parts[0], variables[0], *operands)
    elif type(node) is LaplaceIntegral:
        result = transform_of(parts[0], variables[0], *operands)
    else:
        result = node.build(variables, parts, *operands)
    values = zip(body.parameters, node.values, strict=True)
    return result.xreplace({fresh[name]: change(value) for name, value in values})


def _replaced(expression: sp.Basic, law_named: Callable[[str], Law | None]) -> sp.Basic:
    """The expression with each abstract law replaced by ``law_named(name)``, unless that is None."""

    @cache
    def change(part: sp.Basic) -> sp.Basic:
        if not is_abstract(part) or not part.args:
            return part
        if isinstance(part, Unknown):
            law = law_named(part.args[0].name)
            if law is not None:
                return _function_of(law, part, change(part.args[3]))
        if isinstance(part, Deferred) and is_abstract(part.body):
            return _rebuilt(part, change)
        return part.func(*map(change, part.args))

    return change(expression)


def with_laws(expression: sp.Basic, laws: Mapping[str, Law]) -> sp.Basic:
    """The expression with these laws for the abstract laws of these names."""
    return _replaced(expression, laws.get)


@lru_cache(maxsize=512)
def with_trial_laws(expression: sp.Basic) -> sp.Basic:
    """The expression with a definite law for each abstract one, so that it has a value."""
    return _replaced(expression, _TrialLaw)


def as_moments(integrand: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The integral over x > 0, if each term is x**n exp(-r x) times an abstract density or survival."""
    total, z = sp.S.Zero, sp.Dummy(positive=True)
    for term in sp.Add.make_args(sp.expand_mul(in_densities(integrand))):
        constant, rest = term.as_independent(x, as_Add=False)
        laws = [part for part in sp.Mul.make_args(rest) if isinstance(part, Unknown)]
        if len(laws) != 1 or laws[0].args[2:] != (0, x) or laws[0].args[1].name not in ("pdf", "sf"):
            return None
        name = laws[0].args[0]
        is_density = laws[0].args[1].name == "pdf"
        decay = sp.Mul(*(part for part in sp.Mul.make_args(rest) if isinstance(part, sp.exp)))
        rate = -sp.powsimp(decay.diff(x) / decay)
        factor, power = (rest / laws[0] / decay).as_coeff_exponent(x)
        if factor != 1 or rate.has(x) or not (rate == 0 or (power.is_Integer and power >= 0)):
            return None
        if rate == 0:
            order = power if is_density else power + 1
            value = Unknown(name, "moment", 0, order) / (1 if is_density else order)
        else:
            transform = Unknown(name, "transform", 0, z)
            value = (-1) ** power * (transform if is_density else (1 - transform) / z).diff(z, power)
        total += constant * decay.xreplace({x: 0}) * value.xreplace({z: rate})
    return total


def split_replacements(values: object) -> tuple[dict[str, Law], dict[sp.Symbol, sp.Expr]]:
    """The laws, by the names of the abstract ones that they replace, and the values of symbols."""
    if not isinstance(values, Mapping):
        raise ModelError(f"values must be a dict from symbols and abstract laws, got {values!r:.60}")
    laws, symbols = {}, {}
    for key, value in values.items():
        if isinstance(key, str) or isinstance(value, str):
            raise ModelError(f"subs takes symbols and numbers, not text: {key!r}")
        if isinstance(key, sp.Expr):
            symbols[key] = as_expression(value, f"the value of {key}")
        elif not getattr(key, "_is_abstract", False):
            raise ModelError(f"only a symbol or an abstract law can be replaced, got {key!r:.60}")
        elif hasattr(value, "_known_function"):
            laws[key.name] = value
        else:
            raise ModelError(f"the abstract law {key.name} must be replaced by a Lifetime, got {value!r:.60}")
    for key in values:
        if not isinstance(key, sp.Expr):
            key._substituted(laws, symbols)  # this refuses a law whose hazard has another shape than declared
    return laws, symbols
