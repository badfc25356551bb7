"""Periodic inspection for defects that show themselves some time before they fail.

References
----------
.. [1] A. H. Christer and W. M. Waller, "Delay time models of industrial inspection maintenance problems",
       Journal of the Operational Research Society 35, 1984.
"""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.policies.core import Extent, Optimum, Policy, TimeSearch, typical_age
from symreliab.policies.inspection import constant_hazard
from symreliab.symbolic.asymptotics import maintenance  # noqa: F401  (the nodes' limits)
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral

#: Below this chance of failure, the interval less the time lived loses digits, so the cdf is integrated.
RARE_FAILURE = 0.01


def _lambert_root(level: sp.Expr) -> sp.Expr:
    """The positive x with (1 + x) exp(-x) = level."""
    return -1 - sp.LambertW(-level * sp.exp(-1), -1)


class DelayTimeInspection(Policy):
    r"""Inspect every T for defects, each of which becomes a failure after a random delay (Christer's model).

    Defects arise as a Poisson process. An inspection finds and repairs all that are there, and a failure is
    repaired at once.

    .. math:: C(T) = \frac{c_i + \lambda \int_0^T \left(c_f F(t) + c_r \bar F(t)\right) dt}{T}

    Parameters
    ----------
    delay : Lifetime
        The law F of the time from a defect to its failure.
    defect_rate : number or expression
        The rate :math:`\lambda` at which defects arise.
    inspection_cost, repair_cost, failure_cost : number or expression
        The costs :math:`c_i` of an inspection, :math:`c_r` of a defect found, and :math:`c_f` of a failure.

    Examples
    --------
    >>> costs = {"inspection_cost": 200, "repair_cost": 100, "failure_cost": 1000}
    >>> policy = sr.DelayTimeInspection(sr.Weibull(shape=2, scale=20), defect_rate=0.1, **costs)
    >>> round(float(policy.optimum().at), 3)
    11.781
    """

    domains = dict.fromkeys(("inspection_cost", "repair_cost", "failure_cost"), NONNEGATIVE) | {
        "defect_rate": POSITIVE
    }
    _positional = 1
    _holds_for_any_law = True

    def __init__(
        self,
        delay: Lifetime,
        *,
        defect_rate: Scalar,
        inspection_cost: Scalar,
        repair_cost: Scalar,
        failure_cost: Scalar,
    ) -> None:
        self._store(
            delay=as_lifetime(delay, "delay"),
            defect_rate=defect_rate,
            inspection_cost=inspection_cost,
            repair_cost=repair_cost,
            failure_cost=failure_cost,
        )

    @quantity(interval=NONNEGATIVE)
    def failures_per_interval(self, interval: Time) -> Value:
        r"""The mean number of failures between two inspections, :math:`\lambda \int_0^T F(t)\,dt`.

        Parameters
        ----------
        interval : number, expression or array
            The time T between inspections.
        """
        t, lived = variable(), self.delay.restricted_mean(interval)
        stable = sp.Piecewise(
            (interval - lived, sealed(self.delay.cdf(interval)) > RARE_FAILURE),
            (integral(self.delay.cdf(t), t, 0, interval), True),
        )
        return self.defect_rate * equivalent(interval - lived, stable)

    def _components(self) -> tuple[str, ...]:
        return "inspection", "repair", "failure"

    def _costs(self, x: sp.Expr) -> dict[str, sp.Expr]:
        return {
            "inspection": self.inspection_cost,
            "repair": self.repair_cost * self.defect_rate * self.delay.restricted_mean(x),
            "failure": self.failure_cost * self.failures_per_interval(x),
        }

    def _paper_cost(self, x: sp.Expr) -> sp.Expr:
        t = variable()
        extra = (self.failure_cost - self.repair_cost) * integral(self.delay.cdf(t), t, 0, x)
        return self.inspection_cost + self.defect_rate * (self.repair_cost * x + extra)

    def _length(self, x: sp.Expr) -> sp.Expr:
        return x

    def _marginal(self, x: sp.Expr) -> sp.Expr:
        return self.defect_rate * (
            self.repair_cost + (self.failure_cost - self.repair_cost) * self.delay.cdf(x)
        )

    def _limit(self) -> sp.Expr:
        return self.defect_rate * self.failure_cost if self.delay._has_all_moments() else sp.nan

    def _extent(self) -> Extent:
        return TimeSearch(typical_age(self.delay))

    def optimum(self) -> Optimum:
        r"""The best interval and its cost rate, :math:`\min_T C(T)`. A constant hazard gives Lambert's W."""
        rate = constant_hazard(self.delay)
        if rate is None:
            return super().optimum()
        gain = self.defect_rate * (self.failure_cost - self.repair_cost)
        share = self.inspection_cost * rate / gain
        if not share.free_symbols:
            return super().optimum()
        inspection_pays = self.inspection_cost * rate < gain
        interval = _lambert_root(1 - share) / rate
        never = self.defect_rate * self.failure_cost
        least = never - gain * sp.exp(-rate * interval)
        return Optimum(
            sp.Piecewise((interval, inspection_pays), (sp.oo, True)),
            sp.Piecewise((least, inspection_pays), (never, True)),
        )
