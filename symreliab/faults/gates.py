"""A tree's gates as a flat table, so that nothing has to recurse through a deep one."""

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
        if not 0 < needed <= len(unknown):
            return sp.true if needed <= 0 else sp.false
        return cls(needed, *unknown) if len(unknown) < len(events) else None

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


def gate_table(top: Boolean, events: Sequence[sp.Symbol]) -> tuple[Gate, ...]:
    """The gates, each after its inputs. The last is the top."""
    positions = {event: position for position, event in enumerate(events)}
    gates: dict[Gate, int] = {}
    # By identity, since comparing two deep expressions would recurse.
    places: dict[int, int] = {}
    pending = [top := sp.S(top) if isinstance(top, bool) else top]
    while pending:
        part = pending[-1]
        if isinstance(part, sp.Symbol):
            if part not in positions:
                twin = any(event.name == part.name for event in events)
                hint = " (events has a symbol of that name, but with other assumptions)" * twin
                raise ModelError(f"the event {part} has no model in events{hint}")
            places[id(pending.pop())] = positions[part]
            continue
        kind = (
            {sp.true: "And", sp.false: "Or"}[part] if isinstance(part, BooleanAtom) else type(part).__name__
        )
        if not isinstance(part, Boolean) or kind not in _KINDS:
            raise ModelError(
                f"top must join symbols by &, |, ~ and at_least, but it holds the {kind} {part!r:.60}"
            )
        needed, inputs = (int(part._args[0]), part._args[1:]) if kind == "AtLeast" else (0, part._args)
        inputs = part.args if kind == "Equivalent" else inputs
        if waiting := [child for child in inputs if id(child) not in places]:
            pending += reversed(waiting)
        else:
            gate = Gate(kind, needed, tuple(places[id(child)] for child in inputs))
            places[id(pending.pop())] = gates.setdefault(gate, len(events) + len(gates))
    _check_nothing_lost(events, set(places.values()))
    return tuple(gates) or (Gate("Or", 0, (places[id(top)],)),)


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
        parts.append(_KINDS[kind](*[needed] * bool(needed), *(parts[place] for place in inputs)))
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
        node = self._nodes.setdefault(gate := (needed, tuple(inputs)), self.first + len(self._nodes))
        self.gates.setdefault(node, gate)
        return node

    def _vote(self, needed: int, inputs: Sequence[tuple[int, int]]) -> tuple[int, int]:
        return (
            self.add(needed, [plain for plain, _ in inputs]),
            self.add(len(inputs) - needed + 1, [negated for _, negated in inputs]),
        )

    def _choice(
        self, test: tuple[int, int], then: tuple[int, int], other: tuple[int, int]
    ) -> tuple[int, int]:
        return self._vote(1, [self._vote(2, [test, then]), self._vote(2, [test[::-1], other])])

    def _sides(self, kind: str, needed: int, inputs: list[tuple[int, int]]) -> tuple[int, int]:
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
