"""A fault tree and the questions that it answers.

The gates become a binary decision diagram when the tree is built (see ``logic``). Every probability is
then one pass over that diagram. A tree of numbers is passed straight to the float64 kernels, which spares
a large tree the algebra. Any other tree gives a formula that holds the diagram as a node.

References
----------
.. [1] A. Rauzy, "New algorithms for fault trees analysis", Reliability Engineering and System Safety 40,
       1993.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import IO, TypeAlias, TypeVar

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from symreliab.faults.averages import long_run_averages
from symreliab.faults.causes import CommonCause, as_groups
from symreliab.faults.events import (
    Event,
    OnDemand,
    TopEvent,
    as_event,
    at_time,
    diagram_inputs,
    in_long_run,
    require_mixing,
    schedules_of,
)
from symreliab.faults.gates import gate_table
from symreliab.faults.structure import TreeStructure
from symreliab.faults.units import RepairableUnit, Schedule
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.operations.importance import (
    MEASURES,
    check_measure,
    importance_formula,
    importance_numbers,
    is_concrete,
    require_possible_failure,
    with_cut_sets,
)
from symreliab.modelling.calls import built_by
from symreliab.modelling.domains import AGE, COUNT, PROBABILITY
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.arrays import Array, filled
from symreliab.numeric.diagrams.cut_sets import CutOff, CutSets
from symreliab.numeric.diagrams.probabilities import evaluate_diagram
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.formulas.tidying import polish
from symreliab.symbolic.nodes.diagrams import Decision

Result = TypeVar("Result")
#: The path of a file, or an open one.
File: TypeAlias = str | os.PathLike | IO


def _as_limit(limit: int | None) -> int | None:
    return None if limit is None else int(COUNT.number(limit, "limit"))


class FaultTree(TreeStructure):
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
        ``True`` and ``False`` stand for the probabilities 1 and 0.
    gates : dict, optional
        Named gates: for each symbol, the Boolean that it stands for. ``top`` and the gates may use these
        symbols as they use events. A gate that is ``True`` or ``False`` is a house event.
    common_causes : list of CommonCause, optional
        Groups of events that can also occur together.
    limit : int, optional
        The steps that building the diagram may take, by default ten million. A step makes one node, and
        costs about a microsecond and 100 bytes.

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
        self,
        top: Boolean,
        events: Mapping[sp.Symbol, Event | Scalar],
        *,
        gates: Mapping[sp.Symbol, Boolean] | None = None,
        common_causes: Iterable[CommonCause] = (),
        limit: int | None = None,
    ) -> None:
        events = as_dict(events, "events")
        if not isinstance(events, Mapping) or not events:
            raise ModelError(f"events must be a dict from symbols to their models, got {events!r:.60}")
        for name in events:
            if not isinstance(name, sp.Symbol):
                raise ModelError(f"each key of events must be a SymPy Symbol, got {name!r:.60}")
        gates = {} if gates is None else as_dict(gates, "gates")
        if not isinstance(gates, Mapping):
            raise ModelError(f"gates must be a dict from symbols to their definitions, got {gates!r:.60}")
        models = {name: as_event(model, name) for name, model in events.items()}
        self._fill(gate_table(top, tuple(events), gates), models, as_groups(common_causes), _as_limit(limit))

    @staticmethod
    def from_open_psa(
        path: File | Sequence[File],
        *,
        top: str | sp.Symbol | None = None,
        symbols: bool | Iterable[str | sp.Symbol] = False,
        limit: int | None = None,
    ) -> "FaultTree":
        r"""Read a tree from the Open-PSA Model Exchange Format. Its events and gates are ``Symbol(name)``.

        .. math:: \varphi = \varphi_\text{top}

        Parameters
        ----------
        path : path, open file, or list of them
            The XML file, or all the files of one model.
        top : str or Symbol, optional
            The gate at the top. It is needed if more than one gate is the input of no other.
        symbols : bool or list, optional
            The parameters that stay symbols, by name, or ``True`` for all that are plain numbers.
        limit : int, optional
            As for the constructor.
        """
        from symreliab.formats.open_psa.reading import read_tree

        return read_tree(path, top, symbols, _as_limit(limit))

    def to_open_psa(
        self, path: str | os.PathLike | None = None, *, parameters: Mapping[sp.Symbol, Scalar] | None = None
    ) -> str:
        r"""The tree as text in the Open-PSA Model Exchange Format, which reads back as an equal tree.

        .. math:: \varphi_\text{top} = \varphi

        Parameters
        ----------
        path : path, optional
            A file to write the text to as well.
        parameters : dict, optional
            The value to write for each symbol. A symbol without one becomes a parameter with no value, which
            other tools do not accept.
        """
        from symreliab.formats.open_psa.writing import write_tree

        return write_tree(self, path, {} if parameters is None else as_dict(parameters, "parameters"))

    def probability(self, t: Argument | None = None, *, gate: sp.Symbol | str | None = None) -> Value:
        r"""The chance that the top event holds at time t.

        .. math:: Q(t) = P(\varphi(X(t)))

        Parameters
        ----------
        t : number, array or expression, optional
            The time. A tree of probabilities needs none.
        gate : Symbol or str, optional
            A named gate to ask about in place of the top.
        """
        tree = self if gate is None else self.subtree(gate)
        return tree._answer(t, "fails")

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
        values = self._importances(t, measure, range(len(self.models)))
        return dict(zip(self.names.content, values, strict=True))

    def steady_importances(self, *, measure: str = "birnbaum") -> dict[sp.Symbol, sp.Expr]:
        r"""How much each event matters to ``steady_probability``. A bar is the long-run average over time.

        .. math:: I_B = \bar Q_1 - \bar Q_0, \quad I_C = 1 - \bar Q_0 / \bar Q, \quad
                  I_A = \bar Q_1 / \bar Q, \quad I_R = \bar Q / \bar Q_0

        Parameters
        ----------
        measure : str, optional
            As for ``importance``. The Fussell-Vesely importance is the share of the top event's time in
            which a minimal cut set with the event holds.
        """
        self._check_measure(measure)
        require_mixing(self.models)
        values = long_run_averages(self, measure, range(len(self.models)))
        if measure != "birnbaum":
            whole = self.steady_probability()
            require_possible_failure(measure, whole.is_zero)
            if measure == "reduction_worth":
                values = [sp.oo if value.is_zero else whole / value for value in values]
            else:
                values = [value / whole for value in values]
        return dict(zip(self.names.content, values, strict=True))

    def minimal_cut_sets(
        self, t: float | None = None, *, max_order: int | None = None, min_probability: float = 0.0
    ) -> list[frozenset[sp.Symbol]]:
        r"""The smallest sets K of events that bring about the top, shortest first.

        .. math:: \varphi = \bigvee_K \bigwedge_{i \in K} x_i

        If the tree is not coherent, the events that must not occur are left out of the sets. The right side
        is then an upper bound, which is the usual conservative convention.

        Parameters
        ----------
        t : float, optional
            The time, for ``min_probability``.
        max_order : int, optional
            Keep only the sets of at most so many events.
        min_probability : float, optional
            Keep only the sets whose events' chances have at least this product.
        """
        chances: tuple[float, ...] = ()
        floor = PROBABILITY.number(min_probability, "min_probability")
        if floor:
            self._require_numbers("min_probability")
            time = AGE.number(self._time(t), "t")
            chances = tuple(float(x) for x in self._numbers(time, False)[len(self.models) :])
        cuts = self._with_cuts(CutSets.listed, CutOff(self._order(max_order), chances, floor))
        return [frozenset(self.names.content[part] for part in cut) for cut in cuts]

    def cut_set_count(self, *, max_order: int | None = None) -> int:
        r"""The number of minimal cut sets, found without listing them.

        .. math:: \left|\{K : |K| \le \text{max\_order}\}\right|

        Parameters
        ----------
        max_order : int, optional
            Count only the sets of at most so many events.
        """
        return self._with_cuts(CutSets.count, CutOff(self._order(max_order)))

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
        return built_by(TopEvent(self.models, self._diagram), self, "lifetime")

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
        r"""The long-run mean of a period without the top event.

        .. math:: (1 - \bar Q) / \bar W
        """
        return self._mean_period("works")

    def mean_down_time(self) -> sp.Expr:
        r"""The long-run mean of a period for which the top event holds.

        .. math:: \bar Q / \bar W
        """
        return self._mean_period("fails")

    @cached_property
    def _tested(self) -> dict[Event, None]:
        """The distinct proof-tested units on which the top event depends."""
        used = {part for part, _, _ in self._diagram}
        return {model: None for part, model in enumerate(self.models) if part in used and schedules_of(model)}

    @cached_property
    def _schedules(self) -> list[Schedule]:
        """The distinct schedules of those units."""
        return list(dict.fromkeys(schedule for unit in self._tested for schedule in schedules_of(unit)))

    @cached_property
    def _is_concrete(self) -> bool:
        return is_concrete(self)

    def _is_float(self, *times: sp.Expr) -> bool:
        """Whether a result is a number that has no exact form to keep."""
        inexact = any(value.has(sp.Float) for value in (*self._structure[1], *times))
        return self._is_concrete and inexact and all(time.is_number for time in times)

    def _require_coherence(self, purpose: str) -> None:
        if not self.is_coherent:
            fault = "some event's occurring can undo the top"
            if self.monotone:
                fault = "the top does not depend on any event"
            raise ModelError(f"{purpose} needs a coherent tree, but this one is not coherent: {fault}")

    def _order(self, max_order: int | None) -> int | None:
        if max_order is None:
            return None
        return min(int(COUNT.number(max_order, "max_order")), len(self.models))

    def _with_cuts(self, use: Callable[[CutSets], Result], cut_off: CutOff) -> Result:
        return with_cut_sets(self.diagram, self._work, use, cut_off, self.monotone)

    def _time(self, t: Argument | None) -> Argument:
        """The user's time, which a tree of probabilities may leave out."""
        if t is not None:
            return t
        for name, model in zip(self.names.content, self.models, strict=True):
            if not isinstance(model, OnDemand):
                raise ModelError(f"t is needed, since the event {name} depends on time")
        return 0

    def _numbers(self, t: float | Array, density: bool) -> list[Value]:
        """The inputs of the diagram at some times, as floats or arrays."""

        def chances(model: Event) -> Sequence[Value]:
            if isinstance(model, RepairableUnit) and np.ndim(t) == 0 and t == np.inf:
                self._require_limit()
                return [np.float64(value) for value in in_long_run(model, density)]
            return [np.asarray(value, float)[()] for value in at_time(model, t, density)]

        return diagram_inputs(self.models, chances)

    def _require_limit(self) -> None:
        if self._tested:
            raise NoSteadyStateError("a tree with proof tests has no limit in time; use steady_probability")
        require_mixing(self.models)

    def _evaluate(
        self,
        t: Argument | None,
        numbers: Callable[[Array], Sequence[Value]],
        formulas: Callable[[Argument], list],
    ) -> list[Value]:
        """Some results at time t: by ``numbers`` if the tree and the time allow, and else by ``formulas``."""
        t = self._time(t)
        if is_numeric(t) and self._is_concrete:
            times = AGE.array(t, "t")
            with np.errstate(all="ignore"):
                found = [np.array(filled(value, times.shape)) for value in numbers(times)]
            return [value if times.ndim else float(value) for value in found]
        if is_numeric(t):
            return formulas(t)
        time = AGE.expression(t, "t")
        if not self._is_float(time):
            return formulas(t)
        return [sp.S(value) for value in self._evaluate(float(time), numbers, formulas)]

    def _answer(self, t: Argument | None, kind: str) -> Value:
        """The chance that the tree "fails" at time t, or its "density", which is the frequency."""

        def numbers(times: Array) -> list[Value]:
            value = evaluate_diagram(self._diagram, kind, self._numbers(times[()], kind == "density"))
            if kind == "density":
                return [value]
            return [np.clip(value, 0, 1)]

        return self._evaluate(t, numbers, lambda t: [self._formula(t, kind)])[0]

    def _formula(self, t: Argument, kind: str, part: int = -1) -> Value:
        """The formula at time t for a kind of chance, or for one part's importance by a measure."""
        if not is_numeric(t) and t == sp.oo:
            self._require_limit()
            return self._in_limit(kind, part)
        return self._in_time(t, kind, part)

    @quantity(t=AGE)
    def _in_time(self, t: Time, kind: str, part: int) -> Value:
        values = diagram_inputs(self.models, lambda model: at_time(model, t, kind == "density"))
        return self._from_inputs(values, kind, part)

    @quantity()
    def _in_limit(self, kind: str, part: int) -> sp.Expr:
        values = diagram_inputs(self.models, lambda model: in_long_run(model, kind == "density"))
        return self._from_inputs(values, kind, part)

    def _from_inputs(self, values: list[sp.Expr], kind: str, part: int) -> sp.Expr:
        if kind in MEASURES:
            return importance_formula(self.diagram, self._work, values, kind, part)
        return Decision.of(self._diagram, kind, values)

    def _check_measure(self, measure: str) -> None:
        check_measure(measure)
        if measure == "fussell_vesely":
            self._require_coherence("the Fussell-Vesely importance")

    def _importances(self, t: Argument | None, measure: str, parts: Sequence[int]) -> list[Value]:
        self._check_measure(measure)

        def formulas(t: Argument) -> list[Value]:
            require_possible_failure(measure, self._formula(t, "fails") == 0)
            return [self._formula(t, measure, part) for part in parts]

        def numbers(times: Array) -> list[Value]:
            chances = self._numbers(times[()], False)
            return importance_numbers(self.diagram, self._work, chances, measure, parts)

        return self._evaluate(t, numbers, formulas)

    def _steady(self, kind: str) -> sp.Expr:
        """The long-run average of the chance that the tree "works" or "fails", or of its "density"."""
        require_mixing(self.models)
        return long_run_averages(self, kind)[0]

    def _mean_period(self, kind: str) -> sp.Expr:
        frequency = self.steady_frequency()
        if frequency.is_zero:
            raise NoSteadyStateError(
                "in the long run the top event neither comes nor goes, so it has no mean up or down time"
            )
        return polish(self._steady(kind) / frequency)

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], object]]]:
        if any(isinstance(model, RepairableUnit) for model in self.models):
            yield "steady probability", self.steady_probability
            if self.is_coherent and not any(unit._life._atoms() for unit in self._tested):
                yield "steady frequency", self.steady_frequency
                yield "mean up time", self.mean_up_time
                yield "mean down time", self.mean_down_time
        elif all(isinstance(model, OnDemand) for model in self.models):
            yield "probability", self.probability
        else:
            t = self._variable("t")
            yield f"probability({t})", lambda: self.probability(t)
            if self.is_coherent:
                yield "mean life", self.lifetime().mean
        yield "minimal cut sets", self.cut_set_count
        yield "of one event", lambda: self.cut_set_count(max_order=1)
