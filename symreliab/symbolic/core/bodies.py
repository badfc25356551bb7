"""The closed expressions that deferred nodes and models carry.

A body is free of floats and of outside symbols. So substitution never enters it, numbers never make SymPy
take exact powers, and all nodes of one structure share their derivations and compiled code.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from hashlib import blake2b

import sympy as sp
from sympy.printing.printer import Printer

from symreliab.symbolic.core.inputs import without_indexed

_DOMAINS = ("positive", "nonnegative", "negative", "nonpositive", "real")


class Parameter(sp.Symbol):
    """Stands for a model's parameter. Unlike a user's positive symbol, a positive one excludes zero."""

    __slots__ = ()


def placeholder(name: str, like: sp.Expr) -> sp.Symbol:
    """A symbol with the sign, and if ``like`` is an integer symbol the integrality, of ``like``."""
    domain = next(({key: True} for key in _DOMAINS if getattr(like, f"is_{key}")), {})
    if like.is_Symbol and like.is_integer:
        domain["integer"] = True
    return (Parameter if isinstance(like, Parameter) else sp.Symbol)(name, **domain)


def is_simple(number: sp.Basic) -> bool:
    """Whether a number is a fraction small enough to be part of a formula's structure."""
    return bool(number.is_Rational and abs(number.p) <= 200 and number.q <= 12)


def leaves(expression: sp.Basic) -> Iterator[sp.Basic]:
    """The atoms in a fixed order, visiting a shared part once."""
    seen, pending = set(), [expression]
    while pending:
        part = pending.pop()
        if part not in seen:
            seen.add(part)
            pending.extend(reversed(part.args))
            if not part.args:
                yield part


@lru_cache(maxsize=4096)
def _digest(part: sp.Basic) -> str:
    return fingerprint((type(part).__name__, *part._hashable_content()))


def fingerprint(content: object) -> str:
    """Text that is the same for equal content in every process."""
    if isinstance(content, Data):
        return content._rank()
    if isinstance(content, sp.Basic):
        return _digest(content)
    if isinstance(content, frozenset):
        return repr(sorted(map(fingerprint, content)))
    if isinstance(content, tuple):
        return blake2b(repr(list(map(fingerprint, content))).encode(), digest_size=12).hexdigest()
    return repr(content)


class Data(sp.Atom):
    """Any hashable Python object, carried in a body for a kernel's use."""

    __slots__ = ("content", "rank")
    rank: str | None
    is_commutative = True

    def __new__(cls, content: object) -> "Data":
        data = super().__new__(cls)
        data.content, data.rank = content, None
        return data

    def __getnewargs__(self) -> tuple:
        return (self.content,)

    _hashable_content = __getnewargs__

    def compare(self, other: sp.Basic) -> int:
        if not isinstance(other, Data):
            return super().compare(other)
        return 0 if self == other else (self._rank() > other._rank()) - (self._rank() < other._rank())

    def sort_key(self, order: str | None = None) -> tuple:
        return sp.Symbol(self._rank()).sort_key()

    def _rank(self) -> str:
        """A key to sort by. Python's own hash of text changes from one process to the next."""
        if self.rank is None:
            self.rank = fingerprint(self.content)
        return self.rank

    def _sympystr(self, printer: Printer) -> str:
        return f"Data({self.content!r:.60})"


class Body(sp.Atom):
    """Expressions in canonical bound variables and parameters."""

    __slots__ = ("variables", "parameters", "expressions")
    is_commutative = True

    def __new__(cls, variables: tuple, parameters: tuple, expressions: tuple) -> "Body":
        body = super().__new__(cls)
        body.variables, body.parameters, body.expressions = variables, parameters, expressions
        return body

    def __getnewargs__(self) -> tuple:
        return self._hashable_content()

    def _hashable_content(self) -> tuple:
        return self.variables, self.parameters, self.expressions

    def at(self, *arguments: sp.Expr, position: int = 0) -> sp.Expr:
        """One of the expressions, given the variables and then the parameters."""
        return self.expressions[position].xreplace(
            dict(zip((*self.variables, *self.parameters), arguments, strict=True))
        )

    def compare(self, other: sp.Basic) -> int:
        if not isinstance(other, Body):
            return super().compare(other)
        return 0 if self == other else _as_tuple(self).compare(_as_tuple(other))

    def sort_key(self, order: str | None = None) -> tuple:
        return _as_tuple(self).sort_key(order)

    def _sympystr(self, printer: Printer) -> str:
        return f"Body{printer._print(self._hashable_content())}"

    _sympyrepr = _sympystr


@lru_cache(maxsize=1024)
def _as_tuple(body: Body) -> sp.Tuple:
    return sp.Tuple(*body._hashable_content())


def bind(variables: Sequence[sp.Symbol], expressions: Sequence[object]) -> tuple[Body, list[sp.Expr]]:
    """Close expressions over everything but ``variables``; give the body and its parameters' values."""
    whole, restore = without_indexed(sp.Tuple(*expressions))
    free = whole.free_symbols - set(variables)
    values = [leaf for leaf in leaves(whole) if leaf in free or leaf.is_Float]
    values = list(dict.fromkeys(abs(value) if value.is_Float else value for value in values))
    names = {value: placeholder(f"_p{n}", value) for n, value in enumerate(values)}
    bound = {variable: placeholder(f"_x{n}", variable) for n, variable in enumerate(variables)}
    negatives = {-value: -name for value, name in names.items() if value.is_Float}
    closed = whole.xreplace({**negatives, **names, **bound})
    return Body(tuple(bound.values()), tuple(names.values()), tuple(closed)), [
        restore.get(value, value) for value in values
    ]
