"""The race of several independent times, of which the first ends a cycle.

With S_j for the survival function of time j, the cycle still runs at t with the chance S(t) = prod S_j(t),
and time i ends it there with the density f_i(t) prod_{j != i} S_j(t). Every quantity of a cycle is an
integral against one of these two, plus a sum over the atoms.

References
----------
.. [1] T. Nakagawa, "Random Maintenance Policies", Springer, 2014.
"""

from collections.abc import Callable, Sequence

import sympy as sp

from symreliab.lifetimes.base.atoms import is_whole, nearest_whole
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.base.quantities import where_nonzero
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.named import Gamma
from symreliab.lifetimes.laws.whole_numbers import WholeLaw
from symreliab.lifetimes.operations.location_scale import Scaled, Shifted
from symreliab.lifetimes.operations.standby import Standby
from symreliab.lifetimes.operations.systems import Coherent, parallel
from symreliab.modelling.model import Model, assemble
from symreliab.renewal.equation import dead_on_arrival
from symreliab.renewal.times import NextRenewal, NthRenewal
from symreliab.symbolic.core.abstract_functions import Unknown
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral

Function = Callable[[sp.Expr], sp.Expr]

#: An integral is cut into smooth pieces at no more than so many moving times. Each doubles their number.
CUT_LIMIT = 3


def one(_: sp.Expr) -> sp.Expr:
    """The function that is 1 at all times."""
    return sp.S.One


class NotBefore(Lifetime):
    """The later of a random time and a fixed one. It is their ``parallel`` system, in plainer formulas."""

    def __init__(self, law: Lifetime, time: sp.Expr) -> None:
        self._store(law=law, time=time)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, t < self.time), (self.law._sf(t), True))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.time), (self.law._cdf(t), True))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.time), (self.law._density(t), True))

    def _atoms(self) -> Atoms:
        later = ((at, sp.Piecewise((mass, at > self.time), (0, True))) for at, mass in self.law._atoms())
        return ((self.time, self.law._cdf(self.time)), *later)

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments()


def plainer(law: Lifetime) -> Lifetime:
    """The same law, as a ``NotBefore`` if it is one."""
    if type(law) is not Coherent or law.needed != 1:
        return law
    fixed, random = sp.sift(law.laws, lambda part: isinstance(part, Deterministic), binary=True)
    if not fixed:
        return law
    time = sp.Max(*(part.value for part in fixed))
    return NotBefore(parallel(*random), time) if random else Deterministic(value=time)


#: For each kind of law, the parameter whose growth postpones the time beyond any bound.
POSTPONING_FIELD: dict[type, str] = {
    Deterministic: "value",
    NotBefore: "time",
    Shifted: "delay",
    Scaled: "factor",
    Gamma: "shape",
    NthRenewal: "count",
    NextRenewal: "time",
}


def depends(item: object, x: sp.Symbol) -> bool:
    """Whether a symbol occurs in an expression, a model, or a tuple of them."""
    if isinstance(item, Model):
        return any(depends(value, x) for value in item._fields.values())
    if isinstance(item, tuple):
        return any(depends(part, x) for part in item)
    return isinstance(item, sp.Basic) and item.has(x)


def postponing_parameter(law: Lifetime, x: sp.Symbol) -> sp.Expr | None:
    """The parameter in ``POSTPONING_FIELD``, if it is linear and rising in x, and no other one holds x."""
    name = POSTPONING_FIELD.get(type(law))
    if name is None or depends(tuple(value for key, value in law._fields.items() if key != name), x):
        return None
    slope = law._fields[name].diff(x)
    return law._fields[name] if slope.is_positive and not slope.has(x) else None


def is_postponed(law: Lifetime, x: sp.Symbol) -> bool:
    """Whether the time is known to come no earlier as x grows."""
    if not depends(law, x):
        return True
    if isinstance(law, (Coherent, Standby)):
        return all(is_postponed(part, x) for part in law.laws)
    return postponing_parameter(law, x) is not None


def recedes(law: Lifetime, x: sp.Symbol) -> bool:
    """Whether the time is known to grow beyond any bound as x does."""
    if isinstance(law, Standby) or (isinstance(law, Coherent) and law.needed == 1):
        return any(recedes(part, x) for part in law.laws)
    return postponing_parameter(law, x) is not None


def _reaches(law: Lifetime, time: sp.Expr, wins_ties: bool) -> sp.Expr:
    """The chance that a rival does not come before a time. One that wins ties must come after it."""
    if isinstance(law, Deterministic):
        return sp.Piecewise((1, time < law.value if wins_ties else time <= law.value), (0, True))
    if time == 0:
        return 1 - dead_on_arrival(law) if wins_ties else sp.S.One
    if wins_ties:
        return law._sf(time)
    return law._sf(time) + law._mass(time)


def _forgiving(law: Lifetime) -> Lifetime:
    """The law with its fixed time made whole if it is so but for rounding, as a ``WholeLaw`` reads times."""
    if not isinstance(law, (Deterministic, NotBefore)):
        return law
    name = POSTPONING_FIELD[type(law)]
    time = law._fields[name]
    rounded = sealed(sp.Piecewise((nearest_whole(time), is_whole(time)), (time, True)), always=True)
    return assemble(type(law), law._fields | {name: equivalent(time, rounded)})


def _plain_integral(integrand: sp.Expr, t: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """An integral, which for an abstract density alone is its distribution function."""
    if (
        isinstance(integrand, Unknown)
        and integrand.kind == "pdf"
        and integrand.args[2:] == (0, t)
        and low == 0
    ):
        return integrand.as_kind("cdf").xreplace({t: high})
    return integral(integrand, t, low, high)


class Race:
    """Independent times, in the order in which they win ties. Their laws may hold the ``decisions``."""

    def __init__(self, laws: Sequence[Lifetime], decisions: Sequence[sp.Expr]) -> None:
        self.laws = [plainer(law) for law in laws]
        self.symbols = sp.Tuple(*decisions).free_symbols
        fixed = [law.value for law in self.laws if isinstance(law, Deterministic)]
        #: The earliest fixed time.
        self.horizon = sp.Min(*fixed)
        #: The positions of the other times.
        self.random = [n for n, law in enumerate(self.laws) if not isinstance(law, Deterministic)]
        bounds = [self.laws[n]._upper() for n in self.random]
        bounds = [bound for bound in bounds if not bound.has(sp.oo, Deferred, *self.symbols)]
        #: The time by which the cycle has surely ended. Past it, a repair's hazard may be infinite.
        self.latest = sp.Min(self.horizon, *bounds)

    def survival(self, t: sp.Expr, *left_out: int) -> sp.Expr:
        """The chance that none of the random times has come by t, apart from those left out."""
        return sp.Mul(*(self.laws[n]._under_integrals()._sf(t) for n in self.random if n not in left_out))

    def _integral(self, integrand: sp.Expr, t: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """An integral in pieces that are smooth in the decisions, so that it can be differentiated."""
        tests = [test for test in sp.ordered(integrand.atoms(sp.Lt, sp.Gt)) if test.lts == t]
        tests = [test for test in tests if test.gts.has(*self.symbols) and not test.gts.has(t)]
        if not 0 < len(tests) <= CUT_LIMIT:
            return _plain_integral(integrand, t, low, high)
        cut = sp.Min(sp.Max(tests[0].gts, low), high)
        before, after = (integrand.xreplace({tests[0]: truth}) for truth in (sp.true, sp.false))
        return self._integral(before, t, low, cut) + self._integral(after, t, cut, high)

    def _against_rivals(self, function: Function, *left_out: int) -> sp.Expr:
        """The integral of a function times ``survival``, while the cycle can run."""
        waiting = [n for n in self.random if isinstance(self.laws[n], NextRenewal) and n not in left_out]
        if waiting:
            # The survival function of the next renewal is an integral, which is best taken outermost.
            def flow(u: sp.Expr) -> sp.Expr:
                return function(u) * self.survival(u, waiting[0], *left_out)

            return self.laws[waiting[0]].until_then(flow, self.latest)
        t = variable()
        return self._integral(function(t) * self.survival(t, *left_out), t, sp.S.Zero, self.latest)

    def while_running(self, flow: Function) -> sp.Expr:
        """The expected integral of a flow over the time for which the cycle runs."""
        if flow(variable()) == 1 and len(self.random) <= 1:
            if not self.random:
                return self.horizon
            law = self.laws[self.random[0]]
            return law._moment(sp.S.One) if self.horizon is sp.oo else law._restricted_mean(self.horizon)
        return self._against_rivals(flow)

    def _at_atoms(self, end: int, function: Function) -> sp.Expr:
        law = self.laws[end]
        laws = [_forgiving(rival) for rival in self.laws] if isinstance(law, WholeLaw) else self.laws

        def if_first(time: sp.Expr, mass: sp.Expr = sp.S.One) -> sp.Expr:
            rivals = (_reaches(rival, time, n < end) for n, rival in enumerate(laws) if n != end)
            return where_nonzero(mass * sp.Mul(*rivals), lambda chance: chance * function(time))

        if isinstance(law, WholeLaw):  # its atoms may be too many to list
            return law._expectation(if_first)
        return sp.Add(*(if_first(time, mass) for time, mass in law._atoms()))

    def at_end(self, end: int, function: Function = one) -> sp.Expr:
        """The mean of a function of the cycle's time, in the cycles that this time ends, and 0 in others."""
        law = self.laws[end]
        if law._is_discrete():
            return self._at_atoms(end, function)
        constant = function(variable())
        if self.random == [end] and constant.is_number and not law._atoms():
            if self.horizon is not sp.oo:
                return constant * law._cdf(self.horizon)
            if law._has_all_moments():
                return constant
        density = law._under_integrals()._density
        smooth = self._against_rivals(lambda t: function(t) * density(t), end)
        return self._at_atoms(end, function) + smooth
