"""The results of a state model whose rates vary in time.

Such a chain has no regeneration points, so its forward equations are solved directly. A total up to t is one
more unknown in those equations, whose slope is the rate of reward.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.domains import FREE, TIME, TRANSFORM_VARIABLE
from symreliab.modelling.model import Model, Signature
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.states.diagram import StateDiagram
from symreliab.states.embedded_chain import reached
from symreliab.states.rate_table import NOTHING
from symreliab.symbolic.core.bodies import Data, bind
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral, transform_of
from symreliab.symbolic.nodes.varying_chains import VaryingTransient


class VaryingMeasure(Model):
    """A reward, with the same questions as a ``Measure``. The arguments are those of that class too.

    The moves out of the states that ``stops`` marks are left out.
    """

    domains = {"values": FREE}
    _nested = ("values",)

    def __init__(
        self,
        diagram: StateDiagram,
        stays: Array | None = None,
        moves: Callable[[Array, Array], Array] | None = None,
        amounts: tuple = (),
        stops: Array | None = None,
    ) -> None:
        speeds, amounts = [*map(sp.S, diagram.speeds)], (sp.S.One, *map(sp.S, amounts))
        is_move = np.array([not speed.is_zero for speed in speeds], bool)[diagram.table[:, 2]]
        table = diagram.table[is_move if stops is None else is_move & ~stops[diagram.table[:, 0]]]
        flows = table.tolist()
        earned = {
            n: amounts[slot] for n, slot in enumerate([] if stays is None else stays) if slot != NOTHING
        }
        for (source, _, rate), slot in zip(flows, moves(*table.T[:2]) if moves else (), strict=bool(moves)):
            if slot != NOTHING:
                earned[source] = earned.get(source, 0) + amounts[slot] * speeds[rate]
        # Only the states from which something can still be earned need equations.
        sources: dict[int, list[int]] = {}
        for source, target, _ in flows:
            sources.setdefault(target, []).append(source)
        kept = {state: n for n, state in enumerate(sorted(reached(earned, lambda k: sources.get(k, ()))))}
        entries = [(kept[j], kept[j], rate, -1) for j, _, rate in flows if j in kept]
        entries += [(kept[j], kept[k], rate, 1) for j, k, rate in flows if k in kept]
        start = {diagram._index[state]: chance for state, chance in diagram.start}
        others = {
            x: n
            for n, x in enumerate(dict.fromkeys([sp.S.One, *start.values(), *earned.values()]), len(speeds))
        }
        initial, weights = (
            tuple((kept[j], others[x]) for j, x in part.items() if j in kept) for part in (start, earned)
        )
        body, values = bind([diagram.time], [*speeds, *others])
        layout = len(kept), len(speeds), tuple(entries), initial, weights
        self._store(layout=Data(layout), body=body, values=tuple(values))

    def time_formula(self, t: sp.Expr, accumulated: bool = False, order: Scalar = 1) -> sp.Expr:
        """The rate of reward at t, or its integral up to t against the differential of t**order."""
        size, rate_count, entries, start, weights = layout = self.layout.content
        if not start:
            return sp.S.Zero
        u = variable()
        functions = [self.body.at(u, *self.values, position=n) for n in range(len(self.body.expressions))]
        if accumulated:
            slots = dict.fromkeys(slot for _, slot in weights)
            places = {slot: n for n, slot in enumerate(slots, len(functions))}
            functions += [functions[slot] * order * u ** (order - 1) for slot in slots]
            earning = tuple((state, size, places[slot], 1) for state, slot in weights)
            layout = size + 1, rate_count, entries + earning, start, ((size, rate_count),)
        return VaryingTransient.build([u], [Data(layout), *functions], t)

    def goes_on_for_ever(self) -> bool:
        """Whether the process can reach a state that earns and that it never leaves."""
        _, _, entries, start, weights = self.layout.content
        targets: dict[int, list[int]] = {}
        for source, target, _, _ in entries:
            targets.setdefault(source, []).append(target)
        visited = reached((state for state, _ in start), lambda j: targets.get(j, ()))
        return any(state in visited and state not in targets for state, _ in weights)

    @quantity(t=TIME)
    def _in_time(self, t: Time, accumulated: bool) -> Value:
        return self.time_formula(t, accumulated)

    @quantity()
    def _in_the_end(self, accumulated: bool) -> sp.Expr:
        """The kernel finds this limit itself, which is quicker than asking it about ever later times."""
        return self.time_formula(sp.oo, accumulated)

    def rate(self, t: Argument) -> Value:
        """The rate of reward at time t."""
        return self._in_the_end(False) if t is sp.oo else self._in_time(t, False)

    def accumulated(self, t: Argument) -> Value:
        """The reward up to time t."""
        if t is not sp.oo:
            return self._in_time(t, True)
        if self.goes_on_for_ever():
            raise ModelError(
                "this total goes on growing in a state that is never left, so give a finite time"
            )
        return self._in_the_end(True)

    @quantity(s=TRANSFORM_VARIABLE)
    def transform(self, s: Time) -> Value:
        """The transform of the rate of reward."""
        u = variable()
        return transform_of(self.time_formula(u), u, s)

    def steady(self) -> sp.Expr:
        """Refuse the long run."""
        raise NoSteadyStateError(
            "a model whose rates vary in time has no steady state of its own; ask about a late time instead"
        )


class VaryingPassage(Lifetime):
    """See ``StateModel.time_to``. Its measures are the survival function, the cdf and the density."""

    def __init__(
        self, surviving: VaryingMeasure, arrived: VaryingMeasure, arriving: VaryingMeasure, name: str
    ):
        self._store(surviving=surviving, arrived=arrived, arriving=arriving, name=name)

    def _call(self) -> Signature:
        return "time_to", [sp.Symbol(self.name)], {}

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self.surviving.time_formula(t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self.arrived.time_formula(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.arriving.time_formula(t)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self.surviving.time_formula(t, accumulated=True)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if self.surviving.goes_on_for_ever():
            return sp.oo
        u = variable()
        definition = integral(order * u ** (order - 1) * self._sf(u), u, 0, sp.oo)
        return equivalent(definition, self.surviving.time_formula(sp.oo, accumulated=True, order=order))
