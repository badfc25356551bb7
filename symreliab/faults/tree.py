"""A fault tree and the questions that it answers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from math import prod
from typing import TypeVar

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from symreliab.faults.drawing import graphviz_text
from symreliab.faults.events import (
    Event,
    OnDemand,
    Piece,
    TopEvent,
    as_event,
    as_given,
    at_phase,
    at_time,
    in_long_run,
    pieces_of_period,
    require_mixing,
)
from symreliab.faults.gates import as_boolean, gate_table
from symreliab.faults.modules import logic_of
from symreliab.faults.units import ProofTested, RepairableUnit
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.abstract import Abstract
from symreliab.modelling.domains import AGE, COUNT, NONNEGATIVE, PROBABILITY
from symreliab.modelling.model import Model, Shape
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array, filled
from symreliab.numeric.diagrams.building import WORK_LIMIT, TooMuchWork, pruned
from symreliab.numeric.diagrams.cut_sets import CutSets
from symreliab.numeric.diagrams.probabilities import Diagram, decide, node_chances
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.numeric.quadrature import integrate
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.formulas.tidying import polish
from symreliab.symbolic.nodes.diagrams import Decision
from symreliab.symbolic.nodes.integrals import integral

Result = TypeVar("Result")
KINDS = "works", "fails", "density"
MEASURES = "birnbaum", "criticality", "fussell_vesely", "achievement_worth", "reduction_worth"
#: A steady value is a formula up to so many stretches between tests and, if all is numbers, so many events.
FORMULA_PIECES, FORMULA_EVENTS = 24, 40


def _is_abstract(shape: object) -> bool:
    if isinstance(shape, Shape) and shape.kind is Abstract:
        return True
    return isinstance(shape, tuple) and any(map(_is_abstract, shape))


def _measure(measure: str, top: Value, own: Value, critical: Value, without: Value, given: Value) -> Value:
    """An importance, from the chances of the top, of the event, of its being critical, and of the top
    without it and given it."""
    above, below = {
        "birnbaum": (critical, 1),
        "criticality": (critical * own, top),
        "achievement_worth": (given, top),
        "reduction_worth": (top, without),
    }[measure]
    return sp.oo if isinstance(below, sp.Expr) and below == 0 else above / below


_cut_sets = lru_cache(maxsize=8)(lambda logic, work: CutSets(logic.content.diagram, work))


class FaultTree(Model):
    r"""A top event that is a Boolean function :math:`\varphi` of independent basic events.

    .. math:: Q(t) = \sum_{x:\ \varphi(x)} \prod_i q_i(t)^{x_i} (1 - q_i(t))^{1 - x_i}

    The sum is exact, by a decision diagram, and a small Q keeps its digits.

    Parameters
    ----------
    top : Boolean
        Symbols joined by ``&``, ``|``, ``~``, ``^`` and ``at_least``. An event may occur in many gates.
        The symbols must have no assumptions, since SymPy takes a positive one for ``True``.
    events : dict
        For each symbol: its probability, its ``Lifetime``, or an ``AlternatingRenewal`` or ``ProofTested``.
    limit : int, optional
        The steps that building a diagram may take. Each costs about two microseconds and 300 bytes.

    Examples
    --------
    >>> pump, spare, power = sp.symbols("pump spare power")
    >>> p, q = sp.symbols("p q", positive=True)
    >>> tree = sr.FaultTree((pump | power) & (spare | power), {pump: p, spare: p, power: q})
    >>> sp.expand(tree.probability())
    -p**2*q + p**2 + q
    >>> [sorted(map(str, cut)) for cut in tree.minimal_cut_sets()]
    [['power'], ['pump', 'spare']]
    """

    def __init__(
        self, top: Boolean, events: Mapping[sp.Symbol, Event | Scalar], *, limit: int = WORK_LIMIT
    ) -> None:
        if not isinstance(events, Mapping) or not events:
            raise ModelError(f"events must be a dict from symbols to their models, got {events!r:.60}")
        for name in events:
            if not isinstance(name, sp.Symbol):
                raise ModelError(f"each key of events must be a SymPy Symbol, got {name!r:.60}")
        names, work = tuple(events), int(COUNT.number(limit, "limit"))
        models, gates = tuple(as_event(events[name], name) for name in names), gate_table(top, names)
        try:
            logic = logic_of(gates, len(names), work)
        except TooMuchWork:
            raise ModelError(
                f"the tree is too tangled: its decision diagram is past the limit of {work} steps; list "
                "events that act together next to each other, or raise limit"
            ) from None
        self._store(names=Data(names), gates=Data(gates), models=models, logic=Data(logic), limit=work)

    @property
    def top(self) -> Boolean:
        """The top event."""
        return as_boolean(self.gates.content, self.names.content)

    @property
    def events(self) -> dict[sp.Symbol, Event | sp.Expr]:
        """The model or probability of each basic event."""
        return dict(zip(self.names.content, map(as_given, self.models), strict=True))

    @property
    def is_coherent(self) -> bool:
        """Whether the top can occur and need not, and no event's occurring ever undoes it."""
        _, high, low = self._diagram[-1]
        return self.logic.content.coherent and high != low

    def probability(self, t: Argument | None = None) -> Value:
        r"""The chance that the top event holds at time t.

        .. math:: Q(t) = P(\varphi(X(t)))

        Parameters
        ----------
        t : number, array or expression, optional
            The time. A tree of probabilities needs none.
        """
        return self._answer(t, "fails")

    def frequency(self, t: Argument) -> Value:
        r"""How often the top event of a coherent tree occurs per unit time at t.

        .. math:: W(t) = \sum_i w_i(t)\, \partial Q / \partial q_i

        Parameters
        ----------
        t : number, array or expression
            The time.
        """
        self._require_coherence("a frequency")
        return self._answer(t, "density")

    def importance(self, event: sp.Symbol, t: Argument | None = None, *, measure: str = "birnbaum") -> Value:
        r"""How much an event matters. :math:`Q_1` is the top's chance given it, and :math:`Q_0` without it.

        .. math:: I_B = Q_1 - Q_0, \quad I_C = I_B\, q / Q, \quad I_A = Q_1 / Q, \quad I_R = Q / Q_0

        Parameters
        ----------
        event : Symbol
            A basic event.
        t : number, array or expression, optional
            The time.
        measure : str, optional
            ``"birnbaum"``, ``"criticality"``, ``"achievement_worth"`` or ``"reduction_worth"``, as above; or
            ``"fussell_vesely"``, the chance that a minimal cut set with the event holds, given the top.
        """
        if not isinstance(event, sp.Symbol) or event not in self.names.content:
            raise ModelError(f"there is no event {event!r:.60}")
        return self._importances(t, measure, [self.names.content.index(event)])[0]

    def importances(self, t: Argument | None = None, *, measure: str = "birnbaum") -> dict[sp.Symbol, Value]:
        r"""The ``importance`` of every event. For numbers, one pass over the diagram gives them all.

        .. math:: \nabla Q = (\partial Q / \partial q_1, \dots, \partial Q / \partial q_n)

        Parameters
        ----------
        t : number, array or expression, optional
            The time.
        measure : str, optional
            As for ``importance``.
        """
        return dict(
            zip(self.names.content, self._importances(t, measure, range(len(self.models))), strict=True)
        )

    def minimal_cut_sets(
        self, t: float | None = None, *, max_order: int | None = None, min_probability: float = 0.0
    ) -> list[frozenset[sp.Symbol]]:
        r"""The smallest sets K of events that bring about the top of a coherent tree, shortest first.

        .. math:: \varphi = \bigvee_K \bigwedge_{i \in K} x_i

        Parameters
        ----------
        t : float, optional
            The time, for ``min_probability``.
        max_order : int, optional
            Keep only the sets of at most so many events.
        min_probability : float, optional
            Keep only the sets whose events' chances have at least this product.
        """
        chances: list[float] = []
        if floor := PROBABILITY.number(min_probability, "min_probability"):
            self._require_numbers("min_probability")
            time = AGE.number(self._time(t), "t")
            chances = [float(x) for x in self._numbers(time, False)[len(self.models) :]]
        cuts = self._with_cuts(lambda cuts: cuts.listed(self._order(max_order), chances, floor))
        return [frozenset(self.names.content[part] for part in cut) for cut in cuts]

    def cut_set_count(self, *, max_order: int | None = None) -> int:
        r"""The number of minimal cut sets, found without listing them.

        .. math:: \left|\{K : |K| \le \text{max\_order}\}\right|

        Parameters
        ----------
        max_order : int, optional
            Count only the sets of at most so many events.
        """
        return self._with_cuts(lambda cuts: cuts.count(self._order(max_order)))

    def lifetime(self) -> Lifetime:
        r"""The law of the time until the top event, for a coherent tree in which nothing is repaired.

        .. math:: F(t) = Q(t)

        An event that is a probability has occurred from the start, or never does.
        """
        self._require_coherence("a lifetime")
        for name, model in zip(self.names.content, self.models, strict=True):
            if isinstance(model, RepairableUnit):
                raise ModelError(
                    f"a lifetime needs events that are never repaired, but {name} is repairable; "
                    "use mean_up_time, or time_to of a StateModel"
                )
        if all(isinstance(model, OnDemand) for model in self.models):
            raise ModelError("a lifetime needs an event that is a Lifetime, but all are probabilities")
        return TopEvent(self.models, self._diagram)

    def steady_probability(self) -> sp.Expr:
        r"""The long-run share of time in which the top event holds.

        .. math:: \bar Q = \lim_{t \to \infty} \frac1P \int_t^{t + P} Q(u)\,du

        P is the common period of the proof tests, so this is the average of a product, and not the product
        of averages. Safety standards call it the average probability of failure on demand.
        """
        return self._steady("fails")

    def steady_frequency(self) -> sp.Expr:
        r"""The long-run number of top events per unit time, for a coherent tree.

        .. math:: \bar W = \lim_{t \to \infty} \frac1P \int_t^{t + P} W(u)\,du
        """
        self._require_coherence("a frequency")
        for model in self._tested:
            model._require_density()
        return self._steady("density")

    def mean_up_time(self) -> sp.Expr:
        r"""The long-run mean of a spell without the top event.

        .. math:: (1 - \bar Q) / \bar W
        """
        return self._mean_spell("works")

    def mean_down_time(self) -> sp.Expr:
        r"""The long-run mean of a spell for which the top event holds.

        .. math:: \bar Q / \bar W
        """
        return self._mean_spell("fails")

    def graphviz(self) -> str:
        """The tree in Graphviz's DOT language."""
        return graphviz_text(self.gates.content, self.names.content)

    @property
    def _diagram(self) -> Diagram:
        return self.logic.content.diagram

    @cached_property
    def _tested(self) -> list[ProofTested]:
        used = {part for part, _, _ in self._diagram}
        return [
            *dict.fromkeys(x for n, x in enumerate(self.models) if isinstance(x, ProofTested) and n in used)
        ]

    @cached_property
    def _is_concrete(self) -> bool:
        return not (self.free_symbols or _is_abstract(self._structure[0]))

    def _is_float(self, *times: sp.Expr) -> bool:
        """Whether a result is a number that has no exact form to keep."""
        inexact = any(value.has(sp.Float) for value in (*self._structure[1], *times))
        return self._is_concrete and inexact and all(time.is_number for time in times)

    def _require_coherence(self, purpose: str) -> None:
        if not self.is_coherent:
            fault = "some event's occurring can undo the top"
            if self.logic.content.coherent:
                fault = "the top does not depend on any event"
            raise ModelError(f"{purpose} needs a coherent tree, but this one is not coherent: {fault}")

    def _order(self, max_order: int | None) -> int | None:
        return None if max_order is None else min(int(COUNT.number(max_order, "max_order")), len(self.models))

    def _with_cuts(self, use: Callable[[CutSets], Result]) -> Result:
        self._require_coherence("finding minimal cut sets")
        try:
            return use(_cut_sets(self.logic, self.limit))
        except TooMuchWork:
            raise ModelError(
                f"the diagram of the minimal cut sets is too large for a limit of {self.limit}; raise limit, "
                "or use the criticality, which is near the Fussell-Vesely importance for rare events"
            ) from None

    def _time(self, t: Argument | None) -> Argument:
        if t is None:
            for name, model in zip(self.names.content, self.models, strict=True):
                if not isinstance(model, OnDemand):
                    raise ModelError(f"t is needed, since the event {name} depends on time")
        return 0 if t is None else t

    def _values(self, chances: Callable[[Event], Sequence[Value]]) -> list[Value]:
        """The values that a diagram takes. Equal models are asked once."""
        found = {model: chances(model) for model in dict.fromkeys(self.models)}
        return [
            value for column in zip(*map(found.__getitem__, self.models), strict=True) for value in column
        ]

    def _numbers(self, t: float | Array, density: bool) -> list[Value]:
        def chances(model: Event) -> Sequence[Value]:
            if isinstance(model, RepairableUnit) and np.ndim(t) == 0 and t == np.inf:
                self._require_limit()
                return [np.float64(x) for x in in_long_run(model)[: 2 + density]]
            return [np.asarray(x, float)[()] for x in at_time(model, t, density)]

        return self._values(chances)

    def _require_limit(self) -> None:
        if self._tested:
            raise NoSteadyStateError("a tree with proof tests has no limit in time; use steady_probability")
        require_mixing(self.models)

    def _on_either_road(
        self,
        t: Argument | None,
        numbers: Callable[[Array], Sequence[Value]],
        formulas: Callable[[Argument], list],
    ) -> list[Value]:
        """Formulas or, where all is numbers, the kernels' results, which spare a large tree the algebra."""
        t = self._time(t)
        if is_numeric(t) and self._is_concrete:
            times = AGE.array(t, "t")
            with np.errstate(all="ignore"):
                found = [np.array(filled(value, times.shape)) for value in numbers(times)]
            return [value if times.ndim else float(value) for value in found]
        if is_numeric(t) or not self._is_float(time := AGE.expression(t, "t")):
            return formulas(t)
        return [sp.S(value) for value in self._on_either_road(float(time), numbers, formulas)]

    def _answer(self, t: Argument | None, kind: str) -> Value:
        def numbers(times: Array) -> list[Value]:
            value = decide(self._diagram, kind, self._numbers(times[()], kind == "density"))
            return [value if kind == "density" else np.clip(value, 0, 1)]

        return self._on_either_road(t, numbers, lambda t: [self._formula(t, kind)])[0]

    def _formula(self, t: Argument, kind: str, part: int = -1) -> Value:
        if not is_numeric(t) and t == sp.oo:
            self._require_limit()
            return self._in_limit(kind, part)
        return self._in_time(t, kind, part)

    @quantity(t=AGE)
    def _in_time(self, t: Time, kind: str, part: int) -> Value:
        return self._decided(self._values(lambda model: at_time(model, t, kind == "density")), kind, part)

    @quantity()
    def _in_limit(self, kind: str, part: int) -> sp.Expr:
        return self._decided(self._values(lambda x: in_long_run(x)[: 2 + (kind == "density")]), kind, part)

    def _decided(self, values: list[sp.Expr], kind: str, part: int) -> sp.Expr:
        """The formula for a kind of chance, or for a measure of one part's importance."""
        if kind in KINDS:
            return Decision.of(self._diagram, kind, values)
        count, top = len(self.models), Decision.of(self._diagram, "fails", values)
        if kind == "fussell_vesely":
            diagram, nodes = self._with_cuts(lambda cuts: cuts.completions([part]))
            rest = (Decision.of(pruned(diagram, node), "fails", values) for node in nodes[part])
            return values[count + part] * sp.Mul(*rest) / top
        critical = Decision.of(self._diagram, "density", [*values, *(int(n == part) for n in range(count))])
        sides = []
        for down in (0, 1):
            (fixed := values.copy())[part::count] = 1 - down, down
            sides.append(Decision.of(self._diagram, "fails", fixed))
        # The event is in every cut set if no path to the top goes round it.
        paths = node_chances(self._diagram, [1] * count, [int(n != part) for n in range(count)], 0)[0][-1]
        without = sides[0] if paths else sp.S.Zero
        return _measure(kind, top, values[count + part], critical, without, sides[1])

    def _importances(self, t: Argument | None, measure: str, parts: Sequence[int]) -> list[Value]:
        if measure not in MEASURES:
            raise ModelError(f"measure must be one of {', '.join(MEASURES)}; got {measure!r:.60}")

        def require_top(impossible: object) -> None:
            if measure != "birnbaum" and impossible:
                raise ModelError(f"{measure} is undefined where the top event has probability zero")

        def formulas(t: Argument) -> list[Value]:
            require_top(self._formula(t, "fails") == 0)
            return [self._formula(t, measure, part) for part in parts]

        def numbers(times: Array) -> list[Value]:
            values, count = self._numbers(times[()], False), len(self.models)
            top, downs = decide(self._diagram, "fails", values), values[count:]
            require_top(np.any(top == 0))
            if measure == "fussell_vesely":
                diagram, nodes = self._with_cuts(lambda cuts: cuts.completions(parts))
                fails = node_chances(diagram, values[:count], downs, 0)[0]
                return [downs[n] * prod(fails[node] for node in nodes[n]) / top for n in parts]
            critical, without, given = decide(self._diagram, "sensitivities", values)
            return [
                _measure(measure, top, downs[n], critical[n], abs(without[n]), abs(given[n])) for n in parts
            ]

        return self._on_either_road(t, numbers, formulas)

    def _steady(self, kind: str) -> sp.Expr:
        require_mixing(self.models)
        width, is_float = 2 + (kind == "density"), self._is_float()
        if not self._tested:
            if not is_float:
                return self._in_limit(kind, -1)
            values = self._values(lambda model: [float(x) for x in in_long_run(model)[:width]])
            return sp.Float(decide(self._diagram, kind, values))
        pieces = pieces_of_period(self._tested)
        large = len(pieces) > FORMULA_PIECES or len(self.models) > FORMULA_EVENTS
        if is_float or (self._is_concrete and (large or any(unit._ages for unit in self._tested))):
            return sp.Float(self._numeric_average(pieces, kind))
        if len(pieces) > FORMULA_PIECES:
            raise ModelError(
                f"a formula over {len(pieces)} stretches between tests is past the limit of "
                f"{FORMULA_PIECES}; give numbers for the symbols"
            )
        times = tuple(x for piece in pieces for x in (piece.length, *piece.phases))
        return _Period(self, tuple(map(self.models.index, self._tested)), times).average(kind)

    def _between_tests(self, phases: Mapping[ProofTested, Value], kind: str, number: Callable) -> list[Value]:
        """The long-run values when each tested unit is at some time since its last test."""
        kinds = KINDS[: 2 + (kind == "density")]

        def chances(model: Event) -> list[Value]:
            if isinstance(model, ProofTested):
                return [at_phase(model, phases.get(model, number(0)), name) for name in kinds]
            return [*map(number, in_long_run(model)[: len(kinds)])]

        return self._values(chances)

    def _numeric_average(self, pieces: Sequence[Piece], kind: str) -> float:
        lengths = np.array([piece.length for piece in pieces], float)
        phases = np.array([piece.phases for piece in pieces], float).T

        def integrand(u: Array, piece: Array) -> Array:
            since = {
                unit: u + start[np.asarray(piece, int)]
                for unit, start in zip(self._tested, phases, strict=True)
            }
            return decide(self._diagram, kind, self._between_tests(since, kind, float))

        with np.errstate(all="ignore"):
            areas = integrate(integrand, lambda *_: [], 0.0, lengths, [np.arange(len(pieces))])
        return np.sum(areas) / lengths.sum()

    def _mean_spell(self, kind: str) -> sp.Expr:
        if (frequency := self.steady_frequency()).is_zero:
            raise NoSteadyStateError(
                "in the long run the top event neither comes nor goes, so it has no spells"
            )
        return polish(self._steady(kind) / frequency)

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        gates = self.gates.content
        small = sum(len(gate.inputs) for gate in gates) <= 60 and len(gates) <= 16
        return "FaultTree", [self.top if small else sp.Symbol(f"<{len(gates)} gates>"), self.events], {}

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], object]]]:
        if any(isinstance(model, RepairableUnit) for model in self.models):
            yield "steady probability", self.steady_probability
            if self.is_coherent and not any(unit.lifetime._atoms() for unit in self._tested):
                yield "steady frequency", self.steady_frequency
                yield "mean up time", self.mean_up_time
                yield "mean down time", self.mean_down_time
        elif all(isinstance(model, OnDemand) for model in self.models):
            yield "probability", self.probability
        else:
            yield f"probability({(t := self._variable('t'))})", lambda: self.probability(t)
            if self.is_coherent:
                yield "mean life", self.lifetime().mean
        if self.is_coherent:
            yield "minimal cut sets", self.cut_set_count
            yield "of one event", lambda: self.cut_set_count(max_order=1)


class _Period(Model):
    """A tree over the common period of its tests: each stretch's length, then each tested unit's phase."""

    domains = {"times": NONNEGATIVE}
    _nested = ("times",)

    def __init__(self, tree: FaultTree, tested: tuple[int, ...], times: tuple[sp.Expr, ...]) -> None:
        self._store(tree=tree, tested=tested, times=times)

    @quantity()
    def average(self, kind: str) -> sp.Expr:
        u, tree, width, total = variable(), self.tree, len(self.tested) + 1, sp.S.Zero
        for first in range(0, len(self.times), width):
            length, *phases = self.times[first : first + width]
            since = {tree.models[n]: u + phase for n, phase in zip(self.tested, phases, strict=True)}
            total += integral(
                Decision.of(tree._diagram, kind, tree._between_tests(since, kind, sp.S)), u, 0, length
            )
        return total / sp.Add(*self.times[::width])
