"""The exponential phases of the laws that have them.

Laws of phase type are closed under scaling, mixtures, sums and coherent systems. Each of these has its
construction here.

References
----------
.. [1] M. F. Neuts, "Matrix-Geometric Solutions in Stochastic Models", Johns Hopkins University Press, 1981,
       chapter 2.
"""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.named import Exponential, Gamma, Weibull
from symreliab.lifetimes.laws.phase_type import PhaseType
from symreliab.lifetimes.operations.coherent import Coherent
from symreliab.lifetimes.operations.location_scale import Scaled
from symreliab.lifetimes.operations.mixtures import Mixture
from symreliab.lifetimes.operations.standby import Standby
from symreliab.states.rate_table import ONE, ZERO

#: The most states that a diagram may have once its activities are in phases.
PHASE_LIMIT = 100_000
#: The phases of one law.
LAW_PHASE_LIMIT = 5000


class Phases(NamedTuple):
    """The chance of starting in each phase; each phase's targets and rates; and its rate of ending."""

    initial: list[tuple[int, sp.Expr]]
    moves: list[list[tuple[int, sp.Expr]]]
    exits: list[sp.Expr]


def _erlang(count: int, rate: sp.Expr) -> Phases:
    moves = [[(phase + 1, rate)] for phase in range(count - 1)]
    return Phases([(0, ONE)], [*moves, []], [ZERO] * (count - 1) + [rate])


def _side_by_side(parts: Sequence[Phases]) -> tuple[list[list[tuple[int, sp.Expr]]], Phases]:
    """Each part's initial phases, and all the phases under one numbering."""
    starts, whole = [], Phases([], [], [])
    for initial, moves, exits in parts:
        first = len(whole.exits)
        starts.append([(first + phase, chance) for phase, chance in initial])
        whole.moves.extend([(first + phase, rate) for phase, rate in row] for row in moves)
        whole.exits.extend(exits)
    return starts, whole


def _mixed(weights: Sequence[sp.Expr], parts: Sequence[Phases]) -> Phases:
    starts, whole = _side_by_side(parts)
    pairs = zip(weights, starts, strict=True)
    return whole._replace(initial=[(phase, weight * p) for weight, start in pairs for phase, p in start])


def _in_turn(parts: Sequence[Phases]) -> Phases:
    """The phases of a sum: where one part would end, the next starts."""
    starts, whole = _side_by_side(parts)
    following = (start for part, start in zip(parts, starts[1:], strict=False) for _ in part.exits)
    for phase, start in enumerate(following):
        if whole.exits[phase] != 0:
            whole.moves[phase] += [(target, whole.exits[phase] * chance) for target, chance in start]
        whole.exits[phase] = ZERO
    return whole._replace(initial=starts[0])


def _together(system: Coherent, parts: Sequence[Phases]) -> Phases | None:
    """A phase of a system is one of each part, or -1 for a part that has failed."""
    if prod(len(part.exits) + 1 for part in parts) > LAW_PHASE_LIMIT:
        return None
    every = product(*(range(-1, len(part.exits)) for part in parts))
    working = (x for x in every if system._ending([phase + 1 for phase in x], min, max) > 0)
    numbers = {state: number for number, state in enumerate(working)}
    choices = (tuple(zip(*choice, strict=True)) for choice in product(*(part.initial for part in parts)))
    whole = Phases([(numbers[state], sp.Mul(*chances)) for state, chances in choices], [], [])
    for state in numbers:
        steps = []
        for n, (part, phase) in enumerate(zip(parts, state, strict=True)):
            if phase >= 0:
                moves = [*part.moves[phase], (-1, part.exits[phase])]
                steps += [((*state[:n], to, *state[n + 1 :]), rate) for to, rate in moves if rate != 0]
        whole.moves.append([(numbers[target], rate) for target, rate in steps if target in numbers])
        whole.exits.append(sp.Add(*(rate for target, rate in steps if target not in numbers)))
    return whole


def _of_parts(law: Mixture | Standby | Coherent) -> Phases | None:
    parts = [found for found in map(phases_of, law.laws) if found]
    if len(parts) < len(law.laws):
        return None
    if isinstance(law, Coherent):
        return _together(law, parts)
    return _mixed(law.weights, parts) if isinstance(law, Mixture) else _in_turn(parts)


def phases_of(law: Lifetime) -> Phases | None:
    """The phases of a law that is known to have some."""
    match law:
        case Exponential():
            return _erlang(1, law.rate)
        case Gamma() if (
            law.shape.is_Number and float(law.shape).is_integer() and law.shape <= LAW_PHASE_LIMIT
        ):
            return _erlang(int(law.shape), law.rate)
        case Weibull() if (law.shape - 1).is_zero:
            return _erlang(1, 1 / law.scale)
        case PhaseType():
            start, *rows = (
                [(n, x) for n, x in enumerate(row) if not x.is_zero] for row in (law.initial, *law.rates)
            )
            return Phases(start, rows, list(law.exits))
        case Scaled():
            found = phases_of(law.law)
            if found is None:
                return None
            moves = [[(target, rate / law.factor) for target, rate in row] for row in found.moves]
            return Phases(found.initial, moves, [rate / law.factor for rate in found.exits])
        case Mixture() | Standby() | Coherent():
            return _of_parts(law)
    return None
