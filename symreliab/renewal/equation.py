"""The renewal equation z = g + z * f, where * is convolution and g is called the forcing.

It is solved by inverting its Laplace transform. For a law on a lattice, whose solution is a staircase, the
exact recurrence is used instead.

References
----------
Feller (1971), An Introduction to Probability Theory and Its Applications, volume 2, chapter XI.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import sympy as sp

from symreliab.lifetimes.base.atoms import families_of, first_and_step, is_endless, lattice_times
from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.modelling.derivation import Derivation
from symreliab.modelling.domains import FREE, TIME, TRANSFORM_VARIABLE
from symreliab.modelling.model import Model, Signature
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Scalar, Time, Value
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.renewal.derivations import equation_steps
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sequences import CommonSpan, renewal_sequence, whole_floor
from symreliab.symbolic.nodes.sums import adopt

Function = Callable[[sp.Expr], sp.Expr]
#: Labels, each with a function that gives the expression.
SummaryRows: TypeAlias = Iterable[tuple[str, Callable[[], Value]]]
#: The most steps of the recurrence on a lattice. Later times come from the transform.
LATTICE_STEPS = 10**7
#: A multiple of a step that is within this relative distance of a jump has reached it.
GRID_TOLERANCE = sp.Rational(1, 2**46)


def as_lasting(lifetime: Lifetime) -> Lifetime:
    """Return a law for parts that follow one another, and refuse one that is zero for certain."""
    if as_lifetime(lifetime, "lifetime")._upper().is_zero:
        raise ModelError(f"lifetime must not be zero for certain, or replacements never end; got {lifetime}")
    return lifetime


def dead_on_arrival(law: Lifetime) -> sp.Expr:
    """Return the chance of a life of zero."""
    if is_endless(law._atoms()):
        starts = [first_and_step(time)[0] for time, _ in families_of(law._atoms())]
        return law._mass(sp.S.Zero) if 0 in starts else sp.S.Zero
    return sp.Add(*(mass for time, mass in law._atoms() if time == 0))


def on_grid(function: Function, time: sp.Expr) -> sp.Expr:
    """Evaluate a function at a multiple of a step, allowing for rounding: 3 * 0.3 has reached 0.9."""
    x = variable()
    formula = function(x)
    nudged = formula.replace(
        lambda part: part.is_Relational, lambda test: test.xreplace({x: x * (1 + GRID_TOLERANCE)})
    )
    return equivalent(formula.xreplace({x: time}), nudged.xreplace({x: time}))


def step_mass(law: Lifetime, interval: sp.Expr, n: sp.Expr) -> sp.Expr:
    """Return the chance of failing in the n-th interval, from whichever tail keeps its digits."""
    survival, failure = (
        [on_grid(function, k * interval) for k in (n - 1, n)] for function in (law._sf, law._cdf)
    )
    stable = sp.Piecewise(
        (failure[1] - failure[0], sealed(failure[1]) < sp.S.Half), (survival[0] - survival[1], True)
    )
    return sp.Piecewise(
        (0, n < 1),
        (on_grid(law._cdf, interval), n < 2),
        (equivalent(survival[0] - survival[1], stable), True),
    )


def span(law: Lifetime) -> sp.Expr:
    """Return the step of the lattice that holds a discrete law's times."""
    return CommonSpan.of([abs(time) for time in lattice_times(law._atoms())])


def require_aperiodic(law: Lifetime) -> None:
    """Refuse a law on a lattice: its renewals stay in step for ever."""
    if not law._is_discrete():
        return
    period = close(span(law))
    if not period.has(CommonSpan):
        raise NoSteadyStateError(
            f"there is no steady state: every life is a multiple of {period}, so the process is periodic; "
            "ask for the quantity at a given time instead"
        )


def solve(law: Lifetime, forcing: Function, inverse: sp.Expr, t: sp.Expr, stepped: bool = False) -> sp.Expr:
    """Return the solution at t, which is ``inverse`` or, for a law on a lattice, an exact recurrence.

    ``stepped`` says that the forcing changes only on the lattice.
    """
    if not law._is_discrete():
        return inverse
    n, step = sp.Dummy(integer=True, nonnegative=True), span(law)
    steps = whole_floor(t / step)
    offset = 0 if stepped else abs(t - steps * step)
    # The term of the lives of zero goes to the equation's left side.
    dead = dead_on_arrival(law)
    mass = step_mass(law, step, n) - dead * sp.KroneckerDelta(n, 1)
    terms = on_grid(forcing, n * step + offset), mass, on_grid(law._sf, n * step)
    forced, masses, survival = (term / (1 - dead) for term in terms)
    recurrence = renewal_sequence(n, forced, masses, survival, steps)
    return sp.Piecewise((recurrence, t < LATTICE_STEPS * step), (inverse, True))


def renewed(
    law: Lifetime, forcing: Function, transform: Function, t: sp.Expr, stepped: bool = False
) -> sp.Expr:
    """Solve z = g + z * f. The forcing g has the worst singularities, so only z - g is inverted."""
    s = variable()
    density, survival = law._transforms(s)
    return solve(law, forcing, inverse_of(transform(s) * density / (s * survival), s, t, forcing), t, stepped)


class RenewalEquation(Model):
    r"""The equation :math:`z(t) = g(t) + \int_0^t z(t - u)\,dF(u)`, for any g.

    Parameters
    ----------
    lifetime : Lifetime
        The law F.
    forcing : expression
        g, as an expression in ``variable``.
    variable : Symbol
        The time in ``forcing``.

    Examples
    --------
    >>> t = sp.symbols("t", positive=True)
    >>> law = sr.Gamma(shape=2, rate=1)
    >>> sr.RenewalEquation(law, forcing=law.sf(t + 1), variable=t).steady_value()
    3*exp(-1)/2
    """

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(self, lifetime: Lifetime, *, forcing: Scalar, variable: sp.Symbol) -> None:
        x = sp.Dummy(positive=True)
        body, values = bind(
            [x], [adopt(as_expression(forcing, "forcing")).xreplace({as_symbol(variable, "variable"): x})]
        )
        self._store(lifetime=as_lasting(lifetime), body=body, values=tuple(values))

    def _forcing(self, t: sp.Expr) -> sp.Expr:
        return self.body.at(t, *self.values)

    def _call(self) -> Signature:
        t = self._variable("t")
        return "RenewalEquation", [self.lifetime], {"forcing": self._forcing(t), "variable": t}

    def _forcing_transform(self, s: sp.Expr) -> sp.Expr:
        x = variable()
        return transform_of(self._forcing(x), x, s)

    @quantity(s=TRANSFORM_VARIABLE)
    def transform(self, s: Time) -> Value:
        r"""The transform of the solution, :math:`z^*(s) = g^*(s) / (1 - f^*(s))`.

        Parameters
        ----------
        s : number, expression or array
            The variable of the transform.
        """
        forcing = self._forcing_transform(s)
        return equivalent(
            forcing / (1 - self.lifetime.laplace(s)), forcing / (s * self.lifetime._transforms(s)[1])
        )

    @quantity(t=TIME)
    def solution(self, t: Time) -> Value:
        """The solution z(t).

        Parameters
        ----------
        t : number, expression or array
            The time.
        """
        s = variable()
        definition = inverse_of(self._forcing_transform(s) / (1 - self.lifetime.laplace(s)), s, t)
        return equivalent(definition, renewed(self.lifetime, self._forcing, self._forcing_transform, t))

    def steady_value(self) -> sp.Expr:
        r"""The limit for an integrable g, by the key renewal theorem.

        .. math:: z(\infty) = \int_0^\infty g(t)\,dt / E[X]
        """
        require_aperiodic(self.lifetime)
        return self._steady_value()

    @quantity()
    def _steady_value(self) -> sp.Expr:
        x = variable()
        return integral(self._forcing(x), x, 0, sp.oo) / self.lifetime.mean()

    def derivation(self) -> Derivation:
        """The equation, its transform, its solution and its limit, as a ``Summary`` of steps."""
        return Derivation.from_steps(self, equation_steps(self))

    def _summary_rows(self) -> SummaryRows:
        t, s = self._variable("t"), self._variable("s")
        return (
            (f"transform({s})", lambda: self.transform(s)),
            (f"solution({t})", lambda: self.solution(t)),
            ("steady value", self.steady_value),
        )
