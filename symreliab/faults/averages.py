"""The long-run averages of a fault tree.

A tree whose units are proof tested has no limit in time, since those units follow a saw-tooth. The common
period of the tests is cut at every test and at the end of every repair. On each piece the tree's probability
is a smooth function of the time since the piece began, and the average is the sum of the integrals over the
pieces, divided by the period.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod

import numpy as np
import sympy as sp

from symreliab.faults.events import Event, diagram_inputs, in_long_run, schedules_of
from symreliab.faults.schedules import Piece, pieces_of_period
from symreliab.faults.units import KINDS, Phase, Schedule
from symreliab.lifetimes.base.lifetime import variable
from symreliab.lifetimes.laws.named import Exponential
from symreliab.lifetimes.operations.importance import importance_formula, with_cut_sets
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Value
from symreliab.numeric.arrays import Array, filled
from symreliab.numeric.diagrams.probabilities import evaluate_diagram, node_chances
from symreliab.numeric.errors import ModelError
from symreliab.numeric.integration.period_means import cut_at_repairs
from symreliab.numeric.quadrature import integrate
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.floats import exact
from symreliab.symbolic.nodes.diagrams import Decision
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.period_means import PeriodMean

#: An average is written out only up to this many pieces between tests. Beyond that it is deferred.
FORMULA_PIECES = 24
#: A tree of numbers with more events than this has a float for its average.
FORMULA_EVENTS = 40
#: The part that stands for the whole tree, where an average is not that of an importance.
WHOLE = -1


def _between_tests(tree: Model, phases: Mapping[Schedule, Phase], kind: str, number: Callable) -> list[Value]:
    """The diagram's inputs in the long run, given the phase of each schedule.

    ``number`` converts the constants: it is ``float`` for arrays, and ``sympy.S`` for formulas.
    """
    kinds = KINDS if kind == "density" else KINDS[:2]

    def chances(model: Event) -> list[Value]:
        schedules = schedules_of(model)
        if not schedules:
            return [number(value) for value in in_long_run(model, kind == "density")]
        if model not in tree._tested:  # the top does not depend on it
            return [number(int(name == "works")) for name in kinds]
        return [model._between_tests([phases[x] for x in schedules], name) for name in kinds]

    return diagram_inputs(tree.models, chances)


def _formula(tree: Model, values: list[sp.Expr], kind: str, part: int) -> sp.Expr:
    """What is averaged: one of ``KINDS`` or, for a measure, the part's own term of the ratio."""
    if part == WHOLE:
        return Decision.of(tree._diagram, kind, values)
    importance = importance_formula(tree.diagram, tree._work, values, kind, part)
    if kind == "birnbaum":
        return importance
    system = Decision.of(tree._diagram, "fails", values)
    return system / importance if kind == "reduction_worth" else system * importance


def _numbers(tree: Model, values: list[Value], kind: str, parts: Sequence[int]) -> list[Value]:
    """The values of ``_formula`` for several parts at once."""
    if list(parts) == [WHOLE]:
        return [evaluate_diagram(tree._diagram, kind, values)]
    works, fails = values[: len(tree.models)], values[len(tree.models) :]
    if kind == "fussell_vesely":
        others, roots = with_cut_sets(tree.diagram, tree._work, lambda x: x.completions(parts, tree._work))
        completed = node_chances(others, works, fails, 0)[0]
        return [fails[n] * prod(completed[root] for root in roots[n]) for n in parts]
    slopes, working, failed = evaluate_diagram(tree._diagram, "sensitivities", values)
    if kind == "criticality":
        return [slopes[n] * fails[n] for n in parts]
    chosen = {"birnbaum": slopes, "achievement_worth": abs(failed), "reduction_worth": abs(working)}[kind]
    return [chosen[n] for n in parts]


def _numeric_averages(tree: Model, pieces: Sequence[Piece], kind: str, parts: Sequence[int]) -> Array:
    schedules = tree._schedules
    base = float(schedules[0].interval)
    table = [[base * float(time) for time in (piece.length, *piece.phases)] for piece in pieces]
    lengths, phases = cut_at_repairs(table, [float(schedule.repair_time) for schedule in schedules])

    def integrand(u: Array, piece: Array, row: Array) -> Array:
        # One pass over the diagram serves all the parts, so each moment is computed only once.
        u, piece, row = np.broadcast_arrays(u, piece, row)
        moments, places = np.unique(piece + 1j * u, return_inverse=True)
        since = moments.imag + phases[:, moments.real.astype(int)]
        values = _between_tests(tree, dict(zip(schedules, map(Phase, since), strict=True)), kind, float)
        found = np.array([filled(value, moments.shape) for value in _numbers(tree, values, kind, parts)])
        return found[row.astype(int), places.reshape(u.shape)]

    indices = [np.arange(lengths.size)[:, None], np.arange(len(parts))]
    with np.errstate(all="ignore"):
        areas = integrate(integrand, lambda *_: [], 0.0, lengths[:, None], indices)
    return np.sum(areas, axis=0) / lengths.sum()


def _is_repairing(schedule: Schedule, phase: sp.Expr, length: sp.Expr) -> bool | None:
    """Whether a schedule's repairs run throughout a piece. It is None if they end in it, or may."""
    repair, bound, phase, length = exact(sp.Tuple(schedule.repair_time, schedule.repair_bound, phase, length))
    if (phase - repair).is_nonnegative or (phase - bound).is_nonnegative:
        return False
    return True if (repair - phase - length).is_nonnegative else None


def _smooth_pieces(schedules: Sequence[Schedule], piece: Piece) -> Iterator[tuple[Piece, tuple]]:
    """A piece in units of time, with the repairs that run in it. If all end at once, it is cut there."""
    base = schedules[0].interval
    length, phases = piece.length * base, tuple(phase * base for phase in piece.phases)
    running = tuple(_is_repairing(*pair, length) for pair in zip(schedules, phases, strict=True))
    ending = [(x, phase) for x, phase, flag in zip(schedules, phases, running, strict=True) if flag is None]
    ends = {schedule.repair_time - phase for schedule, phase in ending}

    def ends_within(schedule: Schedule, phase: sp.Expr) -> bool:
        last = sp.Min(schedule.repair_time, schedule.repair_bound, evaluate=False)
        return phase == 0 and any(exact(length - time).is_nonnegative for time in last.args)

    if len(ends) != 1 or not all(ends_within(*pair) for pair in ending):
        yield Piece(length, phases), running
        return
    (end,) = ends
    yield Piece(end, phases), tuple(flag is not False for flag in running)
    yield Piece(length - end, tuple(phase + end for phase in phases)), tuple(map(bool, running))


class _Period(Model):
    """A tree over the common period of its tests.

    ``times`` holds, for each piece, its length and then the phase of each schedule. ``repairing`` says for
    each piece which schedules' repairs run. ``owners`` lists the events that have each schedule.
    """

    domains = {"times": NONNEGATIVE}
    _nested = ("times",)

    def __init__(self, tree: Model, times: tuple[tuple[sp.Expr, ...], ...], repairing: tuple) -> None:
        # Where the parameters have become symbols, equal schedules no longer look equal.
        columns = {schedule: n for n, schedule in enumerate(tree._schedules)}
        owners = tuple(tuple(columns.get(x) for x in schedules_of(model)) for model in tree.models)
        self._store(tree=tree, times=times, repairing=Data(repairing), owners=Data(owners))

    def _by_schedule(self, columns: Sequence[Phase]) -> dict[Schedule, Phase]:
        found: dict[Schedule, Phase] = {}
        for model, owned in zip(self.tree.models, self.owners.content, strict=True):
            pairs = zip(schedules_of(model), owned, strict=True)
            found |= {schedule: columns[n] for schedule, n in pairs if n is not None}
        return found

    def _value(self, columns: Sequence[Phase], kind: str, part: int) -> sp.Expr:
        return _formula(
            self.tree, _between_tests(self.tree, self._by_schedule(columns), kind, sp.S), kind, part
        )

    @quantity()
    def written_out(self, kind: str, part: int) -> sp.Expr:
        """The average as a sum of integrals."""
        u, total = variable(), sp.S.Zero
        for (length, *phases), flags in zip(self.times, self.repairing.content, strict=True):
            columns = [Phase(u + phase, flag) for phase, flag in zip(phases, flags, strict=True)]
            total += integral(self._value(columns, kind, part), u, 0, length)
        return total / sp.Add(*(length for length, *_ in self.times))

    @quantity()
    def deferred(self, pieces: Data, kind: str, part: int) -> sp.Expr:
        """The average as one node. ``times`` then holds the unit of the pieces, and the repair times."""
        ((base, *repairs),) = self.times
        phases = [variable() for _ in repairs]
        columns = [Phase(base * phase) for phase in phases]
        # The node cuts its pieces where the units' own formulas jump.
        schedules = {phase.since: x for x, phase in self._by_schedule(columns).items()}
        ends = [schedules[phase.since].repair_time / base for phase in columns]
        return PeriodMean.build(phases, [self._value(columns, kind, part), pieces, *ends])


def _periodic_averages(tree: Model, kind: str, parts: Sequence[int]) -> list[sp.Expr]:
    schedules = tree._schedules
    pieces = pieces_of_period(schedules)
    is_long = len(pieces) > FORMULA_PIECES
    ages = not all(isinstance(unit._life, Exponential) for unit in tree._tested)
    has_no_short_form = is_long or ages or len(tree.models) > FORMULA_EVENTS
    if tree._is_float() or (tree._is_concrete and has_no_short_form):
        return [sp.Float(value) for value in _numeric_averages(tree, pieces, kind, parts)]
    if not is_long:
        smooth = [pair for piece in pieces for pair in _smooth_pieces(schedules, piece)]
        times = tuple((piece.length, *piece.phases) for piece, _ in smooth)
        period = _Period(tree, times, tuple(flags for _, flags in smooth))
        return [period.written_out(kind, part) for part in parts]
    if not all(piece.length.is_number for piece in pieces):
        raise ModelError(
            f"with more than {FORMULA_PIECES} tests in the common period, the offsets must be numbers, or "
            "fractions of the interval"
        )
    table = Data(tuple(tuple(map(float, (piece.length, *piece.phases))) for piece in pieces))
    period = _Period(tree, ((schedules[0].interval, *(x.repair_time for x in schedules)),), ())
    return [period.deferred(table, kind, part) for part in parts]


class _Limit(Model):
    """A tree without proof tests, in the steady state."""

    def __init__(self, tree: Model) -> None:
        self._store(tree=tree)

    @quantity()
    def value(self, kind: str, part: int) -> sp.Expr:
        return _formula(self.tree, _between_tests(self.tree, {}, kind, sp.S), kind, part)


def long_run_averages(tree: Model, kind: str, parts: Sequence[int] = (WHOLE,)) -> list[sp.Expr]:
    """The average over time of one of ``KINDS`` or, for each part, of its term in an importance measure."""
    if tree._tested:
        return _periodic_averages(tree, kind, parts)
    if not tree._is_float():
        return [_Limit(tree).value(kind, part) for part in parts]
    with np.errstate(all="ignore"):
        return [
            sp.Float(float(x)) for x in _numbers(tree, _between_tests(tree, {}, kind, float), kind, parts)
        ]
