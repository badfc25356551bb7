"""The policy that replaces at the N-th failure."""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.base.quantities import minus_log
from symreliab.lifetimes.laws.from_transform import Standby
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Scalar
from symreliab.policies.by_time import MinimalRepair
from symreliab.policies.core import COUNT_SEARCH_LIMIT, DENSE_COUNTS, PROBE_LIMIT, Extent, Policy, step_ratio
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.formulas.algebra.expansion import monomials
from symreliab.symbolic.formulas.rules import NoRule
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import Quadrature

#: A law with no form for log sf, such as some of SciPy's, has an H that ends near 745 in float64. Counts past
#: this one then have no value, where they would be cut short.
SAFE_COUNT = 512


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

    def _power(self) -> tuple[sp.Expr, sp.Expr] | None:
        """k and b, if H(t) = (t / b)**k."""
        t = variable()
        try:
            ((power, factor),) = monomials(self.lifetime.cumulative_hazard(t), t).items()
        except (NoRule, ValueError):
            return None
        return power, sp.powdenest(factor ** (-1 / power))

    def _is_convolved(self) -> bool:
        return isinstance(self.lifetime, Standby) and self.lifetime._is_pair()

    def _spent(self, t: sp.Expr) -> sp.Expr:
        """H. Past underflow a convolution is too dear for an integrand, so there it is infinite."""
        law = self.lifetime
        return minus_log(law._sf(t), law._cdf(t)) if self._is_convolved() else law.cumulative_hazard(t)

    def _time_to_failure(self, n: sp.Expr) -> sp.Expr:
        t = variable()
        # Built directly, since the gamma function must stay inside to keep the integrand in range.
        return Quadrature.build([t], [sp.uppergamma(n, self._spent(t)) / sp.gamma(n)], 0, sp.oo)

    def _length(self, x: sp.Expr) -> sp.Expr:
        if law := self._power():
            return law[1] * sp.gamma(x + 1 / law[0]) / sp.gamma(x)
        length, t = self._time_to_failure(x), variable()
        if self.lifetime._upper() is not sp.oo:
            return length
        spent = sealed(self._spent(t), always=True).xreplace({t: 13 * length / 10})
        return equivalent(length, length * sp.Piecewise((1, x <= SAFE_COUNT), (1, spent < 10**300)))

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        if law := self._power():
            return self.repair_cost * law[0] * x / self._length(x)
        return step_ratio(self.repair_cost, self._time_to_failure, x)

    def _limit(self) -> sp.Expr:
        if law := self._power():
            shape, scale = law
            steady = (self.repair_cost / scale, sp.Eq(shape, 1))
            return sp.Piecewise((sp.oo, (shape > 1) & (self.repair_cost > 0)), steady, (0, True))
        costs = {"repair_cost": self.repair_cost, "planned_cost": self.planned_cost}
        return MinimalRepair(self.lifetime, **costs).cost_rate(sp.oo)

    def _extent(self) -> Extent:
        if self._power():
            return [sp.oo, COUNT_SEARCH_LIMIT, PROBE_LIMIT, DENSE_COUNTS]
        return [sp.oo, SAFE_COUNT if self._is_convolved() else 2**18, SAFE_COUNT, 64]
