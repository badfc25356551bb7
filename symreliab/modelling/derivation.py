"""A derivation: the steps by which a paper reaches a model's results, and their numerical check."""

import cmath
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import sympy as sp

from symreliab.modelling.summary import Summary
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.latex import latex_text, positive_first, safe_latex
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.core.verification import sample_points, values_at
from symreliab.symbolic.nodes.abstract_laws import with_trial_laws

#: A step is compared with the model at so many points, and must agree to this relative tolerance.
CHECKED_POINTS, CHECK_TOLERANCE = 3, 1e-6
#: The characters in a line of words, and the glyphs in a line of mathematics, that fit an article's page.
TEXT_WIDTH, FORMULA_WIDTH = 76, 62
#: A float is printed to so many digits.
PRINTED_DIGITS = 7
#: A constant with more operations than this is printed as a float alone.
SHORT_CONSTANT = 12
#: The words that end the reason of a step which could not be compared with the model.
UNCHECKED = " (no numerical check of this step was possible)"

_SIGNS = {"=": "=", "~": r"\approx", ">=": r"\geq", "<=": r"\leq", ">": ">", "<": "<"}
_WORDS = {"if": r"\quad \text{if} \quad", "for": r"\quad \text{for} \quad"}


class Step(NamedTuple):
    """One line of a derivation."""

    #: Why the line holds, in words. Neighbouring steps with the same reason print it once.
    reason: str
    #: The line's key in ``rows``.
    key: str
    #: What the line states, as an expression or a condition that can be worked on further.
    value: sp.Basic
    #: The line as it is printed: expressions, and between them keys of ``_SIGNS`` and ``_WORDS``.
    line: tuple[sp.Basic | str, ...]


def named(text: str, latex: str, *arguments: sp.Expr) -> Notation:
    """A function's name with its arguments, for printing. The name must not come from a user."""
    slots = ", ".join(f"#{n}" for n in range(len(arguments)))
    if not arguments:
        return Notation(text, latex)
    return Notation(f"{text}({slots})", rf"{latex}\left({slots}\right)", *arguments)


def _with_number(value: sp.Basic) -> list[sp.Basic | str]:
    """An equals sign and a formula, followed by its value where that says more."""
    if not value.is_number or value.is_Integer or value.is_infinite:
        return ["=", value]
    number = sp.Float(float(value))
    if number.is_infinite:
        return ["=", number]
    if value.has(Deferred, sp.Float) or sp.count_ops(value) > SHORT_CONSTANT:
        return ["~", number]
    return ["=", value, "~", number]


def equation(reason: str, name: sp.Expr, value: sp.Expr, *forms: sp.Expr) -> Step:
    """The step ``name = forms = value``.

    If forms are given, a value that holds a deferred node is printed only if it is a number.
    """
    line: list[sp.Basic | str] = [name]
    for form in dict.fromkeys(forms):
        if str(form) != str(value) or (value.has(Deferred) and not value.is_number):
            line += ["=", form]
    if len(line) == 1 or value.is_number or not value.has(Deferred):
        line += _with_number(value)
    return Step(reason, sp.sstr(name), value, tuple(line))


def confirms(derived: sp.Expr, reference: sp.Expr) -> bool | None:
    """Whether two expressions agree at sample values of their symbols; None if they cannot be computed.

    A definite law stands in for each abstract one.
    """
    sides = [with_trial_laws(side) for side in (derived, reference)]
    if sides[0] == sides[1]:
        return True
    symbols = list(sp.ordered(sp.Tuple(*sides).free_symbols))
    points = list(sample_points(symbols, CHECKED_POINTS if symbols else 1))
    verdicts = []
    for found, truth in zip(*(values_at(side, symbols, points) for side in sides), strict=True):
        if not (cmath.isnan(found) or cmath.isnan(truth)):
            verdicts.append(cmath.isclose(found, truth, rel_tol=CHECK_TOLERANCE))
    return all(verdicts) if verdicts else None


def checked(step: Step, derived: sp.Expr, reference: sp.Expr) -> list[Step]:
    """The step if the numbers bear it out, nothing if they refute it, and else the step with a remark."""
    verdict = confirms(derived, reference)
    if verdict is None:
        return [step._replace(reason=step.reason + UNCHECKED)]
    return [step] if verdict else []


class Abbreviation(NamedTuple):
    """A name, such as M(t), under which a deferred node prints whatever its time is."""

    meaning: str
    name: sp.Expr
    formula: sp.Expr
    #: The symbol for the time in ``name`` and ``formula``.
    time: sp.Symbol
    #: Whether the function is zero at time zero.
    starts_at_zero: bool = False

    def applied(self, node: Deferred) -> sp.Expr | None:
        """The name at a node's own time, if the node is this function."""
        own = self.formula
        if type(node) is not type(own) or node.body != own.body or self.time not in own.arguments:
            return None
        at = {self.time: node.arguments[own.arguments.index(self.time)]}
        return self.name.xreplace(at) if own.xreplace(at) == node else None


def abbreviated(part: sp.Basic, abbreviations: Sequence[Abbreviation]) -> sp.Basic:
    """An expression for printing, with names in the place of the nodes that have them."""
    if not abbreviations or not part.has(Deferred):
        return part
    if not isinstance(part, Deferred):
        return part.func(*(abbreviated(argument, abbreviations) for argument in part.args))
    for abbreviation in abbreviations:
        name = abbreviation.applied(part)
        if name is not None:
            return name
    return abbreviated(part._shown(), abbreviations)


class _TextPrinter(sp.StrPrinter):
    """Plain text with short floats, in which a sum starts with a positive term."""

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return positive_first(super()._as_ordered_terms(expr, order))

    def _print_Float(self, expr: sp.Float) -> str:
        return f"{float(expr):.{PRINTED_DIGITS}g}"


def _text(item: sp.Basic | str) -> str:
    if isinstance(item, str):
        return "=" if item == "~" else item
    return _TextPrinter().doprint(item)


def _width(latex: str) -> int:
    """Roughly how many glyphs wide a formula is."""
    latex = re.sub(r"\\(left|right|bar|text|mathrm|operatorname)(?![A-Za-z])", "", latex)
    return len(re.sub(r"[{}^_ ]", "", re.sub(r"\\[A-Za-z]+", "x", latex)))


def _pieces(line: Sequence[sp.Basic | str]) -> Iterator[str]:
    """The LaTeX of a line, cut wherever it may be broken: before a sign, and between terms."""
    sign = ""
    for item in line:
        if isinstance(item, str):
            sign = (_SIGNS | _WORDS)[item] + " "
            continue
        first, *later = positive_first(item.as_ordered_terms()) if item.is_Add else [item]
        yield sign + safe_latex(first, PRINTED_DIGITS)
        for term in later:
            latex = safe_latex(term, PRINTED_DIGITS)
            yield latex if latex.startswith("-") else f"+ {latex}"
        sign = ""


def _latex_lines(line: Sequence[sp.Basic | str]) -> list[str]:
    """The rows of an ``aligned`` environment for one step."""
    rows: list[str] = []
    for position, piece in enumerate(_pieces(line)):
        if not rows:
            rows.append(rf"& \quad {piece}")
        elif position > 1 and _width(rows[-1] + " " + piece) > FORMULA_WIDTH:
            rows.append(rf"& \qquad {{}} {piece}")
        else:
            rows[-1] += f" {piece}"
    return rows


@dataclass(frozen=True, repr=False)
class Derivation(Summary):
    """A ``Summary`` whose rows are the steps of a derivation, each printed below its reason."""

    steps: tuple[Step, ...] = ()

    @classmethod
    def from_steps(cls, model: object, steps: Iterable[Step]) -> "Derivation":
        """The derivation for a model, whose ``repr`` is the title."""
        listed = tuple(steps)
        return cls(repr(model), {step.key: step.value for step in listed if step.key}, listed)

    def _paragraphs(self) -> Iterator[tuple[str, list[tuple[sp.Basic | str, ...]]]]:
        """Each reason as a sentence, with the lines that it stands over."""
        for reason, steps in groupby(self.steps, key=lambda step: step.reason):
            lines = [step.line for step in steps if step.line]
            yield reason + (":" if lines else "."), lines

    def __repr__(self) -> str:
        rows = [self.title]
        for sentence, lines in self._paragraphs():
            rows += textwrap.wrap(sentence, TEXT_WIDTH + 24)
            rows += ["    " + " ".join(map(_text, line)) for line in lines]
        return "\n".join(rows)

    def latex(self, *, page_breaks: bool = False) -> str:
        """The steps as an ``aligned`` environment, for use in display mathematics.

        With ``page_breaks`` they are an ``align*`` environment, which stands in the text and may cross pages.
        """
        rows = []
        for sentence, lines in self._paragraphs():
            rows += [f"& {latex_text(words)}" for words in textwrap.wrap(sentence, TEXT_WIDTH)]
            rows += [row for line in lines for row in _latex_lines(line)]
        body = " \\\\\n".join(rows)
        if page_breaks:
            return "{\\allowdisplaybreaks\n\\begin{align*}\n" + body + "\n\\end{align*}}"
        return "\\begin{aligned}\n" + body + "\n\\end{aligned}"


def remark(words: str) -> Step:
    """A step that is only a sentence."""
    return Step(words, "", sp.true, ())
