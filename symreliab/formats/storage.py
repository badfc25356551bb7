"""Save models, fits and formulas as JSON, and load them.

A file holds the public calls that build a thing, and nothing of how it is computed, so it opens in every
later release. Loading makes only the calls that are listed here.
"""

import json
import math
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import IO, Any

import numpy as np
import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from symreliab import degradation, faults, fitting, lifetimes, policies, renewal, states
from symreliab.formats.expressions import ExpressionReader, ExpressionWriter, plain_number
from symreliab.formats.files import read_file, write_file
from symreliab.modelling.calls import Method, Signature
from symreliab.modelling.model import Model
from symreliab.numeric.errors import ModelError

FORMAT, VERSION = "symreliab", 1
#: The width of the lines in a file, and how deeply its calls and collections may be nested.
LINE_WIDTH, DEPTH_LIMIT = 110, 100
_FUNCTIONS = """series parallel k_out_of_n standby random_sum load_sharing
fit fit_repairs fit_degradation fit_histogram fit_rising_rate posterior"""
_LIFETIME_FUNCTIONS = "abstract from_pdf from_sf from_hazard from_laplace from_pmf from_scipy"
#: The methods by which one model makes another.
_METHODS = """shifted scaled given_age equilibrium order_statistic distorted transformed truncated mixed
time_of next_after time_to shocks_to lifetime subs"""
_COLLECTIONS: dict[str, Callable] = {"tuple": tuple, "set": set, "frozenset": frozenset}
#: What Python, NumPy and SymPy raise when they are handed the wrong kind of thing.
_DAMAGE = (
    TypeError,
    ValueError,
    LookupError,
    AttributeError,
    ArithmeticError,
    AssertionError,
    RuntimeError,
    BasePolynomialError,
)


@cache
def constructors() -> dict[str, Callable]:
    """All that a file may call, by its public name."""
    packages = (degradation, faults, fitting, lifetimes, policies, renewal, states)
    public = {name: getattr(package, name) for package in packages for name in package.__all__}
    found = {
        name: x
        for name, x in public.items()
        if isinstance(x, type) and issubclass(x, Model) and x is not lifetimes.Lifetime
    }
    functions = {name: public[name] for name in _FUNCTIONS.split()}
    functions |= {
        f"Lifetime.{name}": getattr(lifetimes.Lifetime, name) for name in _LIFETIME_FUNCTIONS.split()
    }
    return found | functions


def _cannot_save(thing: object) -> ModelError:
    advice = "save the model that it comes from, or its numbers"
    if callable(thing) and not isinstance(thing, type):
        advice = "a Python function cannot be stored, so give a dict or a SymPy expression in its place"
    elif isinstance(thing, Model):
        advice = "no public call is known to build it, so save what it is made from, or type its formula"
    return ModelError(f"cannot save {thing!r:.120}: {advice}")


class _Writer:
    """Turns things into JSON."""

    def __init__(self) -> None:
        self.expressions = ExpressionWriter()

    def _call(self, thing: object, signature: Signature, depth: int) -> dict[str, object]:
        name, arguments, keywords = signature
        is_own = type(thing).__module__.startswith("symreliab.")
        if is_own and isinstance(name, Method):
            call = {"call": name.method, "of": self.value(name.owner, depth)}
        elif is_own and name in constructors():
            call = {"call": name}
        else:
            raise _cannot_save(thing)
        if arguments:
            call["arguments"] = [self.value(x, depth, True) for x in arguments]
        if keywords:
            call["keywords"] = {key: self.value(x, depth, True) for key, x in keywords.items()}
        return call

    def _scipy_law(self, law: Any, depth: int) -> dict[str, object]:
        import scipy.stats  # here, since it is slow to import

        name = str(law.dist.name)
        if not hasattr(scipy.stats, name) or type(law.dist) is not type(getattr(scipy.stats, name)):
            raise _cannot_save(law)
        keywords = {key: self.value(x, depth) for key, x in law.kwds.items()}
        return {"scipy": name, "arguments": self.value(list(law.args), depth), "keywords": keywords}

    def value(self, thing: Any, depth: int = 0, is_argument: bool = False) -> object:
        """Anything as JSON. In the argument of a call, a plain number serves for SymPy's."""
        depth += 1
        if depth > DEPTH_LIMIT:
            raise ModelError(f"cannot save something that is nested more than {DEPTH_LIMIT} deep")
        if isinstance(thing, np.generic) and thing.dtype.kind in "biufU":
            thing = thing.item()
        if thing is None or type(thing) in (bool, int, str):
            return thing
        if isinstance(thing, float):
            return thing if math.isfinite(thing) else {"float": repr(thing)}
        if isinstance(thing, sp.MatrixBase):
            thing = sp.ImmutableMatrix(thing)
        if isinstance(thing, sp.Basic):
            number = plain_number(thing) if is_argument else None
            return {"expression": self.expressions.write(thing)} if number is None else number
        if isinstance(thing, Model):
            return self._call(thing, thing._stored_call(), depth)
        if hasattr(thing, "_recorded_call"):
            return self._call(thing, thing._recorded_call, depth)
        if isinstance(thing, type) and constructors().get(thing.__name__) is thing:
            return {"class": thing.__name__}
        if isinstance(thing, Fraction):
            return self.value(sp.Rational(thing.numerator, thing.denominator))
        return self._collection(thing, depth, is_argument)

    def _collection(self, thing: Any, depth: int, is_argument: bool) -> object:
        def each(items: Any) -> list[object]:
            return [self.value(item, depth, is_argument) for item in items]

        if isinstance(thing, Mapping) or hasattr(thing, "columns"):
            return {"dict": [each(pair) for pair in thing.items()]}
        if isinstance(thing, (list, range)):
            return each(thing)
        for name, kind in _COLLECTIONS.items():
            if isinstance(thing, kind):  # type: ignore[arg-type]
                return {name: each(thing) if name == "tuple" else sorted(each(thing), key=repr)}
        if (
            hasattr(thing, "__array__")
            and not np.ma.is_masked(thing)
            and np.asarray(thing).dtype.kind in "biufUO"
        ):
            return {"array": self.value(np.asarray(thing).tolist(), depth)}
        if hasattr(thing, "dist") and hasattr(thing, "kwds"):
            return self._scipy_law(thing, depth)
        raise _cannot_save(thing)


class _Reader:
    """Turns JSON into things."""

    def __init__(self, document: dict) -> None:
        self.expressions = ExpressionReader(document.get("symbols", {}), document.get("parts", []))

    def _function(self, item: dict) -> Callable:
        if "scipy" in item:
            import scipy.stats

            family = vars(scipy.stats).get(item["scipy"])
            if isinstance(family, (scipy.stats.rv_continuous, scipy.stats.rv_discrete)):
                return family
        elif "of" in item:
            owner = self.value(item["of"])
            if isinstance(owner, Model) and item["call"] in _METHODS.split():
                return getattr(owner, item["call"])
        elif item["call"] in constructors():
            return constructors()[item["call"]]
        raise ModelError(f"{item.get('call', item.get('scipy'))!r:.60} is not a call of the format")

    def value(self, item: Any) -> object:
        """The thing that some JSON stands for."""
        if isinstance(item, list):
            return [*map(self.value, item)]
        if not isinstance(item, dict):
            return item
        if ("call" in item or "scipy" in item) and set(item) <= {
            "call",
            "scipy",
            "of",
            "arguments",
            "keywords",
        }:
            keywords = {key: self.value(x) for key, x in item.get("keywords", {}).items()}
            return self._function(item)(*map(self.value, item.get("arguments", [])), **keywords)
        if len(item) == 1:
            ((kind, content),) = item.items()
            if kind == "expression":
                return self.expressions.read(content)
            if kind == "class" and isinstance(constructors().get(content), type):
                return constructors()[content]
            builders: dict[str, Callable] = _COLLECTIONS | {"dict": dict, "array": np.array, "float": float}
            if kind in builders:
                return builders[kind](self.value(content))
        raise ModelError(f"an entry with the keys {list(item)!r:.80} is not part of the format")


def _laid_out(item: object, indent: str = "") -> str:
    """JSON with each short entry on one line."""
    text = json.dumps(item, allow_nan=False)
    if len(indent) + len(text) <= LINE_WIDTH or not isinstance(item, (list, dict)):
        return text
    inner = indent + "  "
    if isinstance(item, list):
        brackets, entries = "[]", [_laid_out(entry, inner) for entry in item]
    else:
        brackets, entries = "{}", [f"{json.dumps(key)}: {_laid_out(x, inner)}" for key, x in item.items()]
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(entries) + f"\n{indent}{brackets[1]}"


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ModelError("an entry has the same key twice")
    return found


def _parsed(content: bytes | str, name: str) -> Any:
    try:
        text = content.lstrip("\ufeff") if isinstance(content, str) else content
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{name} is damaged, or was not written by save: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f'{name} was not written by save: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ModelError(
            f"{name} has version {version} of the format, which is newer than this release's "
            f"{VERSION}; upgrade symreliab"
        )
    if version != VERSION or "content" not in document:
        raise ModelError(f"{name} is damaged: it lacks its version or its content")
    try:
        return _Reader(document).value(document["content"])
    except ModelError as error:
        raise ModelError(f"{name} cannot be loaded: {error}") from None
    except _DAMAGE as error:
        raise ModelError(f"{name} is damaged: {type(error).__name__}: {str(error)[:200]}") from error


def save(thing: object, path: str | os.PathLike) -> None:
    """Write a model, a fit or a closed form to a JSON file, which ``load`` reads in this and later releases.

    The text is loaded once as a check, and the file is then replaced in one step. So a failure leaves an
    earlier file as it was.

    Parameters
    ----------
    thing : model, fit, expression, or a list, tuple or dict of them
        What to keep. A fit is kept as its data and options, and is fitted again when it is loaded.
    path : path
        The file to write.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sr.save(sr.Weibull(shape=2, scale=100), pathlib.Path(folder, "pump.json"))
    ...     sr.load(pathlib.Path(folder, "pump.json"))
    Weibull(shape=2, scale=100)
    """
    writer = _Writer()
    content = writer.value(thing)
    tables = {"symbols": writer.expressions.symbols, "parts": writer.expressions.parts}
    document = {"format": FORMAT, "version": VERSION, **{key: x for key, x in tables.items() if x}}
    text = _laid_out(document | {"content": content}) + "\n"
    try:
        _parsed(text, "its text")
    except ModelError as error:
        raise ModelError(f"nothing was saved, since the file would not load again: {error}") from error
    write_file(path, text)


def load(path: str | os.PathLike | IO) -> Any:
    """Read what ``save`` wrote. No code from the file is run, and no text from it is parsed as a formula.

    Parameters
    ----------
    path : path or open file
        The file to read.

    Examples
    --------
    >>> import io
    >>> law = '{"call": "Exponential", "keywords": {"rate": 0.5}}'
    >>> sr.load(io.StringIO('{"format": "symreliab", "version": 1, "content": ' + law + "}"))
    Exponential(rate=0.5)
    """
    return _parsed(*read_file(path))
