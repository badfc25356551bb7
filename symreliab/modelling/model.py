"""The base of all models, and their structure apart from their numbers.

A model's *structure* is what is left when its parameters are taken out: all Weibull laws share one. A formula
is derived and compiled once for each structure, on a ``template`` that has a symbol for each parameter.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

import sympy as sp

from symreliab.modelling.calls import Method, Signature, built_by
from symreliab.modelling.domains import FREE, Domain
from symreliab.modelling.summary import Summary
from symreliab.modelling.tables import as_dict
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.abstract_functions import latex_text, safe_latex
from symreliab.symbolic.core.bodies import Body, Parameter, bind
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.nodes.abstract_laws import Law, split_replacements, with_laws

Key = TypeVar("Key")
Kind = TypeVar("Kind", bound="Model")


class Slot(NamedTuple):
    """Where a parameter stands in a structure, and the assumptions that derivations may make of it."""

    assumptions: str


class Shape(NamedTuple):
    """A model in a structure."""

    kind: type
    fields: tuple


class Repeat(NamedTuple):
    """A model equal to an earlier one in the same structure."""

    position: int
    marker: type = Shape


def _slot(value: sp.Expr, domain: Domain) -> Slot:
    if domain is FREE:
        # A typed formula's symbol is positive unless it says otherwise, but zero is never refused.
        if value.is_negative:
            return Slot("negative")
        return Slot("real" if value.is_real and not value.is_nonnegative else "free")
    if domain.low < 0:
        return Slot("real")
    sign = "positive" if domain.open_below or value.is_positive else "nonnegative"
    return Slot(f"{sign} integer" if domain.integer else sign)


class Model:
    """An immutable, hashable bundle of fields.

    ``domains`` names the fields whose expressions, however nested in tuples, are parameters. All other
    fields are structure. Formulas are derived and compiled once for each structure.
    """

    domains: ClassVar[dict[str, Domain]] = {}
    #: How many leading fields the constructor takes by position, for printing.
    _positional: ClassVar[int] = 0
    _is_abstract: ClassVar[bool] = False
    _fields: dict[str, Any]

    def _store(self, **fields: object) -> None:
        """Set the fields, checking those that are single parameters."""
        for name, domain in self.domains.items():
            if name in fields and not (isinstance(fields[name], tuple) and name in self._nested):
                fields[name] = domain.expression(fields[name], name)
        self.__dict__["_fields"] = fields

    #: The fields in ``domains`` that are tuples, which the constructor checks itself.
    _nested: ClassVar[tuple[str, ...]] = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_fields"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one")

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and self._fields == other._fields)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((type(self), *self._fields.values()))

    def __reduce__(self) -> tuple:
        return assemble, (type(self), self._fields)

    @cached_property
    def _structure(self) -> tuple[Shape, tuple[sp.Expr, ...]]:
        """A key that all models of this structure share, and this one's parameter values."""
        values: list[sp.Expr] = []
        seen: dict[Model, int] = {}

        def visit(item: object, domain: Domain | None) -> object:
            if isinstance(item, Model):
                if item in seen:
                    return Repeat(seen[item])
                shape = Shape(
                    type(item),
                    tuple(
                        (name, visit(value, item.domains.get(name))) for name, value in item._fields.items()
                    ),
                )
                seen[item] = len(seen)
                return shape
            if type(item) is tuple:
                return tuple(visit(part, domain) for part in item)
            if domain is None or not isinstance(item, sp.Expr) or item is sp.oo:
                return item
            if item.is_Number and not item:
                return sp.S.Zero
            values.append(item)
            return _slot(item, domain)

        return cast(Shape, visit(self, None)), tuple(values)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the parameters."""
        return frozenset().union(*(value.free_symbols for value in self._structure[1] if not value.is_Number))

    def subs(self, values: Mapping[Key, object]) -> Self:
        """The same model with values for some of its symbols, and laws for its abstract ones.

        Parameters
        ----------
        values : dict
            A number or an expression for each symbol, and a ``Lifetime`` for each abstract law. The values
            of symbols also reach the laws that are put in.

        Examples
        --------
        >>> G, b = sr.Lifetime.abstract("G"), sp.Symbol("b", positive=True)
        >>> sr.RenewalProcess(G).subs({G: sr.Exponential(rate=b), b: 2})
        RenewalProcess(Exponential(rate=2))
        """
        return self._substituted(*split_replacements(as_dict(values, "values")))

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        def visit(item: object, name: str, domain: Domain | None) -> object:
            if isinstance(item, Model):
                return item._substituted(laws, symbols)
            if type(item) is tuple:
                return tuple(visit(part, name, domain) for part in item)
            if domain and isinstance(item, sp.Expr) and not item.is_number:
                return domain.expression(with_laws(item, laws).subs(symbols), name)
            return item

        fields = {key: visit(value, key, self.domains.get(key)) for key, value in self._fields.items()}
        model = assemble(type(self), fields)
        body = fields.get("body")
        if laws and isinstance(body, Body) and is_abstract(body):
            return _with_laws_in_formula(model, laws)._substituted({}, symbols)
        model._check()
        if "_origin" in vars(self) and not laws:
            built_by(model, self, "subs", dict(symbols))
        return model

    def _check(self) -> None:
        """Refuse parameters that are each in their domain but do not fit together."""

    def _require_numbers(self, purpose: str) -> None:
        if self.free_symbols:
            names = ", ".join(sorted(map(str, self.free_symbols)))
            raise ModelError(f"{purpose} needs numbers for {names}; give them with the model's subs method")

    def _call(self) -> Signature:
        """The name, positional arguments and keywords of a call that builds this model."""
        items = list(self._fields.items())
        named = {
            name: value for name, value in items[self._positional :] if value is not None and value != ()
        }
        return type(self).__name__, [value for _, value in items[: self._positional]], named

    def _stored_call(self) -> Signature:
        """The public call that is saved. A model whose ``_call`` leaves something out states all of it
        here.
        """
        if "_origin" in vars(self):
            owner, method, arguments = self._origin
            return Method(owner, method), arguments, {}
        return self._call()

    def __repr__(self) -> str:
        name, arguments, named = self._call()
        parts = [*map(_text, arguments), *(f"{key}={_text(value)}" for key, value in named.items())]
        return f"{name}({', '.join(parts)})"

    def _latex(self, printer: object = None) -> str:
        name, arguments, named = self._call()
        parts = [
            *map(_latex, arguments),
            *(f"{latex_text(key)} = {_latex(value)}" for key, value in named.items()),
        ]
        return latex_text(name) + r"\left(" + r",\ ".join(parts) + r"\right)"

    def _repr_latex_(self) -> str:
        return f"${self._latex()}$"

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], object]]]:
        """Labels, each with a function that gives the expression."""
        return ()

    def summary(self) -> Summary:
        """The main formulas and values, to show in a terminal or a notebook, or to export as LaTeX."""
        return Summary.of(self, self._summary_rows())

    def _variable(self, name: str, **assumptions: bool) -> sp.Symbol:
        """A positive symbol whose name none of the parameters has."""
        while name in {symbol.name for symbol in self.free_symbols}:
            name += "'"
        return sp.Symbol(name, positive=True, **assumptions)


def _with_laws_in_formula(model: Kind, laws: Mapping[str, Law]) -> Kind:
    """A model that holds a typed formula as a ``body`` and its ``values``, with laws put into that."""
    old = model.body
    variables = [sp.Dummy(**variable.assumptions0) for variable in old.variables]
    parts = [old.at(*variables, *model.values, position=n) for n in range(len(old.expressions))]
    body, values = bind(variables, [with_laws(part, laws) for part in parts])
    return assemble(type(model), {**model._fields, "body": body, "values": tuple(values)})


#: A longer list or dict in a model's fields is cut short when it is printed.
PRINTED_ITEMS = 12


def _shortened(items: Iterable[str]) -> Iterator[str]:
    for position, item in enumerate(items):
        if position == PRINTED_ITEMS:
            yield "..."
            return
        yield item


def _text(item: object) -> str:
    """A field as a model's ``repr`` shows it."""
    if isinstance(item, dict):
        pairs = (f"{_text(key)}: {_text(value)}" for key, value in item.items())
        return "{" + ", ".join(_shortened(pairs)) + "}"
    if isinstance(item, (list, tuple)):
        listed = ", ".join(_shortened(map(_text, item)))
        if isinstance(item, list):
            return f"[{listed}]"
        return f"({listed},)" if len(item) == 1 else f"({listed})"
    return sp.sstr(item, full_prec=False) if isinstance(item, sp.Basic) else repr(item)


def _latex(item: object) -> str:
    """A field as a model's LaTeX shows it."""
    if isinstance(item, dict):
        pairs = (f"{_latex(key)}: {_latex(value)}" for key, value in item.items())
        return r"\left\{" + r",\ ".join(_shortened(pairs)) + r"\right\}"
    if isinstance(item, (list, tuple)):
        return r"\left[" + r",\ ".join(_shortened(map(_latex, item))) + r"\right]"
    if isinstance(item, Model):
        return item._latex()
    return safe_latex(item) if isinstance(item, sp.Basic) else latex_text(str(item))


def assemble(kind: type[Kind], fields: Mapping[str, object]) -> Kind:
    """A model from fields that are already checked."""
    model = object.__new__(kind)
    model.__dict__["_fields"] = fields
    return model


def template(shape: Shape) -> tuple[Any, list[sp.Symbol]]:
    """The model of a structure with a fresh symbol for each parameter, and those symbols."""
    symbols: list[sp.Symbol] = []
    built: list[Model] = []

    def visit(item: object) -> object:
        if isinstance(item, Shape):
            built.append(assemble(item.kind, {name: visit(value) for name, value in item.fields}))
            return built[-1]
        if isinstance(item, Repeat):
            return built[item.position]
        if isinstance(item, Slot):
            kind, assumptions = (
                (sp.Symbol, "positive") if item.assumptions == "free" else (Parameter, item.assumptions)
            )
            symbols.append(kind(f"_q{len(symbols)}", **dict.fromkeys(assumptions.split(), True)))
            return symbols[-1]
        return tuple(map(visit, item)) if type(item) is tuple else item

    return visit(shape), symbols
