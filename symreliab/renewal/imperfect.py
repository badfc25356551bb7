"""Repairs that make a unit younger, but not new, in Kijima's models of virtual age.

References
----------
Kijima (1989), "Some results for repairable systems with general repair", Journal of Applied Probability 26,
89-102.
"""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.derivation import Derivation
from symreliab.modelling.domains import TIME, Domain
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.derivations import imperfect_steps
from symreliab.renewal.equation import SummaryRows, as_lasting
from symreliab.symbolic.asymptotics import maintenance  # noqa: F401  (the nodes' limits)
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.virtual_age import VirtualAgeCount, VirtualAgeRate

AGE_FACTOR = Domain("from 0, for a repair that renews, to 1, for a minimal one", 0, 1, open_above=False)


class ImperfectRepairProcess(Model):
    r"""A unit that is repaired at each failure, and goes on from a virtual age.

    After a repair that leaves the age :math:`V_{n-1}`, the next time to failure :math:`X_n` has the
    survival function :math:`\bar F(V_{n-1} + x) / \bar F(V_{n-1})`. Kijima's two kinds are

    .. math:: V_n = V_{n-1} + q X_n \quad \text{and} \quad V_n = q (V_{n-1} + X_n).

    Parameters
    ----------
    lifetime : Lifetime
        The law F of a new unit's time to failure.
    age_factor : number or expression
        q, from 0, for a repair that renews, to 1, for a minimal one.
    kind : {1, 2}
        Whether a repair undoes part of the ageing since the last one (1), or part of all of it (2).

    Examples
    --------
    >>> process = sr.ImperfectRepairProcess(sr.Weibull(shape=2, scale=1), age_factor=0.5, kind=2)
    >>> process.expected_count([1.0, 5.0]).round(6)
    array([0.863266, 8.127215])
    """

    domains = {"age_factor": AGE_FACTOR}
    _positional = 1

    def __init__(self, lifetime: Lifetime, *, age_factor: Scalar, kind: int) -> None:
        if isinstance(kind, bool) or kind not in (1, 2):
            raise ModelError(f"kind must be 1 or 2, got {kind!r:.60}")
        self._store(lifetime=as_lasting(lifetime), age_factor=age_factor, kind=int(kind))
        self._check()

    def _check(self) -> None:
        if self.lifetime._atoms() and not (self.age_factor.is_zero or (self.age_factor - 1).is_zero):
            raise ModelError(
                f"lifetime must have a hazard rate for age_factor {self.age_factor}, but it has atoms, "
                "as a share that is dead on arrival is"
            )

    def _node(self, node: type[VirtualAgeCount], t: sp.Expr) -> sp.Expr:
        """Return the count or the rate, as the node's class says, by a simpler model where one applies."""
        x, law, renewals = variable(), self.lifetime._under_integrals(), RenewalProcess(self.lifetime)
        if self.age_factor.is_zero:
            return renewals.rate(t) if node.order else renewals.expected_count(t)
        if law._atoms():  # With atoms the age factor is 1, which is minimal repair.
            return law.hazard(t) if node.order else law.cumulative_hazard(t)
        parts = [
            law.cumulative_hazard(x),
            law.hazard(x),
            renewals.expected_count(x),
            renewals.rate(x),
            self.kind,
        ]
        return node.build([x], parts, t, self.age_factor)

    @quantity(t=TIME)
    def expected_count(self, t: Time) -> Value:
        r"""The expected number M(t) of failures up to t.

        Of the first kind, its derivative solves

        .. math:: F(t) = \int_0^t m(s)\, \frac{\bar F(q s + t - s)}{\bar F(q s)}\,ds.

        Of the second kind it is M(t, 0), where the count from the age v solves

        .. math:: \partial_t M = \partial_v M + h(v) \left(1 + M(t, q v) - M(t, v)\right).

        Parameters
        ----------
        t : number, expression or array
            The time since the unit was new.
        """
        return self._node(VirtualAgeCount, t)

    @quantity(t=TIME)
    def rate(self, t: Time) -> Value:
        """Failures per unit time, :math:`m(t) = M'(t)`.

        Parameters
        ----------
        t : number, expression or array
            The time since the unit was new.
        """
        return self._node(VirtualAgeRate, t)

    def steady_rate(self) -> sp.Expr:
        r"""The long-run rate, :math:`\lim_{t \to \infty} m(t)`. Of the first kind, the hazard's limit."""
        if self.age_factor.is_zero:
            return RenewalProcess(self.lifetime).steady_rate()
        if self.kind == 2 and not (self.age_factor - 1).is_zero:
            return self._settled_rate()
        t = variable()
        return limit(self.lifetime.hazard(t), t, sp.oo)

    @quantity()
    def _settled_rate(self) -> sp.Expr:
        return self._node(VirtualAgeRate, sp.oo)

    def derivation(self) -> Derivation:
        """The virtual age, the equation of the count and the long-run rate, as a ``Summary`` of steps."""
        return Derivation.from_steps(self, imperfect_steps(self))

    def _summary_rows(self) -> SummaryRows:
        t = self._variable("t")
        yield f"expected count({t})", lambda: self.expected_count(t)
        yield "steady rate", self.steady_rate
