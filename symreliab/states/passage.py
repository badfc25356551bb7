"""The time until a state model first reaches a set of states."""

from typing import Any

import sympy as sp

from symreliab.lifetimes.base import Atoms, Lifetime, variable
from symreliab.lifetimes.transformed import TransformLaw
from symreliab.numeric.errors import ModelError
from symreliab.states.measure import Measure, Name
from symreliab.states.process import ONE, Process, reached
from symreliab.symbolic.deferred import Data
from symreliab.symbolic.inverse import RelativeInverseLaplace, inverse_of
from symreliab.symbolic.kinks import split_impulses

MOMENT_LIMIT = 6
ATOM_LIMIT = 200


def survival_measure(process: Process, goal: frozenset[int], name: Name) -> Measure:
    """The probability of not having reached the goal."""
    others = (state for state in range(process.graph.content.size) if state not in goal)
    return Measure(process.stopped(goal), dict.fromkeys(others, ONE), name._replace(letter="R"))


class FirstPassage(TransformLaw):
    """See ``StateModel.time_to``."""

    def __init__(self, process: Process, goal: frozenset[int], name: Name) -> None:
        self._store(process=process.stopped(goal), goal=Data(goal), name=Data(name))

    def __repr__(self) -> str:
        return f"time_to({self.name.content.text})"

    def _latex(self, printer: Any = None) -> str:
        return f"T_{{{self.name.content.latex}}}"

    def _measure(self, rewarded: Any, letter: str) -> Measure:
        return Measure(self.process, dict.fromkeys(rewarded, ONE), self.name.content._replace(letter=letter))

    @property
    def _surviving(self) -> Measure:
        return survival_measure(self.process, self.goal.content, self.name.content)

    @property
    def _arriving(self) -> Measure:
        return self._measure((move for move in self.process.moves() if move[1] in self.goal.content), "f")

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._surviving.time_formula(t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._measure(self.goal.content, "F").time_formula(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        if (atoms := self._fixed_arrivals()) is None:
            raise ModelError(
                f"fixed durations alone can lead to {self.name.content.text} in more than {ATOM_LIMIT} ways, "
                "so the density is a train of impulses; use sf or cdf"
            )

        def invert(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr:
            return inverse_of(transform - sp.Add(*(mass * sp.exp(-s * time) for time, mass in atoms)), s, t)

        return self._arriving.time_formula(t, invert=invert)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._surviving.time_formula(t, -1)

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        def invert(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr:
            return RelativeInverseLaplace.build([s, variable()], [transform, 0], t)

        return self._surviving.time_formula(t, invert=invert)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        if self._surviving.goes_on_for_ever():
            return sp.oo
        return (TransformLaw if self.process.clocks else Lifetime)._mean_residual_life(self, t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._arriving.transform_formula(s)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density, survival = (part.transform_formula(s, True) for part in (self._arriving, self._surviving))
        return density, survival

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order.is_Integer and order <= MOMENT_LIMIT:
            return order * self._surviving.total_formula(int(order) - 1)
        return sp.oo if self._surviving.goes_on_for_ever() else super()._moment(order)

    def _has_all_moments(self) -> bool:
        light = all(law._has_all_moments() for law in self.process.laws)
        return light and not self._surviving.goes_on_for_ever()

    def _atoms(self) -> Atoms:
        return self._fixed_arrivals() or ()

    def _is_discrete(self) -> bool:
        process, goal = self.process, self.goal.content
        firings = process.firings
        states = reached((j for j, _ in process.start), lambda j: (k for _, k, _ in firings.get(j, ())))
        return self._fixed_arrivals() is not None and all(
            j in firings
            and not process.flows[j]
            and all(process.laws[a]._is_discrete() for a in process.clocks[j])
            for j in states.keys() - goal
        )

    def _fixed_arrivals(self) -> Atoms | None:
        """The times and chances of arriving by fixed durations alone; None if there are too many."""
        process, goal, x = self.process, self.goal.content, variable()
        jumps = {
            entry: [
                (target, time, mass * chance * process.occupancy(entry, state, time))
                for state in process.span(entry)
                for activity, target, chance in process.firings[state]
                if process.laws[activity]._atoms()
                for time, mass in split_impulses(process.weight(state, activity, x), x)[1]
            ]
            for entry in process.clocks
        }
        useful = reached(goal, lambda k: (j for j in jumps if any(jump[0] == k for jump in jumps[j])))
        paths = [(state, sp.S.Zero, chance) for state, chance in process.start if state in useful]
        for state, elapsed, weight in paths:
            if len(paths) > ATOM_LIMIT:
                return None
            paths += [
                (k, elapsed + time, weight * mass) for k, time, mass in jumps.get(state, ()) if k in useful
            ]
        atoms: dict[sp.Expr, sp.Expr] = {}
        for state, elapsed, weight in paths:
            if state in goal:
                atoms[elapsed] = atoms.get(elapsed, 0) + weight
        return tuple(atoms.items())
