"""A tree's gates as a flat table, and the same logic in voting gates alone.

Nothing here recurses, so a tree may be thousands of gates deep.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean, BooleanAtom, BooleanFunction
from sympy.printing.printer import Printer

from symreliab.numeric.errors import ModelError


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
        return f"{self.needed}/{len(self.inputs)}" if self.kind == "AtLeast" else self.kind.upper()


_KINDS = {
    kind.__name__: kind
    for kind in (sp.And, sp.Or, sp.Not, sp.Xor, sp.Implies, sp.Equivalent, sp.ITE, AtLeast)
}


def _event_position(symbol: sp.Symbol, positions: dict[sp.Symbol, int]) -> int:
    if symbol in positions:
        return positions[symbol]
    message = f"the event {symbol} has no model in events"
    if any(event.name == symbol.name for event in positions):
        message += " (events has a symbol of that name, but with other assumptions)"
    raise ModelError(message)


def _gate_parts(part: Boolean) -> tuple[str, int, Sequence[Boolean]]:
    """A gate's kind, the number that a voting gate needs, and the inputs."""
    if isinstance(part, BooleanAtom):  # True is an AND of nothing, and False an OR of nothing
        return ("And" if part else "Or"), 0, ()
    kind = type(part).__name__
    if not isinstance(part, Boolean) or kind not in _KINDS:
        raise ModelError(
            f"top must join symbols by &, |, ~ and at_least, but it holds the {kind} {part!r:.60}"
        )
    if kind == "AtLeast":
        return kind, int(part._args[0]), part._args[1:]
    if kind == "Equivalent":
        return kind, 0, part.args
    # The public args of And and Or are sorted on each use, which is exponential in shared gates.
    return kind, 0, part._args


def gate_table(top: Boolean, events: Sequence[sp.Symbol]) -> tuple[Gate, ...]:
    """The gates, each after its inputs. The last is the top."""
    if isinstance(top, bool):
        top = sp.S(top)
    positions = {event: position for position, event in enumerate(events)}
    gates: dict[Gate, int] = {}
    # The parts are known by their identity, since comparing two deep expressions would recurse.
    places: dict[int, int] = {}
    pending = [top]
    while pending:
        part = pending[-1]
        if isinstance(part, sp.Symbol):
            places[id(pending.pop())] = _event_position(part, positions)
            continue
        kind, needed, inputs = _gate_parts(part)
        waiting = [child for child in inputs if id(child) not in places]
        if waiting:
            pending += reversed(waiting)
            continue
        gate = Gate(kind, needed, tuple(places[id(child)] for child in inputs))
        places[id(pending.pop())] = gates.setdefault(gate, len(events) + len(gates))
    _check_nothing_lost(events, set(places.values()))
    if not gates:  # the top is a single event
        return (Gate("Or", 0, (places[id(top)],)),)
    return tuple(gates)


def _check_nothing_lost(events: Sequence[sp.Symbol], used: set[int]) -> None:
    """Refuse a top from which SymPy may have dropped an event, having taken its symbol for a truth value."""
    for position, event in enumerate(events):
        if position not in used and event.is_zero is not None:
            raise ModelError(
                f"the event {event} is not in top: in & and |, SymPy takes a symbol that is known to be "
                f"nonzero for True. Declare events without assumptions: sp.Symbol({event.name!r})"
            )


def as_boolean(gates: Sequence[Gate], events: Sequence[sp.Symbol]) -> Boolean:
    """The inverse of ``gate_table``."""
    parts = list(events)
    for kind, needed, inputs in gates:
        arguments = [parts[place] for place in inputs]
        if kind == "AtLeast":
            arguments.insert(0, needed)
        parts.append(_KINDS[kind](*arguments))
    return parts[-1]


class Votes:
    """The same logic in voting gates alone, with negation only at the events.

    Node 2 n is event n, node 2 n + 1 its negation, and the rest are in ``gates``: how many inputs must occur,
    and the inputs.
    """

    def __init__(self, gates: Sequence[Gate], events: int) -> None:
        self.first = 2 * events
        self.gates: dict[int, tuple[int, tuple[int, ...]]] = {}
        self._nodes: dict[tuple[int, tuple[int, ...]], int] = {}
        #: Each event or gate as a node, and as the node of its negation.
        sides = [(2 * event, 2 * event + 1) for event in range(events)]
        for kind, needed, inputs in gates:
            sides.append(self._sides(kind, needed, [sides[place] for place in inputs]))
        self.top = sides[-1][0]

    def add(self, needed: int, inputs: Sequence[int]) -> int:
        """The node of a voting gate."""
        if len(inputs) == 1:
            return inputs[0]
        gate = needed, tuple(inputs)
        node = self._nodes.setdefault(gate, self.first + len(self._nodes))
        self.gates.setdefault(node, gate)
        return node

    def _vote(self, needed: int, inputs: Sequence[tuple[int, int]]) -> tuple[int, int]:
        """A voting gate and its negation: fewer than k of n occur if at least n - k + 1 do not."""
        return (
            self.add(needed, [plain for plain, _ in inputs]),
            self.add(len(inputs) - needed + 1, [negated for _, negated in inputs]),
        )

    def _choice(
        self, test: tuple[int, int], then: tuple[int, int], other: tuple[int, int]
    ) -> tuple[int, int]:
        """If-then-else, and its negation."""
        return self._vote(1, [self._vote(2, [test, then]), self._vote(2, [test[::-1], other])])

    def _sides(self, kind: str, needed: int, inputs: list[tuple[int, int]]) -> tuple[int, int]:
        """The nodes of any gate and of its negation, given those of its inputs. ``[::-1]`` negates a pair."""
        match kind:
            case "Not":
                return inputs[0][::-1]
            case "Implies":
                return self._vote(1, [inputs[0][::-1], inputs[1]])
            case "ITE":
                return self._choice(*inputs)
            case "Equivalent":
                return self._vote(1, [self._vote(len(inputs), inputs), self._vote(1, inputs)[::-1]])
            case "Xor":
                odd = inputs[0]
                for other in inputs[1:]:
                    odd = self._choice(other, odd[::-1], odd)
                return odd
        return self._vote({"And": len(inputs), "Or": 1}.get(kind, needed), inputs)
