"""The time until a state model first reaches a set of states.

The goal is made absorbing. The survival function is then the probability of the other states, and the density
is the frequency of the moves into the goal.
"""

from collections.abc import Callable
from functools import wraps
from typing import cast

import numpy as np
import sympy as sp
from sympy.printing.printer import Printer

from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.lifetimes.laws.from_transform import TransformLaw
from symreliab.modelling.types import Quantity
from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.transients import SMALL_CHAIN
from symreliab.states.embedded_chain import reached
from symreliab.states.measure import Measure
from symreliab.states.names import Label, Name
from symreliab.states.process import Process
from symreliab.states.reward_chain import marked
from symreliab.symbolic.core.bodies import Data

#: Moments up to this order come from derivatives of the transform, and higher ones from an integral.
MOMENT_LIMIT = 6
#: Keeps the bound on the last quantile from a division by zero.
TINY = sp.Rational(1, 10**280)


def survival_measure(process: Process, goal: Array, name: Name) -> Measure:
    """The probability that a process which stops at the marked states has not reached them."""
    return Measure(process, name._replace(letter="R"), marked(~goal))


def _with_constant_rates(method: Callable) -> Quantity:
    """A law's function of time that first refuses a time on which the rates depend."""

    @wraps(method)
    def checked(law: "FirstPassage", t: object) -> object:
        law.process.require_constant_rates(t)
        return method(law, t)

    return cast(Quantity, checked)


class FirstPassage(TransformLaw):
    """See ``StateModel.time_to``. The process stops at the goal."""

    sf = _with_constant_rates(TransformLaw.sf)
    cdf = _with_constant_rates(TransformLaw.cdf)
    pdf = _with_constant_rates(TransformLaw.pdf)
    hazard = _with_constant_rates(TransformLaw.hazard)
    cumulative_hazard = _with_constant_rates(TransformLaw.cumulative_hazard)
    restricted_mean = _with_constant_rates(TransformLaw.restricted_mean)
    mean_residual_life = _with_constant_rates(TransformLaw.mean_residual_life)

    def __init__(self, process: Process, goal: Array, name: Name) -> None:
        self._store(process=process, goal=Data(goal.tobytes()), name=Data(name))

    def __repr__(self) -> str:
        return f"time_to({self.name.content.text})"

    def _latex(self, printer: Printer | None = None) -> str:
        return f"T_{{{self.name.content.latex}}}"

    @property
    def _goal(self) -> Array:
        return np.frombuffer(self.goal.content, bool)

    @property
    def _surviving(self) -> Measure:
        return survival_measure(self.process, self._goal, self.name.content)

    @property
    def _arriving(self) -> Measure:
        name = self.name.content._replace(letter="f")
        return Measure(self.process, name, moves=lambda _, targets: marked(self._goal[targets]))

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._surviving.time_formula(t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        arrived = Measure(self.process, self.name.content._replace(letter="F"), marked(self._goal))
        return arrived.time_formula(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._arriving.time_formula(t)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._surviving.time_formula(t, -1)

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        return self._surviving.time_formula(t, relative=True)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        if self._surviving.goes_on_for_ever():
            return sp.oo
        if self.process.clocks:
            return TransformLaw._mean_residual_life(self, t)
        # A Markov chain's survival function is accurate far into its tail, so it can be integrated directly.
        return Lifetime._mean_residual_life(self, t)

    def _quantile_bound(self, p: sp.Expr) -> sp.Expr | None:
        if self.process.clocks or self._goal.size <= SMALL_CHAIN or self._surviving.goes_on_for_ever():
            return None
        return self._moment(sp.S.One) / sp.Max(1 - p, TINY)  # Markov's inequality

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._arriving.transform_formula(s)

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density, survival = (part.transform_formula(s, True) for part in (self._arriving, self._surviving))
        return density, survival

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order.is_Integer and order <= MOMENT_LIMIT:
            mean = Label("E", r"\mathrm{E}", Label(repr(self), self._latex()) ** order)
            return self._surviving.total_formula(int(order), mean)
        return sp.oo if self._surviving.goes_on_for_ever() else super()._moment(order)

    def _has_all_moments(self) -> bool:
        light = all(law._has_all_moments() for law in self.process.laws)
        return light and not self._surviving.goes_on_for_ever()

    def _atoms(self) -> Atoms:
        if not self.process.clocks:
            return ()
        return self._arriving.impulses() or ()

    def _is_discrete(self) -> bool:
        process = self.process
        if not process.clocks or self._arriving.impulses() is None:
            return False

        def has_only_fixed_durations(state: int) -> bool:
            if state not in process.clocks or process.flows(state):
                return False
            return all(process.laws[activity]._is_discrete() for activity in process.clocks[state])

        goal = self._goal[process.graph.content.origins]
        states = reached((j for j, _ in process.start), lambda j: (move.target for move in process.moves(j)))
        return all(has_only_fixed_durations(state) for state in states if not goal[state])
