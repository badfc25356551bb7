"""The definitions in Open-PSA files, and what each name refers to.

A definition is known by its path, such as ``Tree.Component.Name``. A public one is known by its bare name
too.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from symreliab.faults.gates import circle_text
from symreliab.formats.open_psa.elements import Element

_KINDS = ("gate", "basic-event", "house-event", "parameter")
_CONTAINERS = ("define-fault-tree", "define-component")
REFERENCES = ("event", *_KINDS)


class Definition(NamedTuple):
    """A gate, an event or a parameter. The element of a group's member is that of the group."""

    kind: str
    name: str
    element: Element
    scope: tuple[str, ...]

    def note(self, key: str, default: str) -> str:
        """Some text that was written as a JSON string, since it may hold any character."""
        try:
            text = json.loads(self.element.notes[key]) if key in self.element.notes else default
        except (ValueError, RecursionError):
            text = None
        if not isinstance(text, str):
            raise self.element.error(f"has a damaged attribute symreliab-{key}")
        return text

    @property
    def given_name(self) -> str:
        """The name that it had before it was written, which the format may not allow."""
        key = f"name-{self.name}" if self.element.tag == "define-CCF-group" else "name"
        return self.note(key, self.name)


class Definitions:
    """All that some files define, in their order."""

    def __init__(self, roots: Iterable[Element]) -> None:
        self.listed: list[Definition] = []
        self.groups: dict[Element, list[Definition]] = {}
        self._by_path: dict[tuple[bool, str], Definition] = {}
        self._public: dict[tuple[bool, str], Definition] = {}
        for root in roots:
            self._collect(root, (), False)

    def _collect(self, container: Element, scope: tuple[str, ...], private: bool) -> None:
        for element in container.children:
            role = element.attributes.get("role")
            is_private = private if role is None else role == "private"
            kind = element.tag.removeprefix("define-")
            if element.tag == "model-data":
                self._collect(element, scope, private)
            elif element.tag in _CONTAINERS:
                self._collect(element, (*scope, element["name"]), is_private)
            elif element.tag == "define-CCF-group":
                members = [x for part in element.children if part.tag == "members" for x in part.children]
                self.groups[element] = [
                    self._add("basic-event", member["name"], element, scope, is_private) for member in members
                ]
            elif kind in _KINDS and kind != element.tag:
                self._add(kind, element["name"], element, scope, is_private)
            else:
                raise element.error("is not supported; only fault trees and their data can be read")

    def _add(
        self, kind: str, name: str, element: Element, scope: tuple[str, ...], private: bool
    ) -> Definition:
        path, is_parameter = ".".join((*scope, name)), kind == "parameter"
        definition = Definition(kind, path if private else name, element, scope)
        for table, key in [(self._by_path, path)] + [(self._public, name)] * (not private):
            earlier = table.setdefault((is_parameter, key), definition)
            if earlier is not definition:
                raise element.error(f"defines {name} again, after line {earlier.element.line}")
        self.listed.append(definition)
        return definition

    def find(self, name: str, scope: tuple[str, ...] = (), is_parameter: bool = False) -> Definition | None:
        """What a name means in a scope."""
        for depth in range(len(scope), -1, -1):
            found = self._by_path.get((is_parameter, ".".join((*scope[:depth], name))))
            if found:
                return found
        return self._public.get((is_parameter, name))

    def resolve(self, reference: Element, scope: tuple[str, ...]) -> Definition:
        """What an element refers to."""
        found = self.find(reference["name"], scope, reference.tag == "parameter")
        if found is None:
            raise reference.error("is not defined")
        kind = reference.attributes.get("type", found.kind) if reference.tag == "event" else reference.tag
        if kind != found.kind:
            raise reference.error(f"refers to a {found.kind}, defined on line {found.element.line}")
        reference.require_children(0, 0)
        return found

    def used_by(self, definition: Definition) -> list[Definition]:
        """What a definition refers to."""
        found, pending = [], definition.element.children[::-1]
        while pending:
            element = pending.pop()
            if element.tag in REFERENCES:
                found.append(self.resolve(element, definition.scope))
            elif element.tag != "members":
                pending += reversed(element.children)
        return found


def inputs_first(
    starts: Iterable[Definition], inputs: Callable[[Definition], Sequence[Definition]]
) -> list[Definition]:
    """Some definitions and all that they need, each after its inputs. A circle is refused."""
    done: dict[Definition, None] = {}
    for start in starts:
        path = {} if start in done else {start: iter(inputs(start))}
        while path:
            current = next(reversed(path))
            following = next(path[current], None)
            if following is None:
                done[path.popitem()[0]] = None
            elif following in path:
                circle = circle_text([step.name for step in path], following.name)
                raise current.element.error(f"is in a circle: {circle}")
            elif following not in done:
                path[following] = iter(inputs(following))
    return list(done)
