"""From Open-PSA files to a fault tree. The gates go straight into a table, and never through SymPy."""

from collections import Counter
from collections.abc import Iterable, Mapping

import sympy as sp

from symreliab.faults import CommonCause, FaultTree
from symreliab.faults.events import Event, OnDemand
from symreliab.faults.gates import Gate, GateTable
from symreliab.formats.open_psa.definitions import REFERENCES, Definition, Definitions, inputs_first
from symreliab.formats.open_psa.elements import Element, parse
from symreliab.formats.open_psa.values import MANY, Values, blamed_on
from symreliab.numeric.errors import ModelError

#: The format's common-cause models: the keyword of ``CommonCause``, and the level of the first factor.
CAUSE_MODELS = {
    "beta-factor": ("beta", 2),
    "MGL": ("mgl", 2),
    "alpha-factor": ("alpha", 1),
    "phi-factor": ("phi", 1),
}
#: For each plain connective: the kind of gate, whether it is negated, and its fewest and most inputs.
_CONNECTIVES = {
    "and": ("And", False, 1, MANY),
    "or": ("Or", False, 1, MANY),
    "xor": ("Xor", False, 1, MANY),
    "nand": ("And", True, 1, MANY),
    "nor": ("Or", True, 1, MANY),
    "null": ("Or", False, 1, 1),
    "not": ("Not", False, 1, 1),
    "imply": ("Implies", False, 2, 2),
    "iff": ("Equivalent", False, 2, 2),
}
#: How many candidates for the top an error message lists.
LISTED_TOPS = 10


class _TreeReader:
    """Builds the events, gates and groups under some definitions."""

    def __init__(self, definitions: Definitions, values: Values) -> None:
        self.definitions, self.values = definitions, values
        self.events: dict[sp.Symbol, Event] = {}
        self.groups: dict[Element, CommonCause] = {}
        self.gates: list[Gate] = []
        self.names: list[sp.Symbol | None] = []
        self.places: dict[Definition, int] = {}

    def _part(self, group: Element, tag: str) -> Element:
        parts = [part for part in group.children if part.tag == tag]
        if len(parts) != 1:
            raise group.error(f"needs exactly one <{tag}>")
        return parts[0]

    def _group(self, element: Element, members: list[Definition]) -> CommonCause:
        models = {name.lower(): model for name, model in CAUSE_MODELS.items()}
        if element["model"].lower() not in models:
            raise element.error(f"needs one of the models {', '.join(CAUSE_MODELS)}")
        method, level = models[element["model"].lower()]
        others = [part for part in element.children if part.tag not in ("members", "distribution")]
        factors: dict[int, sp.Expr] = {}
        first = level
        for factor in (x for part in others for x in (part.children if part.tag == "factors" else [part])):
            if factor.tag != "factor":
                raise factor.error("is not supported in a common-cause group")
            if "level" in factor.attributes and method != "beta":
                level = factor.whole_number("level")
            if level in factors or not first <= level <= len(members):
                raise factor.error(f"needs a level from {first} to {len(members)} that no other factor has")
            factors[level] = self.values.expression(factor.require_children(1, 1)[0], members[0].scope)
            level += 1
        levels = range(first, first + len(factors))
        if not factors or set(factors) != set(levels) or (method == "beta" and len(factors) > 1):
            raise element.error("needs one factor for each level, with none left out")
        listed = [factors[level] for level in levels]
        with blamed_on(element):
            return CommonCause(
                [sp.Symbol(member.given_name) for member in members],
                divides=element.notes.get("divides", "probability"),
                **{method: listed[0] if method == "beta" else listed},  # type: ignore[arg-type]
            )

    def add_event(self, event: Definition) -> None:
        """Add a basic event, and its group if it has one."""
        element, name = event.element, sp.Symbol(event.given_name)
        if name in self.events:
            raise element.error(f"has the name {name} of another event")
        if element in self.definitions.groups:
            if element not in self.groups:
                self.groups[element] = self._group(element, self.definitions.groups[element])
            expressions = self._part(element, "distribution").require_children(1, 1)
        else:
            expressions = element.require_children(0, 1)
        self.places[event] = len(self.events)
        if expressions:
            self.events[name] = self.values.event(expressions[0], event.scope, name)
        else:  # a tree that is only for cut sets has no data
            self.events[name] = OnDemand(sp.Symbol(f"q_{name}", positive=True))

    def _row(self, gate: Gate, name: sp.Symbol | None = None) -> int:
        self.gates.append(gate)
        self.names.append(name)
        return len(self.events) + len(self.gates) - 1

    def _place(self, formula: Element, scope: tuple[str, ...]) -> int:
        if formula.tag in REFERENCES and formula.tag != "parameter":
            return self.places[self.definitions.resolve(formula, scope)]
        return self._row(self._gate(formula, scope))

    def _at_least(self, needed: int, inputs: tuple[int, ...]) -> Gate:
        if needed == 0:
            return Gate("And", 0, ())
        return Gate("AtLeast", needed, inputs) if needed <= len(inputs) else Gate("Or", 0, ())

    def _gate(self, formula: Element, scope: tuple[str, ...]) -> Gate:
        if formula.tag in ("constant", "bool"):
            return Gate("And" if formula.truth() else "Or", 0, ())
        if formula.tag in REFERENCES and formula.tag != "parameter":
            return Gate("Or", 0, (self._place(formula, scope),))
        if formula.tag not in (*_CONNECTIVES, "atleast", "cardinality"):
            raise formula.error("is not supported in the formula of a gate")
        kind, negated, fewest, most = _CONNECTIVES.get(formula.tag, ("", False, 1, MANY))
        inputs = tuple(self._place(child, scope) for child in formula.require_children(fewest, most))
        if kind:
            gate = Gate(kind, 0, inputs)
            return Gate("Not", 0, (self._row(gate),)) if negated else gate
        needed = formula.whole_number("min")
        if needed > len(inputs):
            raise formula.error(f"needs {needed} of its inputs, but has only {len(inputs)}")
        if len(set(inputs)) < len(inputs):
            raise formula.error("names an input twice, so it is not clear how many votes that has")
        if formula.tag == "atleast":
            return self._at_least(needed, inputs)
        too_many = self._row(self._at_least(formula.whole_number("max") + 1, inputs))
        return Gate(
            "And", 0, (self._row(self._at_least(needed, inputs)), self._row(Gate("Not", 0, (too_many,))))
        )

    def add_gate(self, definition: Definition) -> None:
        """Add a gate or a house event, once its inputs have been added."""
        element = definition.element
        if definition.kind == "gate":
            gate = self._gate(element.require_children(1, 1)[0], definition.scope)
        else:
            constants = element.require_children(0, 1)
            gate = Gate("And" if constants and constants[0].truth() else "Or", 0, ())
        name = None if "unnamed" in element.notes else sp.Symbol(definition.given_name)
        self.places[definition] = self._row(gate, name)


def _top(definitions: Definitions, uses: Mapping[Definition, list[Definition]], top: object) -> Definition:
    gates = [definition for definition in definitions.listed if definition.kind == "gate"]
    used = {child for children in uses.values() for child in children}
    tops = [gate for gate in gates if gate not in used]
    listed = ", ".join(gate.name for gate in tops[:LISTED_TOPS]) + ", ..." * (len(tops) > LISTED_TOPS)
    if not gates:
        raise ModelError("the file defines no gate, so it holds no fault tree")
    if top is None:
        marked = [gate for gate in gates if "top" in gate.element.notes] or tops
        if len(marked) > 1:
            raise ModelError(f"the file has several top gates; choose one of {listed} with top=")
        return marked[0]
    name = top.name if isinstance(top, sp.Symbol) else str(top)
    found = definitions.find(name) or next((gate for gate in gates if gate.given_name == name), None)
    if found is None or found.kind != "gate":
        raise ModelError(f"top must name a gate of the file, such as {listed}, got {top!r:.80}")
    return found


def _kept_symbols(symbols: object, definitions: Definitions) -> dict[str, sp.Symbol] | bool:
    if isinstance(symbols, bool):
        return symbols
    kept = {}
    for item in symbols if isinstance(symbols, Iterable) and not isinstance(symbols, str) else [symbols]:
        symbol = item if isinstance(item, sp.Symbol) else sp.Symbol(str(item), positive=True)
        parameter = definitions.find(symbol.name, is_parameter=True)
        if parameter is None:
            raise ModelError(f"symbols names {symbol}, but the file defines no such parameter")
        kept[parameter.name] = symbol
    return kept


def _members_written_out(definitions: Definitions) -> dict[Definition, Definition]:
    """The gates that stand for members of groups that divide hazards, each with its member."""
    found = {}
    for gate in definitions.listed:
        if gate.kind == "gate" and "member" in gate.element.notes:
            member = definitions.find(gate.element.notes["member"])
            if member is None or member.element not in definitions.groups:
                raise gate.element.error("stands for a member of a common-cause group that is not defined")
            found[gate] = member
    return found


def _check_written_out(tree: FaultTree, values: Values, uses: Mapping, members: Mapping) -> None:
    """Refuse a file in which a group no longer agrees with the events that were written out for it."""
    for gate, member in members.items():
        position = tree._event_names.index(sp.Symbol(member.given_name))
        common = [n for n, subset in enumerate(tree.subsets.content, len(tree.given)) if position in subset]
        expected = Counter(tree.models[n] for n in (position, *common))
        parts = [x for x in uses[gate] if x.kind == "basic-event" and x.element.children]
        found = Counter(values.event(x.element.children[0], x.scope, sp.Symbol(x.name)) for x in parts)
        if len(parts) != expected.total() or (found != expected and not _are_close(found, expected)):
            raise gate.element.error(
                "no longer agrees with its common-cause group; remove its attribute symreliab-member"
            )


def _are_close(first: Counter, second: Counter) -> bool:
    """Whether two collections of models differ only by the rounding of their numbers."""

    def numbers(models: Counter) -> list[float]:
        values = (
            x.subs(dict.fromkeys(x.free_symbols, 0.37)) for m in models.elements() for x in m._structure[1]
        )
        return sorted(abs(complex(value)) for value in values)

    ours, theirs = numbers(first), numbers(second)
    return len(ours) == len(theirs) and all(
        abs(a - b) <= 1e-12 * a for a, b in zip(ours, theirs, strict=True)
    )


def read_tree(source: object, top: object, symbols: object, limit: int | None) -> FaultTree:
    """See ``FaultTree.from_open_psa``."""
    definitions = Definitions(map(parse, source if isinstance(source, (list, tuple)) else [source]))
    uses = {definition: definitions.used_by(definition) for definition in definitions.listed}
    inputs_first(definitions.listed, uses.__getitem__)
    root = _top(definitions, uses, top)
    reader = _TreeReader(definitions, Values(definitions, _kept_symbols(symbols, definitions)))
    members = _members_written_out(definitions)

    def inputs(definition: Definition) -> list[Definition]:
        if definition in members:
            return [members[definition]]
        return uses[definition] if definition.kind == "gate" else []

    # A file that was written from a tree marks its top, and what that tree held besides.
    spare = (
        [x for x in definitions.listed if "spare" in x.element.notes] if "top" in root.element.notes else []
    )
    needed = inputs_first([root, *spare], inputs)
    elements = {definition.element for definition in needed}
    for definition in definitions.listed:
        if definition.kind == "basic-event" and definition.element in elements:
            reader.add_event(definition)
    if not reader.events:
        raise root.element.error("depends on no basic event")
    for definition in needed:
        if definition in members:
            reader.places[definition] = reader.places[members[definition]]
        elif definition.kind in ("gate", "house-event"):
            reader.add_gate(definition)
    if reader.places[root] < len(reader.events):
        raise root.element.error("stands for a single event, so it cannot be the top")
    table = GateTable(tuple(reader.gates), tuple(reader.names), reader.places[root])
    tree = FaultTree._of(table, reader.events, list(reader.groups.values()), limit)
    _check_written_out(tree, reader.values, uses, {x: members[x] for x in needed if x in members})
    return tree
