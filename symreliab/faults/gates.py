"""A tree's gates as a flat table.

Nothing here recurses, so a tree may be thousands of gates deep.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean, BooleanAtom, BooleanFunction
from sympy.printing.printer import Printer

from symreliab.numeric.errors import ModelError

#: How many gates of a circle an error message names.
SHOWN_IN_CIRCLE = 10
#: SymPy sorts the inputs of a gate by walking them as trees, which is affordable up to this many symbols.
SORTED_SIZE = 200


class AtLeast(BooleanFunction):
    """See ``at_least``. The first argument is the number."""

    @classmethod
    def eval(cls, needed: sp.Integer, *events: Boolean) -> Boolean | None:
        unknown = [event for event in events if not isinstance(event, BooleanAtom)]
        needed -= sum(event is sp.true for event in events)
        if needed <= 0:
            return sp.true
        if needed > len(unknown):
            return sp.false
        if len(unknown) < len(events):
            return cls(needed, *unknown)
        return None

    def to_nnf(self, *_: object, **__: object) -> Boolean:
        return self

    def _sympystr(self, printer: Printer) -> str:
        return f"at_least({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Printer) -> str:
        needed, *events = map(printer._print, self.args)
        return rf"\left[\geq {needed} \text{{ of }} {', '.join(events)}\right]"


def at_least(k: int, *events: Boolean) -> Boolean:
    r"""The voting gate: it occurs when k or more of its inputs do. It is never expanded into combinations.

    .. math:: \sum_i \mathbf 1[E_i] \ge k

    Parameters
    ----------
    k : int
        From 1 to the number of inputs. A system that needs m of n channels fails when n - m + 1 do.
    *events : Boolean
        The inputs: symbols, or other gates.

    Examples
    --------
    >>> a, b, c, d = sp.symbols("a b c d")
    >>> sr.at_least(2, a, b, c | d).subs(a, True)
    at_least(1, b, c | d)
    """
    for event in events:
        if not isinstance(event, Boolean):
            raise ModelError(f"each of events must be a symbol or a gate, got {event!r:.60}")
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= len(events):
        raise ModelError(f"k must be a whole number from 1 to the number of events, {len(events)}, got {k}")
    return AtLeast(int(k), *events)


class Gate(NamedTuple):
    """A gate. Its inputs are positions among the events, followed by the gates before it."""

    kind: str
    needed: int
    inputs: tuple[int, ...]

    @property
    def label(self) -> str:
        """What a drawing calls it."""
        if self.kind == "AtLeast":
            return f"{self.needed}/{len(self.inputs)}"
        if not self.inputs:
            return "TRUE" if self.kind == "And" else "FALSE"
        return self.kind.upper()


_KINDS = {
    kind.__name__: kind
    for kind in (sp.And, sp.Or, sp.Not, sp.Xor, sp.Implies, sp.Equivalent, sp.ITE, AtLeast)
}


class GateTable(NamedTuple):
    """A tree's gates, each after its inputs, with the name of each or None, and the place of the top."""

    gates: tuple[Gate, ...]
    names: tuple[sp.Symbol | None, ...]
    top: int

    def places(self, events: int) -> dict[sp.Symbol, int]:
        """The place of each named gate, given the number of events."""
        return {name: place for place, name in enumerate(self.names, events) if name is not None}


def _gate_parts(part: Boolean, where: str) -> tuple[str, int, Sequence[Boolean]]:
    """A gate's kind, the number that a voting gate needs, and the inputs."""
    if isinstance(part, (bool, BooleanAtom)):  # True is an AND of nothing, and False an OR of nothing
        return ("And" if part else "Or"), 0, ()
    if isinstance(part, sp.Symbol):  # a named gate that only passes on its input
        return "Or", 0, (part,)
    kind = type(part).__name__
    if not isinstance(part, Boolean) or kind not in _KINDS:
        raise ModelError(
            f"{where} must join symbols by &, |, ~ and at_least, but it holds the {kind} {part!r:.60}"
        )
    if kind == "AtLeast":
        return kind, int(part._args[0]), part._args[1:]
    if kind == "Equivalent":
        return kind, 0, part.args
    # The public args of And and Or are sorted on each use, which is exponential in shared gates.
    return kind, 0, part._args


class _Tabulator:
    """Turns Boolean expressions into rows of gates."""

    def __init__(self, events: Sequence[sp.Symbol], definitions: Mapping[sp.Symbol, Boolean]) -> None:
        self.events, self.definitions = events, definitions
        self.gates: list[Gate] = []
        self.names: list[sp.Symbol | None] = []
        #: The symbols that some gate has as an input.
        self.used: set[sp.Symbol] = set()
        self._symbols = {event: position for position, event in enumerate(events)}
        # Other parts are known by their identity, since comparing two deep expressions would recurse.
        self._parts: dict[int, int] = {}
        self._unnamed: dict[Gate, int] = {}

    def _known_place(self, part: Boolean) -> int | None:
        if not isinstance(part, sp.Symbol):
            return self._parts.get(id(part))
        if part in self._symbols or part in self.definitions:
            return self._symbols.get(part)
        message = f"the event {part} has no model in events"
        if self.definitions:
            message += ", and is not one of the gates"
        if any(other.name == part.name for other in (*self.events, *self.definitions)):
            message += " (there is a symbol of that name, but with other assumptions)"
        raise ModelError(message)

    def row(self, gate: Gate, name: sp.Symbol | None) -> int:
        """The place of a gate. Equal gates share one, unless they have names."""
        if name is None and gate in self._unnamed:
            return self._unnamed[gate]
        place = len(self.events) + len(self.gates)
        self.gates.append(gate)
        self.names.append(name)
        if name is None:
            self._unnamed[gate] = place
        return place

    def place(self, whole: Boolean) -> int:
        """The place of an expression or a name, once all the gates below it have theirs."""
        pending = [(whole, "top")]
        # The named gates that wait for their inputs, from the outermost in.
        waiting: dict[sp.Symbol, None] = {}
        while pending:
            part, where = pending[-1]
            if self._known_place(part) is not None:
                pending.pop()
                continue
            name = part if isinstance(part, sp.Symbol) else None
            if name is not None:
                where = f"the gate {name.name}"
            kind, needed, inputs = _gate_parts(part if name is None else self.definitions[name], where)
            places = [self._known_place(child) for child in inputs]
            known = tuple(place for place in places if place is not None)
            if len(known) < len(inputs):
                if name in waiting:
                    raise ModelError(
                        f"the gates form a circle: {circle_text([*map(str, waiting)], str(name))}"
                    )
                if name is not None:
                    waiting[name] = None
                pending += [(child, where) for child in reversed(inputs)]
                continue
            self.used.update(child for child in inputs if isinstance(child, sp.Symbol))
            if name is None:
                self._parts[id(part)] = self.row(Gate(kind, needed, known), None)
            else:
                self._symbols[name] = self.row(Gate(kind, needed, known), name)
                waiting.pop(name, None)
        found = self._known_place(whole)
        assert found is not None
        return found


def circle_text(path: Sequence[str], again: str) -> str:
    """The end of a path of names that comes to one of them again, cut short if it is long."""
    circle = [*path[path.index(again) :], again]
    if len(circle) > SHOWN_IN_CIRCLE:
        circle[SHOWN_IN_CIRCLE - 2 : -2] = ["..."]
    return " -> ".join(circle)


def gate_table(top: Boolean, events: Sequence[sp.Symbol], gates: Mapping[sp.Symbol, Boolean]) -> GateTable:
    """The table of a top event and of the named gates, in time that is linear in their size."""
    for name in gates:
        if not isinstance(name, sp.Symbol):
            raise ModelError(f"each key of gates must be a SymPy Symbol, got {name!r:.60}")
    for name in events:
        if name in gates:
            raise ModelError(f"{name} is both an event and a gate; give one of them another name")
    tabulator = _Tabulator(events, gates)
    place = tabulator.place(top)
    if place < len(events):  # the top is a single event
        place = tabulator.row(Gate("Or", 0, (place,)), None)
    for name in gates:
        tabulator.place(name)
    for name in (*events, *gates):
        if name not in tabulator.used and name is not top and name.is_zero is not None:
            raise ModelError(
                f"the event {name} is not in top: in & and |, SymPy takes a symbol that is known to be "
                f"nonzero for True. Declare events and gates without assumptions: sp.Symbol({name.name!r})"
            )
    return GateTable(tuple(tabulator.gates), tuple(tabulator.names), place)


def logic_function(kind: type, arguments: Sequence[object]) -> Boolean:
    """A gate with exactly these arguments. SymPy's constructors would sort and merge them."""
    if kind is sp.Equivalent:  # it keeps its arguments in a set, so it has no order to preserve
        return kind(*arguments)
    gate = sp.Basic.__new__(kind, *map(sp.S, arguments))
    if kind in (sp.And, sp.Or, sp.Xor):
        gate._argset = frozenset(gate._args)
    hash(gate)  # SymPy keeps the hash, so that of a gate above needs no deep recursion.
    return gate


def as_booleans(
    table: GateTable, events: Sequence[sp.Symbol], sorted_size: int = SORTED_SIZE
) -> tuple[Boolean, dict[sp.Symbol, Boolean]]:
    """The inverse of ``gate_table``: the top, and the definition of each named gate.

    An expression of up to ``sorted_size`` symbols is in SymPy's usual form, and a larger one as it was given.
    """
    parts, sizes = list(events), [1] * len(events)
    definitions = {}
    for (kind, needed, inputs), name in zip(table.gates, table.names, strict=True):
        arguments = [parts[place] for place in inputs]
        size = min(sum(sizes[place] for place in inputs), sorted_size + 1)
        if kind == "AtLeast":
            arguments.insert(0, needed)
        if kind in ("And", "Or") and len(inputs) == 1:
            gate = arguments[0]
        elif size <= sorted_size or not inputs:
            gate = _KINDS[kind](*arguments)
        else:
            gate = logic_function(_KINDS[kind], arguments)
        if name is not None:
            definitions[name] = gate
        parts.append(gate if name is None else name)
        sizes.append(size if name is None else 1)
    return parts[table.top], definitions
