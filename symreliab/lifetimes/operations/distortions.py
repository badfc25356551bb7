"""Laws whose distribution function is a function g of another law's, which is called the generator.

The generator is kept in terms of both F and 1 - F, so that each tail is computed from the small probability.
"""

from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symreliab.lifetimes.base.atoms import atoms_from, is_endless
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.base.quantities import pooled, where_nonzero
from symreliab.lifetimes.laws.typed_base import Trial
from symreliab.lifetimes.operations.formula_laws import FormulaLaw, typed_in, values_of
from symreliab.modelling.model import assemble
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.asymptotics.regions import value_at
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral

#: These stand for the other law's distribution function, and for its survival function.
U, V = sp.Dummy("u", positive=True), sp.Dummy("v", positive=True)
#: A generator is checked at these probabilities. In the tails it may have no value in float64.
_TAIL, _BULK = np.logspace(-12, -3, 19), np.linspace(0.002, 0.998, 499)
_SHARES = np.concatenate([_TAIL, _BULK, 1 - _TAIL[::-1]])
#: A generator may miss 0 and 1 at its ends by the first of these, and fall by the second, through rounding.
END_TOLERANCE, FALL_TOLERANCE = 1e-9, 1e-11
#: Below this probability, a generator that may cancel is computed as the integral of its slope.
SMALL_PROBABILITY = 1e-4
#: A generator's tail is heavier than any useful power if it maps the first survival to above the second.
TINY_SURVIVAL, HEAVY_IMAGE = 1e-300, 1e-6


class Distortion(Lifetime):
    """A law with G = g(F). A subclass gives g, 1 - g and the slope of g, in ``U`` and ``V``."""

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        raise NotImplementedError

    def _at(self, formula: sp.Expr, t: sp.Expr) -> sp.Expr:
        return formula.xreplace({U: self.law._cdf(t), V: self.law._sf(t)})

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._within_support(t, 0, self._at(self._generator()[0], t), 1)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._within_support(t, 1, self._at(self._generator()[1], t), 0)

    def _density(self, t: sp.Expr) -> sp.Expr:
        slope = self._at(self._generator()[2], t)
        density = where_nonzero(self.law._density(t), lambda part: part * slope)
        return self._within_support(t, 0, density, 0)

    def _atoms(self) -> Atoms:
        masses = pooled(self.law._atoms())
        if len(masses) > 1 and is_endless(self.law._atoms()):
            raise ModelError("a generator cannot be applied to a law with several lattices of atoms")
        rise = self._generator()[0]
        before = {
            time: self._at(rise.xreplace({U: U - mass, V: V + mass}), time) for time, mass in masses.items()
        }
        return atoms_from((time, self._cdf(time) - level) for time, level in before.items())

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _lower(self) -> sp.Expr:
        return self.law._lower()

    def _upper(self) -> sp.Expr:
        return self.law._upper()

    def _under_integrals(self) -> Lifetime:
        return assemble(type(self), {**self._fields, "law": self.law._under_integrals()})

    def _moment(self, order: sp.Expr) -> sp.Expr:
        by_survival = super()._moment(order)
        if not self.law._has_all_moments():  # The density would miss a share that never fails.
            return by_survival
        # The density's form can close where the survival function's terms diverge one by one.
        return equivalent(self._expectation(lambda x: x**order), by_survival)


def _from_above(formula: sp.Expr) -> sp.Expr:
    """Write V for 1 - U, and reflect each incomplete beta function whose upper limit tends to one."""

    def turned(function: sp.Expr) -> sp.Expr:
        a, b, low, high = function.args
        if low != 0 or high.xreplace({U: sp.S.One}) != 1:
            return function
        whole = sp.beta(a, b) if isinstance(function, sp.betainc) else 1
        return whole - function.func(b, a, 0, 1 - high)

    kinds = (sp.betainc, sp.betainc_regularized)
    return formula.replace(lambda part: isinstance(part, kinds), turned).xreplace({1 - U: V, U - 1: -V})


@lru_cache(maxsize=256)
def _tail_forms(generator: sp.Expr, of_nodes: bool) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Return g, 1 - g and g', each with a computation that keeps its digits in both tails.

    ``of_nodes`` says that the other law's functions are deferred nodes.
    """
    rest, slope = 1 - _from_above(generator), _from_above(generator.diff(U))
    late = slope.xreplace({U: 1 - V})

    def small(formula: sp.Expr, rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """Integrate the slope for a small x. Generated code cannot repair a sum that cancels in a node."""
        if not (of_nodes and formula.has(sp.Add, sp.Function)):
            return formula
        y = variable()
        return sp.Piecewise(
            (formula, sealed(x, always=True) > SMALL_PROBABILITY),
            (integral(rate.xreplace({x: y}), y, 0, x), True),
        )

    # The conditions are sealed, since SymPy cannot compare every formula that may be put in for U and V.
    is_early = sealed(V, always=True) > sp.S.Half
    tail = small(rest.xreplace({U: 1 - V}), late, V)
    return (
        equivalent(generator, small(generator, generator.diff(U), U)),
        equivalent(rest, sp.Piecewise((rest, is_early), (tail, True))),
        equivalent(slope, sp.Piecewise((slope, is_early), (late, True))),
    )


@builds("distorted")
class Distorted(FormulaLaw, Distortion):
    """The law that a typed generator makes of another. See ``Lifetime.distorted``."""

    _method = "distorted", "u"

    def __init__(self, law: Lifetime, expr: sp.Expr, u: sp.Symbol) -> None:
        x, formula = typed_in(expr, u, "u")
        if formula.has(AppliedUndef):
            raise ModelError(f"expr must be a definite formula, but {expr} has an undefined function")
        self._keep(law, x, [formula])
        self._check()

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        return _tail_forms(self._formula(U), close(self.law._sf(U), thorough=False).has(Deferred))

    def _has_all_moments(self) -> bool:
        """Return whether the other law has, and the generator's tail is no heavier than a power."""
        tail, far = 1 - self._formula(1 - V), sp.Float(TINY_SURVIVAL)
        return self.law._has_all_moments() and not any(
            value_at(tail, {**trial, V: far}) > HEAVY_IMAGE for trial in self._trials()[:4]
        )

    def _fault(self, trial: Trial) -> str | None:
        generator = self._formula(U).xreplace(trial)
        values = values_of(generator, U, _SHARES)
        undefined = np.isnan(values[_TAIL.size : -_TAIL.size])
        if undefined.any():
            return f"the generator has no real value at u = {_BULK[undefined.argmax()]:.3g}"
        for end, from_end in ((0, generator), (1, generator.xreplace({U: 1 - U}))):
            value = float(value_at(from_end, {U: sp.S.Zero}))
            if not abs(value - end) < END_TOLERANCE:
                return f"a generator must be {end} at u = {end}, but this one is {value:.6g}"
        falls = np.diff(values) < -FALL_TOLERANCE
        if falls.any():
            return f"a generator must not fall, but this one does near u = {_SHARES[falls.argmax()]:.3g}"
        return None
