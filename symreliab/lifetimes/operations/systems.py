"""Systems of independent parts, each itself a law."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, Lifetime, as_lifetime
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws.from_transform import as_parts
from symreliab.lifetimes.operations.importance import ComponentImportances
from symreliab.modelling.domains import COUNT, PROBABILITY
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar, Value
from symreliab.numeric.arrays import Function
from symreliab.numeric.diagrams.building import (
    WORK_LIMIT,
    TooMuchWork,
    path_diagram,
    threshold_diagram,
)
from symreliab.numeric.diagrams.cut_sets import CutSets
from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.formulas.algebra.rational_functions import Field, TooLarge
from symreliab.symbolic.nodes.diagrams import Decision, LogDecision

POLYNOMIAL_TERM_LIMIT = 20_000
#: Past a diagram of this size, like parts are an order statistic.
LIKE_PARTS_NODE_LIMIT = 2_000


class Coherent(Lifetime):
    """Parts joined by a decision diagram. ``needed`` is k for a k-out-of-n system, for printing."""

    def __init__(self, laws: tuple[Lifetime, ...], diagram: Diagram, needed: int | None = None) -> None:
        self._store(laws=laws, diagram=Data(diagram), needed=needed)

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        if self.needed in (1, len(self.laws)):
            return "parallel" if self.needed == 1 else "series", list(self.laws), {}
        return (
            ("k_out_of_n", [self.needed, list(self.laws)], {})
            if self.needed
            else ("network", list(self.laws), {})
        )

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
        """A quantity that divides by the survival function, from logarithms where that is too small."""
        spent = [law._while_alive(t, law._cumulative_hazard(t), sp.oo) for law in self.laws]
        rates = [law._while_alive(t, law._hazard(t), 0) if kind == "hazard" else 0 for law in self.laws]
        late = LogDecision.of(self.diagram.content, kind, [*spent, *rates])
        return past_underflow(self, t, plain, late)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._past_underflow("hazard", t, super()._hazard(t))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self._past_underflow("spent", t, super()._cumulative_hazard(t))

    def _atoms(self) -> Atoms:
        times = list(dict.fromkeys(time for law in self.laws for time, _ in law._atoms()))
        atoms = []
        for position, time in enumerate(times):
            masses = [
                sp.Add(*(sp.Piecewise((mass, sp.Eq(other, time)), (0, True)) for other, mass in law._atoms()))
                for law in self.laws
            ]
            ups, downs = [law._sf(time) for law in self.laws], [law._cdf(time) for law in self.laws]
            before = [
                *(up + mass for up, mass in zip(ups, masses, strict=True)),
                *(down - mass for down, mass in zip(downs, masses, strict=True)),
            ]
            drop = Decision.of(self.diagram.content, "works", before) - self._sf(time)
            atoms.append(
                (
                    time,
                    sp.Piecewise(
                        (0, sp.Or(*(sp.Eq(time, other) for other in times[:position]))), (drop, True)
                    ),
                )
            )
        return tuple(atoms)

    def _is_discrete(self) -> bool:
        return all(law._is_discrete() for law in self.laws)

    def _has_all_moments(self) -> bool:
        return all(law._has_all_moments() for law in self.laws)

    def _ending(self, ends: Sequence[Value], least: Function, greatest: Function) -> Value:
        """When the system fails, given when its parts do."""
        times: list[Value] = [0, np.inf]
        for part, high, low in self.diagram.content:
            end = ends[part] if part >= 0 else times[-part]
            through = end if high == 1 else least(end, times[high])
            times.append(through if low == 0 else greatest(through, times[low]))
        return times[-1]

    def _upper(self) -> sp.Expr:
        ends = [law._upper() for law in self.laws]
        return self._ending(ends, sp.Min, sp.Max) if len(ends) <= 6 and set(ends) != {sp.oo} else sp.oo

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        block = max(64, 2**23 // len(self.diagram.content))
        sizes = [min(block, count - start) for start in range(0, max(count, 1), block)]
        return np.concatenate(
            [
                self._ending([law._sample(generator, size) for law in self.laws], np.minimum, np.maximum)
                for size in sizes
            ]
        )


class Series(Coherent):
    """See ``series``."""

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


def k_out_of_n(k: int, laws: Iterable[Lifetime]) -> Lifetime:
    r"""Independent parts, of which at least k must work: the k-th longest of their lives.

    .. math:: \bar F(t) = P\left(\sum_i \mathbf 1[X_i > t] \ge k\right)

    Parameters
    ----------
    k : int
        From 1 to the number of parts.
    laws : list of Lifetime
        One law for each part; they may differ.

    Examples
    --------
    >>> sr.k_out_of_n(2, [sr.Exponential(rate=sp.Symbol("lambda", positive=True))] * 3).mean()
    5/(6*lambda)
    """
    parts, needed = as_parts(laws), COUNT.expression(k, "k")
    if not (needed.is_Integer and needed <= len(parts)):
        raise ModelError(f"k must be a whole number from 1 to the number of parts, {len(parts)}, got {k}")
    nodes = needed * (len(parts) - needed + 1)
    if nodes > LIKE_PARTS_NODE_LIMIT and len(set(parts)) == 1:
        return parts[0].order_statistic(len(parts) - needed + 1, len(parts))
    if nodes > 10**6:
        raise ModelError("k (n - k + 1) is past the limit of 1000000; group like parts first")
    kind = Series if needed == len(parts) else Coherent
    return (
        parts[0] if len(parts) == 1 else kind(parts, threshold_diagram(int(needed), len(parts)), int(needed))
    )


def series(*laws: Lifetime) -> Lifetime:
    r"""Independent parts that must all work.

    .. math:: \bar F(t) = \prod_i \bar F_i(t)

    Parameters
    ----------
    *laws : Lifetime
        One law for each part.

    Examples
    --------
    >>> a, b = sp.symbols("a b", positive=True)
    >>> sr.series(sr.Exponential(rate=a), sr.Exponential(rate=b)).mean()
    1/(a + b)
    """
    return k_out_of_n(len(as_parts(laws)), laws)


def parallel(*laws: Lifetime) -> Lifetime:
    r"""Independent parts of which one is enough.

    .. math:: F(t) = \prod_i F_i(t)

    Parameters
    ----------
    *laws : Lifetime
        One law for each part.

    Examples
    --------
    >>> sr.parallel(sr.Exponential(rate=1), sr.Exponential(rate=2)).mean()
    7/6
    """
    return k_out_of_n(1, laws)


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
        return self.system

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
        if missing := [name for name in names if name not in given]:
            raise ModelError(f"reliabilities lacks the component {missing[0]!r}")
        values = [PROBABILITY.expression(given[name], f"the reliability of {name!r}") for name in names]
        field = Field(values, 4 * POLYNOMIAL_TERM_LIMIT)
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

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], Value]]]:
        return ("structure", self.structure_polynomial), ("mean life", self.system.mean)
