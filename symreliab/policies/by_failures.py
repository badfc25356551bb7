"""The policy that replaces at the N-th failure, and repairs the earlier ones minimally.

Minimal repairs form a Poisson process on the clock of the cumulative hazard H. So the N-th failure comes
after t with the chance Q(N, H(t)), the regularised upper gamma function, whose integral is the cycle's mean.

References
----------
.. [1] T. Nakagawa, "Maintenance Theory of Reliability", Springer, 2005, chapter 4.
"""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.base.quantities import minus_log
from symreliab.lifetimes.operations.standby import Standby
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Scalar
from symreliab.policies.core import HUGE, LONG_COUNT_SEARCH, CountSearch, Extent, Policy, step_ratio
from symreliab.policies.periodic import MinimalRepair
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.formulas.algebra.expansion import monomials
from symreliab.symbolic.formulas.rules import NoRule
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import Quadrature

#: A law with no form for log sf, such as some of SciPy's, has an H that ends near 745 in float64. Counts past
#: this one then have no value, where they would be cut short.
SAFE_COUNT = 512

#: Past SAFE_COUNT, the N-th failure has all but surely come by this multiple of its mean time.
LATE_FAILURE = sp.Rational(13, 10)


class FailureCountReplacement(Policy):
    r"""Replace at the N-th failure, and repair the earlier ones minimally.

    .. math:: C(N) = \frac{(N - 1) c_m + c_p}{\sum_{j=0}^{N-1} \int_0^\infty H(t)^j e^{-H(t)} / j!\,dt}

    Parameters
    ----------
    lifetime : Lifetime
        The law whose cumulative hazard H counts the failures.
    repair_cost, planned_cost : number or expression
        The costs :math:`c_m` of a repair and :math:`c_p` of the replacement.

    Examples
    --------
    >>> policy = sr.FailureCountReplacement(sr.Weibull(shape=2, scale=10), repair_cost=2, planned_cost=9)
    >>> policy.optimum().at
    4
    """

    domains = dict.fromkeys(("repair_cost", "planned_cost"), NONNEGATIVE)
    _positional = 1
    _counts = True

    def __init__(self, lifetime: Lifetime, *, repair_cost: Scalar, planned_cost: Scalar) -> None:
        self._store(
            lifetime=as_lifetime(lifetime, "lifetime"), repair_cost=repair_cost, planned_cost=planned_cost
        )

    def _components(self) -> tuple[str, ...]:
        return "planned", "repair"

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {"planned": self.planned_cost, "repair": (x - 1) * self.repair_cost}

    def _power_law(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The shape k and the scale b, if H(t) = (t / b)**k."""
        t = variable()
        try:
            ((power, factor),) = monomials(self.lifetime.cumulative_hazard(t), t).items()
        except (NoRule, ValueError):
            return None
        return power, sp.powdenest(factor ** (-1 / power))

    def _is_convolved(self) -> bool:
        return isinstance(self.lifetime, Standby) and self.lifetime._is_pair()

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        """H, which for a convolution is left infinite past underflow, where it is expensive to compute."""
        law = self.lifetime
        return minus_log(law._sf(t), law._cdf(t)) if self._is_convolved() else law.cumulative_hazard(t)

    def _time_to_failure(self, n: sp.Expr) -> sp.Expr:
        t = variable()
        # Built directly, since the gamma function must stay inside to keep the integrand in range.
        return Quadrature.build([t], [sp.uppergamma(n, self._cumulative_hazard(t)) / sp.gamma(n)], 0, sp.oo)

    def _length(self, x: sp.Expr) -> sp.Expr:
        power_law = self._power_law()
        if power_law:
            shape, scale = power_law
            return scale * sp.gamma(x + 1 / shape) / sp.gamma(x)
        length, t = self._time_to_failure(x), variable()
        if self.lifetime._upper() is not sp.oo:
            return length
        late_hazard = sealed(self._cumulative_hazard(t), always=True).xreplace({t: LATE_FAILURE * length})
        # This is one where the integrand has kept its range, and undefined elsewhere.
        guard = sp.Piecewise((1, x <= SAFE_COUNT), (1, late_hazard < HUGE))
        return equivalent(length, length * guard)

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        power_law = self._power_law()
        if power_law:
            shape, _ = power_law
            return self.repair_cost * shape * x / self._length(x)
        return step_ratio(self.repair_cost, self._time_to_failure, x)

    def _marginal_guide(self, t: sp.Symbol) -> sp.Expr:
        # The mean time between two failures is an average of 1 / h, which moves to later ages with the count.
        return self.repair_cost * self.lifetime._hazard(t)

    def _limit(self) -> sp.Expr:
        power_law = self._power_law()
        if power_law:
            shape, scale = power_law
            steady = (self.repair_cost / scale, sp.Eq(shape, 1))
            return sp.Piecewise((sp.oo, (shape > 1) & (self.repair_cost > 0)), steady, (0, True))
        costs = {"repair_cost": self.repair_cost, "planned_cost": self.planned_cost}
        return MinimalRepair(self.lifetime, **costs).cost_rate(sp.oo)

    def _extent(self) -> Extent:
        if self._power_law():
            return LONG_COUNT_SEARCH
        search = CountSearch(probe=SAFE_COUNT, dense=64)  # each count costs an integral
        if self._is_convolved():
            return search._replace(reach=SAFE_COUNT)
        return search
