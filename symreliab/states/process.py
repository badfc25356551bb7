"""A state diagram as a Markov regenerative process.

The future depends on the state alone whenever the system enters a state and no activity runs on. Such a
regeneration point is called an *entry*, the time from one to the next a *period*, and the states that a
period can pass through its *span*. Let Q be the rates under which the activity runs on, and G its law. Then
the period stays in state j, and ends there by firing, with the transforms

    integral of exp(-s x) exp(Q x)[entry, j] (1 - G(x)) dx,    integral of exp(-s x) exp(Q x)[entry, j] dG(x).

The matrix exponential is the *occupancy*, and the factor from G the *weight*. These transforms solve the
supplementary-variable equations along their characteristics. Several activities may start at an entry, and
the period goes on while any of them runs on, provided that no other starts.

References
----------
.. [1] V. G. Kulkarni, "Modeling and Analysis of Stochastic Systems", Chapman and Hall, 1995.
.. [2] R. German, "Performance Analysis of Communication Systems: Modeling with Non-Markovian Stochastic
       Petri Nets", Wiley, 2000.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, variable
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.laws.from_transform import FromTransform, TransformLaw
from symreliab.modelling.model import Shape, template
from symreliab.numeric.markov.sparse_chain import EXIT, REWARD, START
from symreliab.states.embedded_chain import reached
from symreliab.states.rate_table import ONE
from symreliab.states.textbook import PeriodFormula, in_values_of_transform
from symreliab.states.transitions import STAYING, Graph, Move, Transitions
from symreliab.symbolic.core.breakpoints import split_impulses
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.sparse_chains import Cell, Occupancy, sparse_chain

#: How many chains of fixed durations are followed before they count as endless.
IMPULSE_LIMIT = 200
#: An activity whose survival function is below this has surely ended.
NEGLIGIBLE = sp.Rational(1, 10**300)


class _FixedFiring(NamedTuple):
    """A firing at a fixed time after a period's entry."""

    #: The next entry, or -1 if the period goes on.
    target: int
    time: sp.Expr
    chance: sp.Expr
    reward: Cell


class PeriodTransform(sp.Function):
    """Stands for one of a period's transforms, with a power of x under the integral.

    The arguments are the entry, the state, the activity that fires or STAYING, the power, and s.
    """

    def parts(self) -> tuple[int, int, int, int, sp.Expr]:
        """The arguments, with the first four as Python's ints."""
        entry, state, fired, power = map(int, self.args[:4])
        return entry, state, fired, power, self.args[4]

    def fdiff(self, argindex: int = 5) -> sp.Expr:
        *place, power, s = self.args
        return -PeriodTransform(*place, power + 1, s)


class Process(Transitions):
    """A diagram with the transforms of its periods."""

    def _fixed_firings(self, entry: int, reward: Callable[[Move], Cell]) -> list[_FixedFiring]:
        if entry not in self.clocks:
            return []
        x, found = variable(), []
        for state in self.span(entry):
            for move in self.moves(state):
                if move.fired == STAYING or not self.laws[move.fired]._atoms():
                    continue
                target = -1 if self.runs_on(state, move) else move.target
                _, atoms = split_impulses(self.weight(state, move.fired, x), x)
                for time, mass in atoms:
                    chance = mass * move.weight * self.occupancy(entry, state, time, move.fired)
                    found.append(_FixedFiring(target, time, chance, reward(move)))
        return found

    def impulses(self, reward: Callable[[Move], Cell]) -> Atoms | None:
        """The times and sizes of rewards for moves that fixed durations alone lead to; None if too many."""

        @cache
        def firings(entry: int) -> list[_FixedFiring]:
            return self._fixed_firings(entry, reward)

        def successors(entry: int) -> list[int]:
            return [firing.target for firing in firings(entry)]

        entries = reached((entry for entry, _ in self.start), successors)
        paying = [entry for entry in entries if any(firing.reward != 0 for firing in firings(entry))]
        useful = reached(paying, lambda later: (entry for entry in entries if later in successors(entry)))
        paths = [(entry, sp.S.Zero, chance) for entry, chance in self.start if entry in useful]
        found: dict[sp.Expr, sp.Expr] = {}
        for entry, elapsed, weight in paths:  # the list grows as it is read
            if len(paths) > IMPULSE_LIMIT:
                return None
            for target, time, chance, amount in firings(entry):
                if amount != 0:
                    found[elapsed + time] = found.get(elapsed + time, 0) + weight * chance * amount
                if target in useful:
                    paths.append((target, elapsed + time, weight * chance))
        return tuple(found.items())

    def _decay(self, entry: int, state: int) -> sp.Expr | None:
        """The rate of leaving, if a period is in this state only until its first move."""
        if state != entry or any(move.target == entry for j in self.span(entry) for move in self._onward[j]):
            return None
        return sp.Add(*(move.weight for move in self.flows(entry)))

    def occupancy(self, entry: int, state: int, x: sp.Expr, fired: int = STAYING) -> sp.Expr:
        """The chance of being in a state after x, were no activity to fire: exp(Q x)[entry, state].

        ``fired`` is the activity that is about to, which decides its ties with those that came before.
        """
        if self.clocks[state] != self.clocks[entry]:
            return sp.Add(*self._after_rivals(entry, state, x, fired))
        rate = self._decay(entry, state)
        if rate is not None:
            return sp.exp(-rate * x)
        between = [j for j in self.span(entry) if state in self.span(j)]
        index = {j: position for position, j in enumerate(between)}
        entries = [(START, 0, ONE), (index[state], REWARD, ONE)]
        for j in between:
            for move in self.flows(j):
                target = index.get(move.target, EXIT) if self.runs_on(j, move) else EXIT
                entries.append((index[j], target, move.weight))
        chain, values = sparse_chain(len(between), entries)
        return Occupancy.of(chain, 0, values, x)

    def _after_rivals(self, entry: int, state: int, x: sp.Expr, fired: int) -> Iterator[sp.Expr]:
        """The terms of an occupancy, by the move at a time y that ended the last of the state's rivals."""
        y, running = variable(), self.clocks[state]
        for j, move in [(k, onward) for k in self.span(entry) for onward in self._onward[k]]:
            ends_last_rival = self.clocks[j] != running and self.clocks[move.target] == running
            if not ends_last_rival or state not in self.span(move.target):
                continue
            inflow = self.occupancy(entry, j, y, move.fired) * self.weight(j, move.fired, y, running)
            smooth, atoms = split_impulses(inflow * self.occupancy(move.target, state, x - y), y)
            law = self.laws[move.fired]
            if move.fired != STAYING and not atoms and smooth == law._density(y):
                yield move.weight * law._cdf(x)
                continue
            loses_tie = fired != STAYING and move.fired > fired  # the activity listed first wins
            earlier = sp.Lt if loses_tie else sp.Le
            fixed = (sp.Piecewise((mass, earlier(time, x)), (0, True)) for time, mass in atoms)
            yield move.weight * sp.Add(integral(smooth, y, 0, x), *fixed)

    def weight(self, state: int, fired: int, x: sp.Expr, ignored: Collection[int] = ()) -> sp.Expr:
        """The density of one activity's ending first at x or, for STAYING, the chance that none has."""
        rivals = {n: self.laws[n] for n in self.clocks[state] if n != fired and n not in ignored}
        survival = sp.Mul(*(law._sf(x) for law in rivals.values()))
        if fired == STAYING:
            return survival
        result = self.laws[fired]._density(x) * survival
        for time, mass in self.laws[fired]._atoms():
            for activity, law in rivals.items():
                # A rival that ends at the same moment loses if it is listed later.
                ties = law._atoms() if activity > fired else ()
                mass *= law._sf(time) + sum(sp.Piecewise((p, sp.Eq(at, time)), (0, True)) for at, p in ties)
            result += mass * sp.DiracDelta(x - time)
        return result

    def _only_law(self, state: int) -> Lifetime | None:
        """The law of a state's activity, or None if several run there."""
        activity, *rivals = self.clocks[state]
        return None if rivals else self.laws[activity]

    def _race_transform(self, state: int, fired: int, power: int, s: sp.Expr) -> sp.Expr:
        """The transform of x**power times the weight. A fixed duration ends the range of the integral."""
        x = variable()
        laws = [self.laws[activity] for activity in self.clocks[state] if activity != fired]
        function = x**power * self.weight(state, fired, x)
        ends = [law.value for law in laws if isinstance(law, Deterministic)]
        if len(ends) != 1 or function.has(sp.DiracDelta):
            return transform_of(function, x, s)
        return integral(sp.exp(-s * x) * function.xreplace({x < ends[0]: sp.true}), x, 0, ends[0])

    def _moment(self, state: int, fired: int, power: int) -> sp.Expr:
        """The integral of x**power times the weight."""
        law = self._only_law(state)
        if law is None:
            return self._race_transform(state, fired, power, sp.S.Zero)
        if fired == STAYING:
            return law.moment(power + 1) / (power + 1)
        return law.moment(power)

    def forms(self, period: PeriodTransform, inverting: bool) -> tuple[sp.Expr, sp.Expr]:
        """A period's transform for reading, and for computing or, if ``inverting``, for inverting."""
        entry, state, fired, power, s = period.parts()
        if self.clocks[state] != self.clocks[entry]:
            x = variable()
            function = x**power * self.weight(state, fired, x) * self.occupancy(entry, state, x, fired)
            return (transform_of(function, x, s),) * 2
        rate, law = self._decay(entry, state), self._only_law(state)
        if rate is None or law is None:
            return self._textbook(period), self._stable(period, inverting)
        shape, values = law._structure
        symbols, forms = _lone_forms(shape, fired == STAYING, power, rate == 0, s == 0, inverting)
        mapping = dict(zip(symbols, (rate, s, *values), strict=True))
        return forms[0].xreplace(mapping), forms[1].xreplace(mapping)

    def _stable(self, period: PeriodTransform, inverting: bool) -> sp.Expr:
        """A period's transform as the integral of a positive function, so stiff rates cancel nothing."""
        entry, state, fired, power, s = period.parts()
        x = variable()
        rate, law = self._decay(entry, state), self._only_law(state)
        if isinstance(law, FromTransform) and not inverting:
            # Its survival function has a floor of noise, which an integral over all time would gather.
            return in_values_of_transform(self._textbook(period))
        if rate is None:
            weight, law = x**power * self.weight(state, fired, x), self.laws[self.clocks[state][0]]
            function = weight * self.occupancy(entry, state, x)
            if not weight.has(sp.DiracDelta) and function != 0:
                # The occupancy is expensive, so it is skipped where the activity has surely ended.
                end = law._upper()
                running = law._sf(x) > NEGLIGIBLE if end is sp.oo else x < end
                function = sp.Piecewise((function, running), (0, True))
            return transform_of(function, x, s)
        if s + rate == 0:
            return self._moment(state, fired, power)
        if law and not power and not law._atoms() and (inverting or isinstance(law, TransformLaw)):
            of_density, of_survival = law._transforms(s + rate)
            return of_survival if fired == STAYING else of_density
        return transform_of(x**power * self.weight(state, fired, x), x, s + rate)

    def _textbook(self, period: PeriodTransform) -> sp.Expr:
        """A period's transform, to be written in terms of the law's own."""
        entry, state, fired, power, s = period.parts()
        x, z, law = variable(), variable(), self._only_law(state)
        weight = self.weight(state, fired, x)
        transform = law._laplace(z) if law else self._race_transform(state, fired, 0, z)
        staying = int(law is not None and fired == STAYING)
        at_zero = self._moment(state, fired, power) if s == 0 else 0
        parts = [self.occupancy(entry, state, x), weight, transform, staying, at_zero, power]
        return PeriodFormula.build([x, z], parts, s)


@lru_cache(maxsize=256)
def _lone_forms(
    shape: Shape, staying: bool, power: int, undisturbed: bool, at_zero: bool, inverting: bool
) -> tuple[list[sp.Symbol], tuple[sp.Expr, sp.Expr]]:
    """The symbols and forms of a period in one state, which all laws of a structure share."""
    law, parameters = template(shape)
    rate, s = variable(), variable()
    # The activity runs in state 0, and a rate may lead from there to state 1.
    flows = np.array([] if undisturbed else [(0, 1, 0, 1)], int).reshape(-1, 4)
    graph = Graph(2, (), flows, ((0, 0),), (), np.zeros(0), (False,), np.arange(2))
    process = Process(graph, (rate,), (law,), False)
    period = PeriodTransform(0, 0, STAYING if staying else 0, power, 0 if at_zero else s)
    return [rate, s, *parameters], (process._textbook(period), process._stable(period, inverting))
