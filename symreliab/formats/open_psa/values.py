"""Open-PSA expressions as SymPy expressions, and as the models of basic events."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce

import sympy as sp

from symreliab.faults import AlternatingRenewal, ProofTested
from symreliab.faults.events import Event, as_event
from symreliab.formats.open_psa.definitions import Definition, Definitions, inputs_first
from symreliab.formats.open_psa.elements import Element
from symreliab.lifetimes import Exponential, Weibull
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.numeric.errors import ModelError

MISSION_TIME = sp.Dummy("mission_time", positive=True)
#: The most parts in one expression once its parameters are written out, and the most bits in a fraction.
PART_LIMIT, BIT_LIMIT = 300, 2000
#: The greatest exponent that is applied exactly.
EXACT_POWER = 64
#: The assumptions that a written parameter may carry.
ASSUMPTIONS = ("positive", "nonnegative", "negative", "nonpositive", "nonzero", "integer", "real")
_FLOAT = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
_TIME_UNITS = {"hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years", "fit": "fit"}
MANY = math.inf
_SAME_NAMES = "acos asin atan cos cosh exp log sin sinh tan tanh floor"
FUNCTIONS = {
    **{name: getattr(sp, name) for name in _SAME_NAMES.split()},
    "abs": sp.Abs,
    "ceil": sp.ceiling,
}


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_number and exponent.is_number and abs(exponent) > EXACT_POWER:
        return sp.Float(math.pow(base, exponent))
    return base**exponent


#: The fewest and the most arguments of each operation, and its value. A deviate stands for its mean.
_OPERATIONS: dict[str, tuple[int, float, Callable[..., sp.Expr]]] = {
    **{name: (1, 1, function) for name, function in FUNCTIONS.items()},
    "pi": (0, 0, lambda: sp.pi),
    "system-mission-time": (0, 0, lambda: MISSION_TIME),
    "mission-time": (0, 0, lambda: MISSION_TIME),
    "neg": (1, 1, operator.neg),
    "add": (1, MANY, sp.Add),
    "mul": (1, MANY, sp.Mul),
    "sub": (1, MANY, lambda *x: reduce(operator.sub, x)),
    "div": (1, MANY, lambda *x: reduce(operator.truediv, x)),
    "pow": (2, 2, _power),
    "sqrt": (1, 1, sp.sqrt),
    "log10": (1, 1, lambda x: sp.log(x) / sp.log(10)),
    "min": (1, 20, sp.Min),
    "max": (1, 20, sp.Max),
    "mean": (1, MANY, lambda *x: sp.Add(*x) / len(x)),
    "exponential": (2, 2, lambda rate, time: _failed(rate * time)),
    "Weibull": (
        4,
        4,
        lambda scale, shape, start, time: _failed(_power(sp.Max(time - start, 0) / scale, shape)),
    ),
    "GLM": (4, 4, lambda q, a, b, time: q + (a / (a + b) - q) * _failed((a + b) * time)),
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, _: mean),
    "lognormal-deviate": (2, 3, lambda a, b, level=None: sp.exp(a + b**2 / 2) if level is None else a),
    "gamma-deviate": (2, 2, operator.mul),
    "beta-deviate": (2, 2, lambda a, b: a / (a + b)),
}


def _failed(hazard: sp.Expr) -> sp.Expr:
    """The chance of failure for a cumulative hazard. A small float keeps its digits."""
    return sp.Float(-math.expm1(-hazard)) if hazard.is_Float else 1 - sp.exp(-hazard)


@contextmanager
def blamed_on(element: Element) -> Iterator[None]:
    """Add an element and its line to the error of a model that is built from it."""
    try:
        yield
    except ModelError as error:
        raise element.error(f"is not valid: {error}") from None


def _constant(element: Element) -> sp.Expr:
    text = element["value"]
    if element.tag == "bool":
        return sp.Integer(element.truth())
    if element.tag == "int" and re.fullmatch(r"[+-]?[0-9]{1,100}", text):
        return sp.Integer(int(text))
    if element.tag == "float" and _FLOAT.fullmatch(text):
        value = float(text.lower().replace("d", "e"))
        if math.isfinite(value):
            return sp.Float(value)
    raise element.error(f"needs a finite number, with a point for decimals, got {text[:40]!r}")


class Values:
    """Reads expressions. ``symbols`` gives the parameters that stay symbols, or is True for all numbers."""

    def __init__(self, definitions: Definitions, symbols: Mapping[str, sp.Symbol] | bool) -> None:
        self.definitions, self.symbols = definitions, symbols
        self._parameters: dict[Definition, sp.Expr] = {}
        self._time_unit = ""

    def _check_unit(self, element: Element) -> None:
        unit = _TIME_UNITS.get(element.attributes.get("unit", ""), self._time_unit)
        if unit == "fit" or self._time_unit not in ("", unit):
            raise element.error(
                f"is in {unit}, but units are not converted; give all times in hours or in years"
            )
        self._time_unit = unit

    def _define(self, parameter: Definition) -> sp.Expr:
        element = parameter.element
        self._check_unit(element)
        if isinstance(self.symbols, Mapping) and parameter.name in self.symbols:
            return self.symbols[parameter.name]
        if element.require_children(0, 1):
            value = self.expression(element.children[0], parameter.scope)
            if not (self.symbols is True and value.is_number):
                return value
        assumed = element.notes.get("assumptions", "positive").split()
        try:
            return sp.Symbol(parameter.given_name, **{key: True for key in assumed if key in ASSUMPTIONS})
        except ValueError:
            raise element.error("has assumptions that contradict each other") from None

    def _parameter(self, parameter: Definition) -> sp.Expr:
        def needed(definition: Definition) -> list[Definition]:
            used = self.definitions.used_by(definition)
            return [x for x in used if x.kind == "parameter" and x not in self._parameters]

        if parameter not in self._parameters:
            for definition in inputs_first([parameter], needed):
                self._parameters[definition] = self._define(definition)
        return self._parameters[parameter]

    def expression(self, element: Element, scope: tuple[str, ...]) -> sp.Expr:
        """The value of an expression."""
        self._check_unit(element)
        if element.tag in ("float", "int", "bool"):
            return _constant(element)
        if element.tag == "parameter":
            return self._parameter(self.definitions.resolve(element, scope))
        if element.tag not in _OPERATIONS:
            raise element.error("is not supported in an expression")
        fewest, most, operation = _OPERATIONS[element.tag]
        arguments = [self.expression(child, scope) for child in element.require_children(fewest, most)]
        try:
            value = operation(*arguments)
            is_real = not value.has(sp.nan, sp.zoo) and (not value.is_number or math.isfinite(value))
        except (ArithmeticError, TypeError, ValueError):
            is_real = False
        if not is_real:
            raise element.error("has no finite real value")
        for count, part in enumerate(sp.preorder_traversal(value)):
            if count > PART_LIMIT or (part.is_Rational and max(abs(part.p), part.q).bit_length() > BIT_LIMIT):
                raise element.error(
                    f"is past the limit of {PART_LIMIT} parts, or of {BIT_LIMIT} bits in a number"
                )
        return sp.Float(float(value)) if value.is_number and value.has(sp.Float) else value

    def event(self, element: Element, scope: tuple[str, ...], name: sp.Symbol) -> Event:
        """The model of an event whose probability is this expression."""
        while element.tag == "parameter":  # a parameter may stand for a whole law
            parameter = self.definitions.resolve(element, scope)
            law = parameter.element.children
            is_kept = isinstance(self.symbols, Mapping) and parameter.name in self.symbols
            if is_kept or len(law) != 1 or law[0].tag not in (*_TIMED, "parameter"):
                break
            element, scope = law[0], parameter.scope
        if element.tag in _TIMED:
            *arguments, time = (self.expression(x, scope) for x in element.require_children(2, MANY))
            if time == MISSION_TIME and not any(argument.has(time) for argument in arguments):
                count, model = _TIMED[element.tag]
                if len(arguments) != count:
                    raise element.error(f"is supported only with {count + 1} arguments")
                with blamed_on(element):
                    return as_event(model(*arguments), name)
        probability = self.expression(element, scope)
        if probability.has(MISSION_TIME):
            raise element.error(f"is not supported: the mission time must be the time of {', '.join(_TIMED)}")
        with blamed_on(element):
            return as_event(probability, name)


def _exponential(rate: sp.Expr) -> Event | int:
    return 0 if rate.is_zero else Exponential(rate=rate)


def _weibull(scale: sp.Expr, shape: sp.Expr, start: sp.Expr) -> Event:
    law = Weibull(shape=shape, scale=scale)
    return law if start.is_zero else law.shifted(start)


def _repaired(on_demand: sp.Expr, failure_rate: sp.Expr, repair_rate: sp.Expr) -> Event | int:
    if not on_demand.is_zero:
        raise ModelError("a probability of failure on demand is not supported; make it an event of its own")
    if failure_rate.is_zero or NONNEGATIVE.expression(repair_rate, "the repair rate").is_zero:
        return _exponential(failure_rate)
    return AlternatingRenewal(up=Exponential(rate=failure_rate), down=Exponential(rate=repair_rate))


def _tested(rate: sp.Expr, interval: sp.Expr, first_test: sp.Expr) -> Event | int:
    return 0 if rate.is_zero else ProofTested(Exponential(rate=rate), interval=interval, offset=first_test)


#: The laws in time: how many arguments come before the mission time, and the model that they give.
_TIMED: dict[str, tuple[int, Callable[..., Event | int]]] = {
    "exponential": (1, _exponential),
    "Weibull": (3, _weibull),
    "GLM": (3, _repaired),
    "periodic-test": (3, _tested),
}
