"""Coherent systems of independent parts. A system is itself a law.

The structure function is held as a binary decision diagram. Both the reliability and the unreliability are
sums of positive terms over it, so each keeps its digits when it is small.

References
----------
Barlow and Proschan (1975), Statistical Theory of Reliability and Life Testing, chapters 1 and 2.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import atoms_from, falls_at, families_of
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.modelling.model import Signature
from symreliab.modelling.types import Value
from symreliab.numeric.arrays import Function
from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.diagrams import Decision, LogDecision

#: The end of the support is worked out for at most this many parts, since SymPy's ``Max`` is slow.
SUPPORT_PART_LIMIT = 6
#: Sampling holds about this many numbers in memory at once.
SAMPLE_BLOCK = 2**23


class Coherent(Lifetime):
    """Parts joined by a decision diagram. ``needed`` is k for a k-out-of-n system, for printing."""

    def __init__(self, laws: tuple[Lifetime, ...], diagram: Diagram, needed: int | None = None) -> None:
        self._store(laws=laws, diagram=Data(diagram), needed=needed)

    def _call(self) -> Signature:
        parts = list(self.laws)
        if self.needed is None:
            return "network", list(parts), {}
        if self.needed == 1:
            return "parallel", list(parts), {}
        if self.needed == len(parts):
            return "series", list(parts), {}
        return "k_out_of_n", [self.needed, parts], {}

    def _decision(self, kind: str, t: sp.Expr, *rates: sp.Expr | int) -> sp.Expr:
        return Decision.of(
            self.diagram.content,
            kind,
            [*(law._sf(t) for law in self.laws), *(law._cdf(t) for law in self.laws), *rates],
        )

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._decision("works", t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._decision("fails", t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._decision("density", t, *(law._density(t) for law in self.laws))

    def _past_underflow(self, kind: str, t: sp.Expr, plain: sp.Expr) -> sp.Expr:
        """Compute a quantity from the parts' cumulative hazards, where the survival function underflows."""
        cumulative = [law._while_alive(t, law._cumulative_hazard(t), sp.oo) for law in self.laws]
        rates = [law._while_alive(t, law._hazard(t), 0) if kind == "hazard" else 0 for law in self.laws]
        late = LogDecision.of(self.diagram.content, kind, [*cumulative, *rates])
        return past_underflow(self, t, plain, late)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._past_underflow("hazard", t, super()._hazard(t))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self._past_underflow("cumulative_hazard", t, super()._cumulative_hazard(t))

    def _works(self, ups: Sequence[sp.Expr], downs: Sequence[sp.Expr]) -> sp.Expr:
        """Return the chance that the system works, given each part's chances of working and of not."""
        return Decision.of(self.diagram.content, "works", [*ups, *downs])

    def _atoms(self) -> Atoms:
        times = list(dict.fromkeys(time for law in self.laws for time, _ in families_of(law._atoms())))
        atoms = []
        for position, time in enumerate(times):
            ups = [law._sf(time) + law._mass(time) for law in self.laws]
            downs = [law._cdf(time) - law._mass(time) for law in self.laws]
            drop = self._works(ups, downs) - self._sf(time)
            # Symbolic times may turn out to be equal, and the drop then belongs to the first of them.
            is_repeat = sp.Or(*(falls_at(other, time)[0] for other in times[:position]))
            atoms.append((time, sp.Piecewise((0, is_repeat), (drop, True))))
        return atoms_from(atoms)

    def _is_discrete(self) -> bool:
        return all(law._is_discrete() for law in self.laws)

    def _has_all_moments(self) -> bool:
        return all(law._has_all_moments() for law in self.laws)

    def _ending(self, ends: Sequence[Value], least: Function, greatest: Function) -> Value:
        """Return when the system fails, given when its parts do, by one pass up the diagram."""
        times: list[Value] = [0, np.inf]
        for part, high, low in self.diagram.content:
            end = ends[part] if part >= 0 else times[-part]
            through = end if high == 1 else least(end, times[high])
            times.append(through if low == 0 else greatest(through, times[low]))
        return times[-1]

    def _upper(self) -> sp.Expr:
        ends = [law._upper() for law in self.laws]
        if len(ends) > SUPPORT_PART_LIMIT or set(ends) == {sp.oo}:
            return sp.oo
        return self._ending(ends, sp.Min, sp.Max)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        block = max(64, SAMPLE_BLOCK // len(self.diagram.content))
        sizes = [min(block, count - start) for start in range(0, max(count, 1), block)]
        return np.concatenate(
            [
                self._ending([law._sample(generator, size) for law in self.laws], np.minimum, np.maximum)
                for size in sizes
            ]
        )


class Series(Coherent):
    """A system that needs all its parts, whose hazards therefore add up. See ``series``."""

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return sp.Mul(*(law._sf(t) for law in self.laws))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return sp.Add(*(law._hazard(t) for law in self.laws))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return sp.Add(*(law._cumulative_hazard(t) for law in self.laws))

    def _has_all_moments(self) -> bool:
        return any(law._has_all_moments() for law in self.laws)

    def _upper(self) -> sp.Expr:
        return sp.Min(*(law._upper() for law in self.laws))
