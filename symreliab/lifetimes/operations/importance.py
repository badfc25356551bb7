"""How much each part of a system matters: the importance measures of block diagrams and fault trees.

Let Q be the chance that the system has failed, and q the chance that one part has. Q is linear in q, with
the value Q_0 where the part works and Q_1 where it has failed. Birnbaum's measure is the slope Q_1 - Q_0,
and the criticality and the two worths are ratios of these numbers. For numbers, one pass over the decision
diagram gives them for all parts at once. The Fussell-Vesely measure is the chance that a minimal cut set
with the part has failed, given that the system has, so it needs the diagram of the cut sets as well.

References
----------
.. [1] Z. W. Birnbaum, "On the importance of different components in a multicomponent system", in
       Multivariate Analysis II, Academic Press, 1969.
.. [2] Y. Dutuit and A. Rauzy, "Efficient algorithms to assess component and gate importance in fault tree
       analysis", Reliability Engineering and System Safety 72, 2001.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from math import prod
from typing import TypeVar

import numpy as np
import sympy as sp

from symreliab.lifetimes.laws.abstract import Abstract
from symreliab.modelling.domains import TIME
from symreliab.modelling.model import Model, Shape
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.arrays import filled
from symreliab.numeric.diagrams.building import WORK_LIMIT, TooMuchWork, pruned
from symreliab.numeric.diagrams.cut_sets import EVERY_SET, CutOff, CutSets
from symreliab.numeric.diagrams.native import NODE_LIMIT
from symreliab.numeric.diagrams.probabilities import Diagram, evaluate_diagram, node_chances
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.diagrams import Decision

Result = TypeVar("Result")
MEASURES = "birnbaum", "criticality", "fussell_vesely", "achievement_worth", "reduction_worth"


def _holds_abstract_law(shape: object) -> bool:
    if isinstance(shape, Shape) and shape.kind is Abstract:
        return True
    return isinstance(shape, tuple) and any(map(_holds_abstract_law, shape))


def is_concrete(model: Model) -> bool:
    """Whether a model has neither symbols nor abstract laws, so that its quantities are numbers."""
    return not (model.free_symbols or _holds_abstract_law(model._structure[0]))


def check_measure(measure: str) -> None:
    """Refuse a name that is not that of an importance measure."""
    if measure not in MEASURES:
        raise ModelError(f"measure must be one of {', '.join(MEASURES)}; got {measure!r:.60}")


def require_possible_failure(measure: str, impossible: object) -> None:
    """Refuse a measure that divides by the chance of system failure, where that chance is zero."""
    if measure != "birnbaum" and impossible:
        raise ModelError(
            f"{measure} is undefined where the top event, the failure of the system, has probability zero"
        )


@lru_cache(maxsize=8)
def _cut_sets(diagram: Data, limit: int, cut_off: CutOff, monotone: bool) -> CutSets:
    return CutSets(diagram.content, limit, cut_off, monotone)


def with_cut_sets(
    diagram: Data,
    limit: int,
    question: Callable[[CutSets], Result],
    cut_off: CutOff = EVERY_SET,
    monotone: bool = True,
) -> Result:
    """Answer a question about the minimal cut sets of a diagram, within a limit on the work."""
    try:
        return question(_cut_sets(diagram, max(limit, NODE_LIMIT), cut_off, monotone))
    except TooMuchWork:
        raise ModelError(
            "the diagram of the minimal cut sets is too large; raise limit, give a cut-off, "
            "or use the criticality, which is near the Fussell-Vesely importance for rare events"
        ) from None


def _ratio(measure: str, system: Value, own: Value, slope: Value, working: Value, failed: Value) -> Value:
    """A measure from Q, q, the slope Q_1 - Q_0, Q_0 and Q_1, in that order."""
    numerator, denominator = {
        "birnbaum": (slope, 1),
        "criticality": (slope * own, system),
        "achievement_worth": (failed, system),
        "reduction_worth": (system, working),
    }[measure]
    if isinstance(denominator, sp.Expr) and denominator == 0:
        return sp.oo
    return numerator / denominator


def importance_formula(diagram: Data, limit: int, chances: list[sp.Expr], measure: str, part: int) -> sp.Expr:
    """The importance of one part. ``chances`` lists the chance that each part works, then that each fails."""
    nodes: Diagram = diagram.content
    count = len(chances) // 2
    system, own = Decision.of(nodes, "fails", chances), chances[count + part]
    if measure == "fussell_vesely":
        others, roots = with_cut_sets(diagram, limit, lambda cuts: cuts.completions([part], limit))
        completed = [Decision.of(pruned(others, root), "fails", chances) for root in roots[part]]
        return own * sp.Mul(*completed) / system

    def given(failed: int) -> sp.Expr:
        fixed = chances.copy()
        fixed[part], fixed[count + part] = 1 - failed, failed
        return Decision.of(nodes, "fails", fixed)

    only_this = [int(other == part) for other in range(count)]
    slope = Decision.of(nodes, "density", [*chances, *only_this])
    # Count the ways to fail with this part working. There are none if it is in every cut set.
    ways_round = node_chances(nodes, [1] * count, [1 - mark for mark in only_this], 0)[0][-1]
    working = given(0) if ways_round else sp.S.Zero
    return _ratio(measure, system, own, slope, working, given(1))


def importance_numbers(
    diagram: Data, limit: int, chances: Sequence[Value], measure: str, parts: Sequence[int]
) -> list[Value]:
    """The importances of several parts, for ``chances`` that are floats or arrays."""
    count = len(chances) // 2
    works, fails = chances[:count], chances[count:]
    system = evaluate_diagram(diagram.content, "fails", chances)
    require_possible_failure(measure, np.any(system == 0))
    if measure == "fussell_vesely":
        others, roots = with_cut_sets(diagram, limit, lambda cuts: cuts.completions(parts, limit))
        completed = node_chances(others, works, fails, 0)[0]
        return [fails[n] * prod(completed[root] for root in roots[n]) / system for n in parts]
    slopes, working, failed = evaluate_diagram(diagram.content, "sensitivities", chances)
    return [_ratio(measure, system, fails[n], slopes[n], abs(working[n]), abs(failed[n])) for n in parts]


class ComponentImportances(Model):
    """The importances of a network with the fields ``names`` and ``system``, the law of its life."""

    def probability(self, t: Argument) -> Value:
        r"""The chance that the network has failed by time t, as for the top event of a ``FaultTree``.

        .. math:: Q(t) = P(X \le t)

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        return self.system.cdf(t)

    def importance(self, name: Hashable, t: Argument, *, measure: str = "birnbaum") -> Value:
        r"""How much a component matters. By default it is the chance that the component is critical.

        The network has failed with the chance :math:`Q_1` if the component has, and :math:`Q_0` if not.

        .. math:: I_B = Q_1 - Q_0, \quad I_C = I_B\, q / Q, \quad I_A = Q_1 / Q, \quad I_R = Q / Q_0

        Parameters
        ----------
        name : hashable
            The component.
        t : number, array or expression
            The time.
        measure : str, optional
            ``"birnbaum"``, ``"criticality"``, ``"achievement_worth"`` or ``"reduction_worth"``, as above; or
            ``"fussell_vesely"``, the chance that a minimal cut set with the component has failed, given that
            the network has.

        Examples
        --------
        >>> pair = sr.BlockDiagram([["a"], ["b"]], dict.fromkeys("ab", sr.Exponential(rate=1)))
        >>> round(pair.importance("a", 1.0, measure="achievement_worth"), 6)
        1.581977
        """
        if name not in self.names.content:
            raise ModelError(f"there is no component {name!r}")
        return self._importances([self.names.content.index(name)], t, measure)[0]

    def importances(self, t: Argument, *, measure: str = "birnbaum") -> dict[Hashable, Value]:
        r"""The ``importance`` of every component. For numbers, one pass over the diagram gives them all.

        .. math:: \nabla Q = (\partial Q / \partial q_1, \dots, \partial Q / \partial q_n)

        Parameters
        ----------
        t : number, array or expression
            The time.
        measure : str, optional
            As for ``importance``.
        """
        names = self.names.content
        return dict(zip(names, self._importances(range(len(names)), t, measure), strict=True))

    def _importances(self, parts: Sequence[int], t: Argument, measure: str) -> list[Value]:
        check_measure(measure)
        if not (is_numeric(t) and is_concrete(self)):
            if measure != "birnbaum":
                require_possible_failure(measure, self.system.cdf(t) == 0)
            return [self._importance(measure, part, t) for part in parts]
        times, laws = TIME.array(t, "t"), self.system.laws
        works = {law: np.asarray(law.sf(times))[()] for law in set(laws)}
        fails = {law: np.asarray(law.cdf(times))[()] for law in set(laws)}
        chances = [works[law] for law in laws] + [fails[law] for law in laws]
        with np.errstate(all="ignore"):
            found = importance_numbers(self.system.diagram, WORK_LIMIT, chances, measure, parts)
        values = [np.where(times < 0, 0.0, filled(value, times.shape)) for value in found]
        return [value if times.ndim else float(value) for value in values]

    @quantity(t=TIME)
    def _importance(self, measure: str, part: int, t: Time) -> Value:
        laws = self.system.laws
        chances = [law._sf(t) for law in laws] + [law._cdf(t) for law in laws]
        return importance_formula(self.system.diagram, WORK_LIMIT, chances, measure, part)
