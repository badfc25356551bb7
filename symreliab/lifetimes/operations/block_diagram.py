"""Reliability block diagrams: networks that are given by their paths."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping

import flint
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime
from symreliab.lifetimes.operations.coherent import Coherent
from symreliab.lifetimes.operations.importance import ComponentImportances
from symreliab.modelling.calls import built_by
from symreliab.modelling.domains import COUNT, PROBABILITY
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar, Value
from symreliab.numeric.diagrams.building import (
    WORK_LIMIT,
    TooMuchWork,
    path_diagram,
)
from symreliab.numeric.diagrams.cut_sets import CutSets
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.formulas.algebra.rational_functions import Field, TooLarge
from symreliab.symbolic.nodes.diagrams import Decision

#: A structure polynomial with more terms than this stays a deferred node.
POLYNOMIAL_TERM_LIMIT = 20_000


class BlockDiagram(ComponentImportances):
    r"""A network that works while all the components of any one path do. Paths may share components.

    .. math:: X = \max_{\text{paths } P}\ \min_{i \in P} X_i

    Parameters
    ----------
    paths : list of lists
        The names of the components along each path.
    components : dict
        The law of each name. Components fail independently.
    limit : int, optional
        The steps that building its decision diagram may take.

    Examples
    --------
    >>> part = sr.Exponential(rate=1)
    >>> bridge = sr.BlockDiagram([[1, 2], [3, 4], [1, 5, 4], [3, 5, 2]], dict.fromkeys(range(1, 6), part))
    >>> bridge.lifetime().mean()
    49/60
    """

    def __init__(
        self,
        paths: Iterable[Iterable[Hashable]],
        components: Mapping[Hashable, Lifetime],
        *,
        limit: int = WORK_LIMIT,
    ) -> None:
        components = as_dict(components, "components")
        if not isinstance(components, Mapping):
            raise ModelError(f"components must be a dict from names to laws, got {components!r:.80}")
        position = {name: n for n, name in enumerate(components)}
        laws = tuple(as_lifetime(law, f"component {name!r}") for name, law in components.items())
        try:
            paths = list(paths)
            if not paths or any(isinstance(path, str) for path in paths):
                raise TypeError
            numbered = tuple(tuple(position[name] for name in path) for path in paths)
        except KeyError as error:
            raise ModelError(f"paths names the component {error.args[0]!r}, which components lacks") from None
        except TypeError:
            raise ModelError("paths must be a non-empty list of lists of component names") from None
        if () in numbered:
            raise ModelError("paths must not hold an empty path")
        self._store(
            names=Data(tuple(components)),
            routes=Data(numbered),
            system=Coherent(laws, path_diagram(numbered, int(COUNT.number(limit, "limit")))),
        )

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        names = self.names.content
        paths = [[names[part] for part in path] for path in self.routes.content]
        return (
            "BlockDiagram",
            [],
            {"paths": paths, "components": dict(zip(names, self.system.laws, strict=True))},
        )

    def lifetime(self) -> Lifetime:
        r"""The law of the time until no path is left.

        .. math:: \bar F(t) = R(\bar F_1(t), \dots, \bar F_n(t))
        """
        return built_by(self.system, self, "lifetime")

    def minimal_cut_sets(self) -> list[frozenset[Hashable]]:
        r"""The smallest sets K of components whose failure fails the network, shortest first.

        .. math:: X = \min_K \max_{i \in K} X_i
        """
        try:
            cuts = CutSets(self.system.diagram.content, WORK_LIMIT).listed()
        except TooMuchWork:
            raise ModelError("the network has too many minimal cut sets to find") from None
        return [frozenset(self.names.content[part] for part in cut) for cut in cuts]

    def structure_polynomial(self, reliabilities: Mapping[Hashable, Scalar] | None = None) -> sp.Expr:
        r"""The network's reliability as a polynomial in those of its components.

        .. math:: R = R_i\, R|_{R_i = 1} + (1 - R_i)\, R|_{R_i = 0}

        Parameters
        ----------
        reliabilities : dict, optional
            A symbol or a value for each name. By default the symbol ``R_name``.
        """
        names = self.names.content
        given = {name: sp.Symbol(f"R_{name}") for name in names} if reliabilities is None else reliabilities
        missing = [name for name in names if name not in given]
        if missing:
            raise ModelError(f"reliabilities lacks the component {missing[0]!r}")
        values = [PROBABILITY.expression(given[name], f"the reliability of {name!r}") for name in names]
        field = Field(values, 4 * POLYNOMIAL_TERM_LIMIT)
        # Each node of the decision diagram is one pivotal decomposition, from the two terminals upwards.
        sums = [field(0), field(1)]
        try:
            for part, high, low in self.system.diagram.content:
                sums.append(sums[low] + field(values[part]) * (sums[high] - sums[low]))
                if len(sums[-1].top) > POLYNOMIAL_TERM_LIMIT:
                    raise TooLarge
        except TooLarge:
            return Decision.of(
                self.system.diagram.content, "works", [*values, *(1 - value for value in values)]
            )
        return field.expanded(sums[-1].top) / field.expanded(sums[-1].bottom)

    def signature(self) -> tuple[sp.Rational, ...]:
        r"""Samaniego's signature: for each i, the chance that the i-th failure of a component ends the life.

        .. math:: s_i = P(X = X_{i:n}), \qquad \bar F(t) = \sum_i s_i\, \bar F_{i:n}(t)

        It is that of like, independent components, and depends on the paths alone.

        Examples
        --------
        >>> sr.BlockDiagram([[1, 2], [1, 3]], dict.fromkeys((1, 2, 3), sr.Exponential(rate=1))).signature()
        (1/3, 2/3, 0)
        """
        p, size = flint.fmpz_poly([0, 1]), len(self.names.content)
        sums = [0 * p, p**0]
        for _, high, low in self.system.diagram.content:
            sums.append(sums[low] + p * (sums[high] - sums[low]))
        # A term p**j of the reliability stands for j given components, which must all be among those alive.
        terms = [(j, int(weight)) for j, weight in enumerate(sums[-1].coeffs()) if weight]
        works = [
            sum(sp.Rational(weight * math.comb(alive, j), math.comb(size, j)) for j, weight in terms)
            for alive in range(size, -1, -1)
        ]
        return tuple(before - after for before, after in zip(works, works[1:], strict=False))

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], Value]]]:
        return ("structure", self.structure_polynomial), ("mean life", self.system.mean)
