"""Frailty models: laws with a random parameter.

Each quantity is the mean of the conditional law's over that parameter. If the parameter multiplies the
hazard, that mean is the Laplace transform of its law, taken at the cumulative hazard.

References
----------
Hougaard (1984), "Life table methods for heterogeneous populations", Biometrika 71, 75-83.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Self

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import atoms_from, families_of
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, as_lifetime, variable
from symreliab.modelling.calls import Method
from symreliab.modelling.domains import AGE, FREE, PROBABILITY
from symreliab.modelling.model import template
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Time, Value
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.bodies import Data, Parameter, bind
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.inputs import as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.abstract_laws import Law
from symreliab.symbolic.nodes.equivalent import equivalent

#: The random parameter must be in its domain between these quantiles of its law.
EXTREME_LEVELS = [1e-9, 1 - 1e-9]
#: A transform below this loses too many digits when it is computed from the survival function's.
SMALL_TRANSFORM = 1e-3


@builds("mixed")
class Frailty(Lifetime):
    """A law averaged over a random parameter. See ``Lifetime.mixed``.

    It stores the structure of the conditional law, and that law's parameters as functions of the random one.
    So the random parameter is a bound variable, which no substitution can reach.
    """

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, law: Lifetime, symbol: sp.Symbol, mixing: Lifetime) -> None:
        if as_symbol(symbol, "symbol") not in law.free_symbols:
            raise ModelError(f"{symbol} is not a parameter of {law}")
        if any(time.has(symbol) for time, _ in families_of(law._atoms())):
            raise ModelError(
                f"{symbol} moves an atom of the law; use transformed on the law of {symbol} instead"
            )
        shape, parameters = law._structure
        z = variable()
        body, values = bind([z], [value.xreplace({symbol: z}) for value in parameters])
        self._store(shape=Data(shape), body=body, values=tuple(values), mixing=as_lifetime(mixing, "law"))
        self._check()

    def _check(self) -> None:
        """Refuse a parameter that strays outside its domain."""
        if self.free_symbols or is_abstract(self.mixing.sf(variable())):
            return
        with collect_errors():
            extremes = self.mixing.quantile(EXTREME_LEVELS)
        for value in extremes[(extremes > 0) & np.isfinite(extremes)]:
            try:
                self._given(sp.Float(value))
            except ModelError as error:
                raise ModelError(f"the random parameter can be {value:.3g}, but then {error}") from None

    @cached_property
    def _template(self) -> tuple[Lifetime, list[sp.Symbol]]:
        return template(self.shape.content)

    def _parameters(self, z: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {name: self.body.at(z, *self.values, position=n) for n, name in enumerate(self._template[1])}

    def _given(self, z: sp.Expr) -> Lifetime:
        """Return the conditional law, given that the random parameter is z."""
        fresh = {name: sp.Dummy(**name.assumptions0) for name in self._template[1]}
        return (
            self._template[0]
            .subs(fresh)
            .subs({fresh[name]: value for name, value in self._parameters(z).items()})
        )

    def _conditional(
        self, formula: Callable[[Lifetime, sp.Symbol], sp.Expr], x: sp.Expr, z: sp.Expr
    ) -> sp.Expr:
        """Return a formula of the conditional law at x, given that the random parameter is z."""
        # The template's symbols may also occur in x, so x is put in only along with their values.
        own = variable()
        return formula(self._template[0], own).xreplace({**self._parameters(z), own: x})

    def _average(self, formula: Callable[[Lifetime, sp.Symbol], sp.Expr], x: sp.Expr) -> sp.Expr:
        return self.mixing._expectation(lambda z: self._conditional(formula, x, z))

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        z = Parameter("_frailty", positive=True)
        return type(self)(
            self._given(z)._substituted(laws, symbols), z, self.mixing._substituted(laws, symbols)
        )

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        z = self._variable("z")
        return Method(self._given(z), "mixed"), [z, self.mixing], {}

    def _proportional(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """Return A and B if the conditional cumulative hazard is A + z B, and None otherwise."""
        law, z = self._template[0], variable()
        if law._atoms() or law._upper() is not sp.oo:
            return None
        cumulative = close(self._conditional(lambda law, x: law._cumulative_hazard(x), t, z), thorough=False)
        fixed, moving = sp.expand_mul(cumulative, deep=False).as_independent(z, as_Add=True)
        slope = sp.factor_terms(sp.expand_mul(moving / z, deep=False))
        return None if slope.has(z) else (fixed, slope)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        parts = self._proportional(t)
        if parts:
            fixed, slope = parts
            return sp.exp(-fixed) * self.mixing._laplace(slope)
        return self._average(lambda law, x: law._sf(x), t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        by_parts, complement = self._average(lambda law, x: law._cdf(x), t), 1 - self._sf(t)
        if self._proportional(t) and not complement.has(Deferred):
            return complement
        return equivalent(complement, by_parts)

    def _density(self, t: sp.Expr) -> sp.Expr:
        if self._proportional(t):
            return super()._density(t)
        return self._average(lambda law, x: law._density(x), t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        definition = super()._laplace(s)
        if self._proportional(variable()):
            return definition
        # The averaged density may be unbounded near zero, where the survival function is not.
        complement = 1 - s * self._transforms(s)[1]
        keeps_digits = sealed(sp.Abs(complement, evaluate=False), always=True) > SMALL_TRANSFORM
        return equivalent(definition, sp.Piecewise((complement, keeps_digits), (definition, True)))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self._average(lambda law, n: law._moment(order if order.is_number else n), order)

    def _inverse_moment(self, order: sp.Expr) -> sp.Expr:
        return self._average(lambda law, n: law._inverse_moment(order if order.is_number else n), order)

    def _atoms(self) -> Atoms:
        return atoms_from(
            (
                time.xreplace(self._parameters(variable())),
                self.mixing._expectation(lambda z, mass=mass: mass.xreplace(self._parameters(z))),
            )
            for time, mass in families_of(self._template[0]._atoms())
        )

    def _is_discrete(self) -> bool:
        return self._template[0]._is_discrete()

    def _upper(self) -> sp.Expr:
        z = variable()
        end = self._conditional(lambda law, _: law._upper(), sp.S.One, z)
        return sp.oo if end.has(z) else end

    @quantity(p=PROBABILITY, z=AGE)
    def _conditional_quantile(self, p: Time, z: Time) -> Value:
        return self._conditional(lambda law, x: law._quantile(x), p, z)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self._conditional_quantile(generator.random(count), self.mixing._sample(generator, count))
