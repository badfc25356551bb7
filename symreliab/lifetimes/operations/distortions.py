"""Laws whose distribution function is a function of another's: generated families and order statistics."""

from functools import lru_cache

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.base.quantities import by_branch
from symreliab.lifetimes.operations.formula_laws import FormulaLaw, Trial, typed_in, values_of
from symreliab.modelling.domains import COUNT
from symreliab.modelling.model import assemble
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.asymptotics.regions import value_at
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral

#: What stand for the other law's distribution function, and for its survival function.
U, V = sp.Dummy("u", positive=True), sp.Dummy("v", positive=True)
POLYNOMIAL_SIZE_LIMIT = 12
_SHARES = np.concatenate(
    [np.logspace(-12, -3, 19), np.linspace(0.002, 0.998, 499), 1 - np.logspace(-3, -12, 19)]
)


class Distortion(Lifetime):
    """A law with G = g(F). A subclass gives g, 1 - g and the slope of g, in ``U`` and ``V``."""

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        raise NotImplementedError

    def _at(self, formula: sp.Expr, t: sp.Expr) -> sp.Expr:
        return formula.xreplace({U: self.law._cdf(t), V: self.law._sf(t)})

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 0, self._at(self._generator()[0], t), 1)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 1, self._at(self._generator()[1], t), 0)

    def _density(self, t: sp.Expr) -> sp.Expr:
        slope = self._at(self._generator()[2], t)
        return self._inside(
            t, 0, by_branch(self.law._density(t), lambda part: part * slope if part != 0 else part), 0
        )

    def _inside(self, t: sp.Expr, before: int, value: sp.Expr, beyond: int) -> sp.Expr:
        """The value on the support only, since a generator may be singular at its ends."""
        start, value = self.law._lower(), self._while_alive(t, value, beyond)
        return value if start == 0 else sp.Piecewise((before, t < start), (value, True))

    def _atoms(self) -> Atoms:
        masses: dict[sp.Expr, sp.Expr] = {}
        for time, mass in self.law._atoms():
            masses[time] = masses.get(time, 0) + mass
        rise = self._generator()[0]
        before = {
            time: self._at(rise.xreplace({U: U - mass, V: V + mass}), time) for time, mass in masses.items()
        }
        return tuple((time, self._cdf(time) - level) for time, level in before.items())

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
        if not self.law._has_all_moments():  # the density would miss a share that never fails
            return by_survival
        # The density's form can close where the survival function's terms diverge one by one.
        return equivalent(self._expectation(lambda x: x**order), by_survival)


def _from_above(formula: sp.Expr) -> sp.Expr:
    """The formula with V for 1 - U, and with an incomplete beta function that ends at one from that end."""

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
    """g, 1 - g and g', each with the way to compute it that keeps its digits in both tails."""
    rest, slope = 1 - _from_above(generator), _from_above(generator.diff(U))
    late = slope.xreplace({U: 1 - V})

    def small(formula: sp.Expr, rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """Generated code mends a sum that cancels in the time, but not one that cancels in a node."""
        if not (of_nodes and formula.has(sp.Add, sp.Function)):
            return formula
        y = variable()
        return sp.Piecewise((formula, x > 1e-4), (integral(rate.xreplace({x: y}), y, 0, x), True))

    tail = small(rest.xreplace({U: 1 - V}), late, V)
    return (
        equivalent(generator, small(generator, generator.diff(U), U)),
        equivalent(rest, sp.Piecewise((rest, sp.S.Half < V), (tail, True))),
        equivalent(slope, sp.Piecewise((slope, sp.S.Half < V), (late, True))),
    )


@builds("distorted")
class Distorted(FormulaLaw, Distortion):
    """See ``Lifetime.distorted``."""

    _method = "distorted", "u"

    def __init__(self, law: Lifetime, expr: sp.Expr, u: sp.Symbol) -> None:
        x, formula = typed_in(expr, u, "u")
        self._keep(law, x, [formula])
        self._check()

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        return _tail_forms(self._formula(U), close(self.law._sf(U), thorough=False).has(Deferred))

    def _has_all_moments(self) -> bool:
        """Whether the other law has, and the generator's tail is no heavier than a power."""
        tail, far = 1 - self._formula(1 - V), sp.Float(1e-300)
        return self.law._has_all_moments() and not any(
            value_at(tail, {**trial, V: far}) > 1e-6 for trial in self._trials()[:4]
        )

    def _fault(self, trial: Trial) -> str | None:
        generator = self._formula(U).xreplace(trial)
        values = values_of(generator, U, _SHARES)
        if np.isnan(values[19:-19]).any():
            return (
                f"the generator has no real value at u = {_SHARES[19 + np.isnan(values[19:]).argmax()]:.3g}"
            )
        for end, inside in ((0, generator), (1, generator.xreplace({U: 1 - U}))):
            if not abs((value := float(value_at(inside, {U: sp.S.Zero}))) - end) < 1e-9:
                return f"a generator must be {end} at u = {end}, but this one is {value:.6g}"
        if np.any(falls := np.diff(values) < -1e-11):
            return f"a generator must not fall, but this one does near u = {_SHARES[falls.argmax()]:.3g}"
        return None


class OrderStatistic(Distortion):
    """See ``Lifetime.order_statistic``."""

    domains = {"rank": COUNT, "size": COUNT}

    def __init__(self, law: Lifetime, rank: Scalar, size: Scalar) -> None:
        self._store(law=law, rank=rank, size=size)
        self._check()

    def _check(self) -> None:
        if (self.size - self.rank).is_negative:
            raise ModelError(f"rank must be at most size, got rank = {self.rank} and size = {self.size}")

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return f"{self.law!r}.order_statistic", [self.rank, self.size], {}

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        failed, left = self.rank, self.size - self.rank + 1
        ways = sp.gamma(self.size + 1) / (sp.gamma(failed) * sp.gamma(left))
        ends = sp.betainc_regularized(failed, left, 0, U), sp.betainc_regularized(left, failed, 0, V)
        return *ends, ways * U ** (failed - 1) * V ** (left - 1)

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments()

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self.law.quantile(generator.beta(int(self.rank), int(self.size - self.rank + 1), count))


class _SmallOrderStatistic(OrderStatistic):
    """The rank and size are structure, so the generator is a polynomial, whose integrals close."""

    domains = {}

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        terms = [sp.binomial(self.size, n) * U**n * V ** (self.size - n) for n in range(self.size + 1)]
        return sp.Add(*terms[self.rank :]), sp.Add(*terms[: self.rank]), super()._generator()[2]


class _Minimum(OrderStatistic):
    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        rise, fall, _ = super()._generator()
        return (
            equivalent(1 - V**self.size, rise),
            equivalent(V**self.size, fall),
            self.size * V ** (self.size - 1),
        )


class _Maximum(OrderStatistic):
    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        rise, fall, _ = super()._generator()
        return (
            equivalent(U**self.size, rise),
            equivalent(1 - U**self.size, fall),
            self.size * U ** (self.size - 1),
        )


@builds("order_statistic")
def order_statistic(law: Lifetime, rank: Scalar, size: Scalar) -> Lifetime:
    """See ``Lifetime.order_statistic``."""
    r, n = COUNT.expression(rank, "rank"), COUNT.expression(size, "size")
    if r.is_Integer and n.is_Integer and n <= POLYNOMIAL_SIZE_LIMIT:
        return _SmallOrderStatistic(law, r, n)
    return (_Minimum if r == 1 else _Maximum if r == n else OrderStatistic)(law, r, n)
