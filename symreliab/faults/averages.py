"""The long-run average of a fault tree whose units are proof tested.

Such a tree has no limit in time, since its tested units follow a saw-tooth. The common period of the tests
is cut at every test. On each piece the tree's probability is a smooth function of the time since the
piece began, and the average is the sum of the integrals over the pieces, divided by the period.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from symreliab.faults.events import Event, at_phase, diagram_inputs, in_long_run
from symreliab.faults.schedules import Piece, pieces_of_period
from symreliab.faults.units import ProofTested
from symreliab.lifetimes.base.lifetime import variable
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.diagrams.probabilities import decide
from symreliab.numeric.errors import ModelError
from symreliab.numeric.quadrature import integrate
from symreliab.symbolic.nodes.diagrams import Decision
from symreliab.symbolic.nodes.integrals import integral

#: An average is a formula only up to this many pieces between tests.
FORMULA_PIECES = 24
#: A tree of numbers with more events than this has a float for its average.
FORMULA_EVENTS = 40


def periodic_average(tree: Model, kind: str) -> sp.Expr:
    """The average over time of the chance that a tree "works" or "fails", or of its "density"."""
    tested = tree._tested
    pieces = pieces_of_period(tested)
    is_large = len(pieces) > FORMULA_PIECES or len(tree.models) > FORMULA_EVENTS
    has_no_short_form = is_large or any(unit._ages for unit in tested)
    if tree._is_float() or (tree._is_concrete and has_no_short_form):
        return sp.Float(_numeric_average(tree, pieces, kind))
    if len(pieces) > FORMULA_PIECES:
        raise ModelError(
            f"a formula over {len(pieces)} stretches between tests is past the limit of "
            f"{FORMULA_PIECES}; give numbers for the symbols"
        )
    times = tuple(time for piece in pieces for time in (piece.length, *piece.phases))
    positions = tuple(tree.models.index(unit) for unit in tested)
    return _Period(tree, positions, times).average(kind)


def _between_tests(
    tree: Model, since: Mapping[ProofTested, Value], kind: str, number: Callable
) -> list[Value]:
    """The diagram's inputs in the long run, given the time since each tested unit's last test.

    ``number`` converts the constants: it is ``float`` for arrays, and ``sympy.S`` for formulas.
    """
    kinds = ["works", "fails"]
    if kind == "density":
        kinds.append("density")

    def chances(model: Event) -> list[Value]:
        if isinstance(model, ProofTested):
            return [at_phase(model, since.get(model, number(0)), name) for name in kinds]
        return [number(value) for value in in_long_run(model, kind == "density")]

    return diagram_inputs(tree.models, chances)


def _numeric_average(tree: Model, pieces: Sequence[Piece], kind: str) -> float:
    lengths = np.array([piece.length for piece in pieces], float)
    phases = np.array([piece.phases for piece in pieces], float).T

    def integrand(u: Array, piece: Array) -> Array:
        index = np.asarray(piece, int)
        since = {unit: u + phase[index] for unit, phase in zip(tree._tested, phases, strict=True)}
        return decide(tree._diagram, kind, _between_tests(tree, since, kind, float))

    with np.errstate(all="ignore"):
        areas = integrate(integrand, lambda *_: [], 0.0, lengths, [np.arange(len(pieces))])
    return np.sum(areas) / lengths.sum()


class _Period(Model):
    """A tree over the common period of its tests.

    ``tested`` holds the positions of the tested units. For each piece in turn, ``times`` holds its length
    and then the phase of each of those units.
    """

    domains = {"times": NONNEGATIVE}
    _nested = ("times",)

    def __init__(self, tree: Model, tested: tuple[int, ...], times: tuple[sp.Expr, ...]) -> None:
        self._store(tree=tree, tested=tested, times=times)

    @quantity()
    def average(self, kind: str) -> sp.Expr:
        u, tree = variable(), self.tree
        width = 1 + len(self.tested)
        total = sp.S.Zero
        for first in range(0, len(self.times), width):
            length, *phases = self.times[first : first + width]
            since = {tree.models[n]: u + phase for n, phase in zip(self.tested, phases, strict=True)}
            value = Decision.of(tree._diagram, kind, _between_tests(tree, since, kind, sp.S))
            total += integral(value, u, 0, length)
        return total / sp.Add(*self.times[::width])
