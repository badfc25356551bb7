"""The times at which a law has positive probability, which may be infinitely many.

An atom is a pair of a time and its probability. A pair that holds the symbol ``ATOM_INDEX`` is a *family*: it
stands for one atom for each of the indices 0, 1, 2, ..., at evenly spaced times. Code that goes through a
law's atoms one by one cannot serve a family, so ``EndlessAtoms`` refuses to be iterated. Code that can serve
families reads them with ``families_of``, or adds them up with ``over_atoms``.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.mass_sums import mass_sum

Atom: TypeAlias = tuple[sp.Expr, sp.Expr]
ATOM_INDEX = sp.Dummy("n", integer=True, nonnegative=True)
#: A time below this is zero. SymPy would deny that of a positive symbol, whose value may yet be zero.
TINY_TIME = 1e-300
#: A float within this relative distance of a whole number is that number, as it is for ``floor``.
WHOLE_TOLERANCE = sp.Rational(1, 2**48)


class EndlessAtoms:
    """Atoms of which at least one is a family."""

    def __init__(self, families: tuple[Atom, ...]) -> None:
        self.families = families

    def __len__(self) -> int:
        return sys.maxsize

    def __iter__(self) -> Iterator[Atom]:
        raise ModelError(
            "this needs a law with finitely many possible times, but the law has infinitely many; "
            "give its likely times and their probabilities to Discrete instead"
        )


#: The times that have positive probability, each with that probability.
Atoms: TypeAlias = tuple[Atom, ...] | EndlessAtoms


def is_endless(atoms: Atoms) -> bool:
    """Return whether there are infinitely many atoms."""
    return isinstance(atoms, EndlessAtoms)


def families_of(atoms: Atoms) -> tuple[Atom, ...]:
    """Return the single atoms and the families, each as one pair."""
    return atoms.families if isinstance(atoms, EndlessAtoms) else atoms


def atoms_from(pairs: Iterable[Atom]) -> Atoms:
    """Return the atoms for some pairs, which may be families."""
    found = tuple(pairs)
    return EndlessAtoms(found) if any(time.has(ATOM_INDEX) for time, _ in found) else found


def first_and_step(time: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return a family's first time and its spacing. The spacing of a single atom is zero."""
    return time.xreplace({ATOM_INDEX: sp.S.Zero}), time.diff(ATOM_INDEX)


def lattice_times(atoms: Atoms) -> list[sp.Expr]:
    """Return some times whose common divisors are those of all the atoms' times."""
    return [part for time, _ in families_of(atoms) for part in first_and_step(time) if part != 0] or [
        sp.S.Zero
    ]


def over_atoms(atoms: Atoms, term: Callable[[sp.Expr, sp.Expr], sp.Expr], until: sp.Expr = sp.oo) -> sp.Expr:
    """Add up ``term(time, probability)`` over the atoms, or over those at or before a time."""
    total = sp.S.Zero
    for time, mass in families_of(atoms):
        if time.has(ATOM_INDEX):
            # The index is a new one, since the term may itself hold a sum over atoms.
            n = sp.Dummy(integer=True, nonnegative=True)
            first, step = first_and_step(time)
            last = sp.oo if until is sp.oo else sp.floor((until - first) / step)
            total += mass_sum(term(first + n * step, mass.xreplace({ATOM_INDEX: n})), n, 0, last)
        elif until is sp.oo:
            total += term(time, mass)
        else:
            total += sp.Piecewise((term(time, mass), time <= until), (0, True))
    return total


def nearest_whole(value: sp.Expr) -> sp.Expr:
    """Round a value to a whole number."""
    return sp.floor(value + sp.S.Half)


def is_whole(value: sp.Expr) -> sp.Basic:
    """Return the condition that a value is a whole number. Like ``floor``, it forgives rounding."""
    return abs(value - nearest_whole(value)) <= WHOLE_TOLERANCE * (abs(value) + 1)


def falls_at(time: sp.Expr, t: sp.Expr) -> tuple[sp.Basic, sp.Expr]:
    """Return the condition that an atom, or one of a family, is at t, and the index that it has."""
    first, step = first_and_step(time)
    if time == 0:
        return abs(t) < TINY_TIME, sp.S.Zero
    if step == 0:
        return sp.Eq(time, t), sp.S.Zero
    position = (t - first) / step
    return is_whole(position) & (position > -sp.S.Half), nearest_whole(position)


def snapped(atoms: Atoms, time: sp.Expr) -> sp.Expr:
    """Move a time that a search has found onto the atom that it misses only by rounding."""
    x = sp.Dummy(nonnegative=True)
    branches = []
    for first, step in (first_and_step(time) for time, _ in families_of(atoms)):
        if step != 0:
            atom = first + step * nearest_whole((x - first) / step)
            branches.append((atom, abs(x - atom) <= 4 * WHOLE_TOLERANCE * (x + abs(first))))
    return equivalent(time, sealed(sp.Piecewise(*branches, (x, True))).xreplace({x: time}))


def mass_at(atoms: Atoms, t: sp.Expr) -> sp.Expr:
    """Return the probability of exactly the time t."""
    total = sp.S.Zero
    for time, mass in families_of(atoms):
        is_there, index = falls_at(time, t)
        total += sp.Piecewise((mass.xreplace({ATOM_INDEX: index}), is_there), (0, True))
    return total
