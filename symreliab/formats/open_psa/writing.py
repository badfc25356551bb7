"""From a fault tree to Open-PSA text.

Only the plainest part of the format is written, so that strict tools accept it: one connective to a gate, and
no input twice. What the format has no place for, such as a name with a space in it, goes into attributes
that other tools ignore.
"""

import json
import re
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import sympy as sp

from symreliab.faults import AlternatingRenewal, CommonCause, FaultTree, ProofTested
from symreliab.faults.events import Event, OnDemand
from symreliab.faults.gates import Gate
from symreliab.formats.files import write_file
from symreliab.formats.open_psa.elements import OWN
from symreliab.formats.open_psa.reading import CAUSE_MODELS
from symreliab.formats.open_psa.values import ASSUMPTIONS, FUNCTIONS
from symreliab.lifetimes import Exponential, Weibull
from symreliab.lifetimes.operations.location_scale import Shifted
from symreliab.modelling.domains import REAL
from symreliab.numeric.errors import ModelError

#: Other tools read a whole number into 32 bits.
LARGEST_INT = 10**9
_TAGS = {function: name for name, function in FUNCTIONS.items()}
_TAGS |= {sp.Add: "add", sp.Mul: "mul", sp.Pow: "pow", sp.Min: "min", sp.Max: "max"}
#: The tag and the name by which a formula refers to something.
Reference = tuple[str, str]


def _element(tag: str, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def _defined(tag: str, name: str, notes: Mapping[str, str], *children: Element) -> Element:
    element = Element(tag, name=name)
    if notes:
        listed = (Element("attribute", name=OWN + key, value=value) for key, value in notes.items())
        element.append(_element("attributes", *listed))
    element.extend(children)
    return element


class _Writer:
    """Gathers the definitions of one file."""

    def __init__(self, tree: FaultTree, values: Mapping) -> None:
        self.tree, self.values = tree, values
        self.logic, self.data = Element("define-fault-tree", name="Tree"), Element("model-data")
        self._taken: dict[str, int] = {}
        self._parameters: dict[sp.Symbol, str] = {}
        #: The gates and events that the top does not depend on, by place.
        self._spare: set[int] = set()

    def _identifier(self, text: str) -> str:
        """A name that the format allows, and that nothing else in the file has."""
        name = text
        if not re.fullmatch(r"[A-Za-z_]\w*(-\w+)*", text, re.ASCII):
            name = "_" + re.sub(r"\W", "_", text, flags=re.ASCII)
        unique = name
        while unique in self._taken:
            self._taken[name] += 1
            unique = f"{name}_{self._taken[name]}"
        self._taken[unique] = 0
        return unique

    def _named(self, symbol: sp.Symbol) -> tuple[str, dict[str, str]]:
        name = self._identifier(symbol.name)
        return name, {} if name == symbol.name else {"name": json.dumps(symbol.name)}

    def _parameter(self, symbol: sp.Symbol) -> str:
        if symbol not in self._parameters:
            name, notes = self._named(symbol)
            self._parameters[symbol] = name
            assumed = [key for key in ASSUMPTIONS if symbol.assumptions0.get(key)]
            notes["assumptions"] = " ".join(assumed) or "none"
            given = [self.values[symbol]] if symbol in self.values else []
            value = [self._expression(sp.Float(REAL.number(x, symbol.name))) for x in given]
            self.data.append(_defined("define-parameter", name, notes, *value))
        return self._parameters[symbol]

    def _expression(self, value: sp.Expr) -> Element:
        if value.is_Symbol:
            return Element("parameter", name=self._parameter(value))
        if value.is_Float:
            return Element("float", value=repr(float(value)))
        if value.is_Integer and abs(value) > LARGEST_INT:
            high, low = map(self._expression, divmod(value, LARGEST_INT))
            return _element("add", _element("mul", high, self._expression(sp.Integer(LARGEST_INT))), low)
        if value.is_Integer:
            return Element("int", value=str(value))
        if value.is_Rational:
            return _element("div", *map(self._expression, value.as_numer_denom()))
        if value is sp.pi:
            return Element("pi")
        if value is sp.E:
            return _element("exp", Element("int", value="1"))
        if type(value) not in _TAGS:
            raise ModelError(f"the Open-PSA format cannot hold {str(value)[:80]}; give a number, or use save")
        return _element(_TAGS[type(value)], *map(self._expression, value.args))

    def _law(self, model: Event, name: sp.Symbol) -> Element:
        """The expression of an event's probability."""
        zero = sp.S.Zero
        match model:
            case OnDemand():
                return self._expression(model.probability)
            case Exponential():
                tag, arguments = "exponential", [model.rate]
            case Weibull():
                tag, arguments = "Weibull", [model.scale, model.shape, zero]
            case Shifted(law=Weibull()):
                tag, arguments = "Weibull", [model.law.scale, model.law.shape, model.delay]
            case AlternatingRenewal(up=Exponential(), down=Exponential()):
                tag, arguments = "GLM", [zero, model.up.rate, model.down.rate]
            case ProofTested(lifetime=Exponential(), modes=(), _is_instant=True, overhaul=sp.oo):
                tag, arguments = "periodic-test", [model.lifetime.rate, model.interval, model.offset]
            case _:
                raise ModelError(
                    f"the Open-PSA format has no law for the event {name}, which is {model!r:.120}; "
                    "give its probability at the mission time, or use save"
                )
        return _element(tag, *map(self._expression, arguments), Element("system-mission-time"))

    def _basic_event(self, name: str, notes: Mapping[str, str], model: Event, symbol: sp.Symbol) -> Reference:
        self.data.append(_defined("define-basic-event", name, notes, self._law(model, symbol)))
        return "basic-event", name

    def _gate(self, formula: Element, name: str = "", notes: Mapping[str, str] | None = None) -> Reference:
        """Define a gate. One that had no name is marked, so that it has none when it is read."""
        if not name:
            name, notes = self._identifier("G"), {**(notes or {}), "unnamed": "true"}
        self.logic.append(_defined("define-gate", name, notes or {}, formula))
        return "gate", name

    def _connective(self, tag: str, inputs: Sequence[Reference], **attributes: str) -> Element:
        if tag in ("and", "or"):
            inputs = list(dict.fromkeys(inputs))
        if not inputs:
            name = self._identifier("Constant")
            constant = Element("constant", value=str(tag == "and").lower())
            self.data.append(_defined("define-house-event", name, {"unnamed": "true"}, constant))
            return Element("house-event", name=name)
        children, seen = [], set()
        for kind, name in inputs:
            if (kind, name) in seen:  # a second vote for the same input passes through a gate of its own
                kind, name = self._gate(Element(kind, name=name))
            seen.add((kind, name))
            children.append(Element(kind, name=name))
        return children[0] if len(children) == 1 and tag != "not" else _element(tag, *children, **attributes)

    def _formula(self, gate: Gate, inputs: list[Reference]) -> Element:
        def inner(tag: str, *parts: Reference) -> Reference:
            return self._gate(self._connective(tag, parts))

        match gate.kind:
            case "AtLeast" if 1 < gate.needed < len(inputs):
                return self._connective("atleast", inputs, min=str(gate.needed))
            case "AtLeast":
                return self._connective("or" if gate.needed == 1 else "and", inputs)
            case "Implies":
                return self._connective("or", [inner("not", inputs[0]), inputs[1]])
            case "ITE":
                test, then, otherwise = inputs
                return self._connective(
                    "or", [inner("and", test, then), inner("and", inner("not", test), otherwise)]
                )
            case "Equivalent":
                return self._connective("or", [inner("and", *inputs), inner("not", inner("or", *inputs))])
            case "Xor":
                odd = inputs[0]
                for other in inputs[1:-1]:
                    odd = inner("xor", odd, other)
                return self._connective("xor", [odd, inputs[-1]][: len(inputs)])
        return self._connective(gate.kind.lower(), inputs)

    def _group(
        self, group: CommonCause, places: Mapping[sp.Symbol, int], labels: list
    ) -> dict[int, Reference]:
        """Define a group, and give the reference to each member."""
        tree, count = self.tree, len(group.events)
        model = tree.given[places[group.events[0]]]
        # The format divides probabilities. A group that divides hazards is written out as its independent
        # events for other tools, and the group itself stands beside them under other names.
        is_written_out = group.divides == "hazard" and not isinstance(model, OnDemand)
        notes, names, references = {"divides": group.divides}, [], {}
        common: dict[int, list[Reference]] = {places[member]: [] for member in group.events}
        for place, subset in enumerate(tree.subsets.content if is_written_out else (), len(tree.given)):
            if subset[0] in common:
                event = self._basic_event(self._identifier("CCF"), {}, tree.models[place], group.events[0])
                for member in subset:
                    common[member].append(event)
        for member in group.events:
            place = places[member]
            name = labels[place][0]
            references[place] = "basic-event", name
            if is_written_out:
                alone = self._basic_event(self._identifier(f"{name}-alone"), {}, tree.models[place], member)
                name = self._identifier(f"{name}-total")
                formula = self._connective("or", [alone, *common[place]])
                references[place] = self._gate(formula, labels[place][0], {"member": name})
            if name != member.name:
                notes[f"name-{name}"] = json.dumps(member.name)
            names.append(Element("basic-event", name=name))
        if self._spare.issuperset(common):
            notes["spare"] = "true"
        kind, first = next(
            (kind, level) for kind, (key, level) in CAUSE_MODELS.items() if key == group.method
        )
        factors = Element("factors")
        for level, factor in enumerate(group.factors, count if group.method == "beta" else first):
            SubElement(factors, "factor", level=str(level)).append(self._expression(factor))
        parts = (
            _element("members", *names),
            _element("distribution", self._law(model, group.events[0])),
            factors,
        )
        self.logic.append(_defined("define-CCF-group", self._identifier("Group"), notes, *parts))
        self.logic[-1].set("model", kind)
        return references

    def document(self) -> Element:
        """The root element."""
        tree, table = self.tree, self.tree.table.content
        count = len(tree.given)
        self._spare = set(range(count + len(table.gates))) - {table.top}
        for place in range(table.top, count - 1, -1):
            if place not in self._spare:
                self._spare.difference_update(table.gates[place - count].inputs)
        labels = [("", {}) if x is None else self._named(x) for x in (*tree._event_names, *table.names)]
        for place in self._spare:
            labels[place][1]["spare"] = "true"
        labels[table.top][1]["top"] = "true"
        places = {name: place for place, name in enumerate(tree._event_names)}
        references: dict[int, Reference] = {}
        for group in tree.common_causes:
            references |= self._group(group, places, labels)
        for symbol, place in places.items():
            if place not in references:
                references[place] = self._basic_event(*labels[place], tree.given[place], symbol)
        for place, gate in enumerate(table.gates, count):
            name, notes = labels[place]
            if name and not gate.inputs and place != table.top:
                constant = Element("constant", value=str(gate.kind == "And").lower())
                self.data.append(_defined("define-house-event", name, notes, constant))
                references[place] = "house-event", name
            else:
                formula = self._formula(gate, [references[child] for child in gate.inputs])
                references[place] = self._gate(formula, name, notes)
        return _element("opsa-mef", self.logic, self.data)


def write_tree(tree: FaultTree, path: object, parameters: Mapping) -> str:
    """See ``FaultTree.to_open_psa``."""
    if not isinstance(parameters, Mapping):
        raise ModelError(f"parameters must be a dict from symbols to numbers, got {parameters!r:.60}")
    root = _Writer(tree, parameters).document()
    indent(root)
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
    if path is not None:
        write_file(path, text)
    return text
