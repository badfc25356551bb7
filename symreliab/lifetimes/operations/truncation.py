"""A law that is confined to a range."""

import sympy as sp

from symreliab.lifetimes.base.atoms import atoms_from, families_of
from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.base.quantities import by_branch
from symreliab.modelling.calls import Method
from symreliab.modelling.domains import AGE, NONNEGATIVE
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral

#: Below this share of the nearer tail, a difference of two of its values has lost too many digits.
_NARROW = sp.Rational(1, 10**4)
#: A range with less probability than this cannot be divided by in float64.
LEAST_PROBABILITY = 1e-290


@builds("truncated")
class Truncated(Lifetime):
    """The law of X, given that low < X <= high. See ``Lifetime.truncated``."""

    domains = {"low": NONNEGATIVE, "high": AGE}

    def __init__(self, law: Lifetime, low: Scalar, high: Scalar) -> None:
        self._store(law=law, low=low, high=high)
        self._check()

    def _check(self) -> None:
        if (self.high - self.low).is_nonpositive:
            raise ModelError(f"high must be above low, got low = {self.low} and high = {self.high}")
        if self.free_symbols or not self._kept().is_number:
            return
        with collect_errors():
            kept = float(self._kept())
        if not kept > LEAST_PROBABILITY:
            raise ModelError(
                f"the range from {self.low} to {self.high} needs a probability above {LEAST_PROBABILITY}, "
                f"but has {kept:.3g}; for a far tail use given_age and shifted"
            )

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return Method(self.law, "truncated"), [self.low, self.high], {}

    def _between(self, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """Return the other law's chance of a life in (start, end], from whichever tail keeps its digits."""
        law, x = self.law, variable()
        if start == 0 and not law._atoms():
            return sp.S.One if end is sp.oo else law._cdf(end)
        if end is sp.oo:
            return law._sf(start)
        rise, fall = law._cdf(end) - law._cdf(start), law._sf(start) - law._sf(end)
        is_early = sealed(law._cdf(end)) < sp.S.Half
        stable = sp.Piecewise((rise, is_early), (fall, True))
        if not law._atoms():
            nearer = sp.Piecewise((law._cdf(end), is_early), (law._sf(start), True))
            is_wide = sealed(stable - _NARROW * nearer, always=True) > 0
            stable = sp.Piecewise((stable, is_wide), (integral(law._density(x), x, start, end), True))
        return equivalent(fall, stable)

    @quantity()
    def _kept(self) -> sp.Expr:
        return self._between(self.low, self.high)

    def _in_range(self, t: sp.Expr, before: Scalar, value: sp.Expr, beyond: Scalar) -> sp.Expr:
        early = [(before, t < self.low)] if self.low != 0 else []
        late = [(value, True)] if self.high is sp.oo else [(value, t < self.high), (beyond, True)]
        return sp.Piecewise(*early, *late)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._in_range(t, 1, self._between(t, self.high) / self._between(self.low, self.high), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._in_range(t, 0, self._between(self.low, t) / self._between(self.low, self.high), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._in_range(t, 0, self.law._density(t), 0) / self._between(self.low, self.high)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        if self.high is sp.oo:
            hazard = self.law._hazard(t)
        else:
            hazard = self.law._density(t) / self._between(t, self.high)
        return self._in_range(t, 0, hazard, sp.oo)

    def _atoms(self) -> Atoms:
        kept = self._between(self.low, self.high)
        return atoms_from(
            (time, sp.Piecewise((mass / kept, (time > self.low) & (time <= self.high)), (0, True)))
            for time, mass in families_of(self.law._atoms())
        )

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _has_all_moments(self) -> bool:
        return self.high is not sp.oo or self.law._has_all_moments()

    def _lower(self) -> sp.Expr:
        return sp.Max(self.low, self.law._lower())

    def _upper(self) -> sp.Expr:
        return sp.Min(self.high, self.law._upper())

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if self._atoms() or not self._has_all_moments():
            return super()._moment(order)
        x = variable()
        weighted = by_branch(self.law._density(x), lambda density: x**order * density)
        return integral(weighted, x, self.low, self.high) / self._between(self.low, self.high)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        by_search = super()._quantile(p)
        if self._atoms() or self.law._quantile(p).has(Deferred):
            return by_search
        # This formula cancels in a narrow range, so numbers come from the search.
        level = self.law._cdf(self.low) + p * self._between(self.low, self.high)
        return equivalent(self.law._quantile(level), by_search)
