"""Roots, integrals, substitution and simplification, for users' expressions."""

from collections.abc import Mapping
from typing import TypeVar

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.floats import recomputed_if_lost, settle, widen
from symreliab.symbolic.core.inputs import as_expression, as_symbol, assume_positive, without_indexed
from symreliab.symbolic.core.latex import safe_latex
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.tidying import polish, size
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.abstract_laws import as_moments, split_replacements, with_laws, with_trial_laws
from symreliab.symbolic.nodes.constants import with_reliable_value
from symreliab.symbolic.nodes.crossings import Root
from symreliab.symbolic.nodes.guarded_sums import with_guarded_sums
from symreliab.symbolic.nodes.identities import antiderivative, merged
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.sums import adopt

Key = TypeVar("Key")
SEARCH_SIZE_LIMIT = 300


def _ends(pair: object, name: str) -> tuple[sp.Expr, sp.Expr]:
    """The two real ends of a range that a user gave as the argument ``name``."""
    if not isinstance(pair, (tuple, list, sp.Tuple)) or len(pair) != 2:
        raise ModelError(f"{name} must give a low and a high end, got {pair!r:.60}")
    low, high = (as_expression(end, name) for end in pair)
    if low.is_extended_real is False or high.is_extended_real is False:
        raise ModelError(f"{name} must be real, got {low} and {high}")
    return low, high


def finished(expression: sp.Expr) -> sp.Expr:
    """The expression as it is handed to a user, with closed forms where they are found."""
    plain, restore = without_indexed(widen(expression))
    return with_reliable_value(settle(polish(close(plain)))).xreplace(restore)


def root(
    equation: sp.Expr | sp.Eq, x: sp.Symbol, *, between: tuple[sp.Expr | float, sp.Expr | float] | None = None
) -> sp.Expr:
    r"""The least positive solution of an equation, in closed form or as a deferred node.

    .. math:: \min\{x > 0 : g(x) = 0\}

    A root is a point at which g changes sign: a jump across zero counts, and a pole or a mere touch does
    not. For a symbol that is declared real and has no positive root, it is the greatest that is not
    positive. A node differentiates implicitly and compiles over arrays. Where there is no root, computing
    it raises ``ModelError``.

    Parameters
    ----------
    equation : expression or Eq
        g, or an equality of two expressions.
    x : Symbol
        The unknown.
    between : pair of numbers or expressions, optional
        Take the least root above the first and up to the second.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> when = sr.root(sr.RenewalProcess(sr.Weibull(shape=3, scale=b)).expected_count(t) - 1, t)
    >>> sr.lambdify([b], when)([12.0, 24.0]).round(4)
    array([15.1609, 30.3218])
    """
    x = as_symbol(x, "x")
    function = adopt(
        as_expression(equation.lhs - equation.rhs if isinstance(equation, sp.Eq) else equation, "equation")
    )
    if x not in function.free_symbols:
        raise ModelError(f"the equation has no root, since it does not depend on {x}: {function}")
    whole_line = x.is_real and not x.is_nonnegative
    ends = (-sp.oo if whole_line else sp.S.Zero, sp.S.Zero if x.is_nonpositive else sp.oo)
    low, high = ends if between is None else _ends(between, "between")
    if (high - low).is_extended_nonpositive or low.has(x) or high.has(x):
        raise ModelError(f"between must be (low, high) with low < high, and free of {x}, got {between}")
    y = sp.Dummy(positive=True) if low.is_nonnegative else sp.Dummy(real=True)
    return finished(Root.build([y], [function.xreplace({x: y})], low, high))


def integrate(expr: sp.Expr | float, limits: tuple[sp.Symbol, sp.Expr | float, sp.Expr | float]) -> sp.Expr:
    r"""A definite integral: a checked closed form, or else a deferred node.

    .. math:: \int_\text{low}^\text{high} \text{expr}\,dx

    The package's rules come first, and then SymPy's algorithm for a bounded time. Integrals of an abstract
    law's density or survival function become its moments and its transform.

    Parameters
    ----------
    expr : expression
        The integrand, which may hold deferred nodes and impulses.
    limits : tuple
        ``(x, low, high)``. The ends may be infinite, or hold symbols.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> sr.integrate(t * sp.exp(-b * t), (t, 0, sp.oo))
    b**(-2)
    >>> sr.integrate(t * sr.Lifetime.abstract("G").sf(t), (t, 0, sp.oo))
    E[G**2]/2
    """
    if not isinstance(limits, (tuple, list, sp.Tuple)) or len(limits) != 3:
        raise ModelError(f"limits must be (x, low, high), got {limits!r:.60}")
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: integrate(entry, limits))
    x = as_symbol(limits[0], "the variable")
    low, high = _ends(limits[1:], "limits")
    if (high - low).is_extended_negative:
        return -integrate(expr, (x, high, low))
    is_positive = low.is_nonnegative and (high.is_extended_nonnegative or high.is_real is None)
    y = sp.Dummy(positive=True) if is_positive else sp.Dummy(real=True)
    integrand = adopt(as_expression(expr, "expr")).xreplace({x: y})
    if is_abstract(integrand) and (low, high) == (0, sp.oo):
        moments = as_moments(integrand, y)
        if moments is not None:
            return polish(moments)
    known, rest = antiderivative(integrand, y, low, high)
    return finished(known + integral(rest, y, low, high))


def substitute(expr: sp.Expr | float, values: Mapping[Key, object]) -> sp.Expr:
    r"""Replace abstract laws and symbols in one step, and look for closed forms again.

    .. math:: \text{expr}\big|_{G = F,\; a = a_0}

    A value for a symbol also reaches the laws that are put in. Symbols are replaced all at once, so two
    can be swapped.

    Parameters
    ----------
    expr : expression
        Any expression, a matrix of them, or a condition.
    values : dict
        A ``Lifetime`` for each abstract law, and a number or an expression for each symbol.

    Examples
    --------
    >>> G, b = sr.Lifetime.abstract("G"), sp.Symbol("b", positive=True)
    >>> sr.substitute(sr.RenewalProcess(G).steady_average_age(), {G: sr.Gamma(shape=2, rate=b)})
    3/(2*b)
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: substitute(entry, values))
    if isinstance(expr, sp.logic.boolalg.Boolean) and not isinstance(expr, sp.Expr):
        return expr.func(*(substitute(part, values) for part in expr.args)) if expr.args else expr
    if isinstance(expr, sp.Limit):
        function, x, point, _ = expr.args
        return limit(substitute(function, values), x, point)
    laws, symbols = split_replacements(values)
    formula = with_laws(adopt(as_expression(expr, "expr")), laws)
    try:
        expression = formula.xreplace({symbol: widen(value) for symbol, value in symbols.items()})
        # A formula in an abstract law's transform is the textbook's, which was not arranged for float64.
        result = finished(with_guarded_sums(widen(expression)) if laws else expression)
    except TypeError:  # a comparison with NaN
        result = sp.nan
    result = recomputed_if_lost(result, formula, symbols)
    if result.has(sp.nan, sp.zoo):
        raise ModelError(f"the expression is undefined for {dict(values)}; take its limit instead")
    return result


def _by_sympy(expression: sp.Expr) -> sp.Expr | None:
    """SymPy's simplification, with the nodes out of its sight, if it is shorter and its numbers agree."""
    if size(expression) > SEARCH_SIZE_LIMIT:
        return None
    names = {node: sp.Dummy(real=True) for node in sp.ordered(expression.atoms(Deferred))}
    back = {name: node for node, name in names.items()}
    found = attempt(
        lambda: sp.simplify(expression.xreplace(names), doit=False).xreplace(back),
        lambda found: size(found) < size(expression) and not found.has(sp.nan, sp.zoo),
        3_000_000,
    )
    if found is None:
        return None
    # A sum that is truly zero is only rounding in numbers, so it is compared at the size of a term.
    level = sp.Add.make_args(expression)[0] if found == 0 and expression.is_Add else sp.Integer(found == 0)
    original = with_trial_laws(sp.Add(expression, level, evaluate=False))
    return found if agrees(with_trial_laws(found + level), original) else None


def simplify(expr: sp.Expr | float) -> sp.Expr:
    r"""An equal expression that is shorter, or the same one. It never runs on.

    Nodes are closed where they can be, and integrals and inverse transforms are merged where that cancels
    them:

    .. math:: \frac{d}{dt} M(t) - m(t) = 0

    Then SymPy's ``simplify`` has a bounded time, and its answer is checked numerically.

    Parameters
    ----------
    expr : expression
        Any expression, or a matrix of them. A symbol without assumptions is taken to be positive.

    Examples
    --------
    >>> t = sp.Symbol("t", positive=True)
    >>> process = sr.RenewalProcess(sr.Weibull(shape=3, scale=12))
    >>> sr.simplify(process.expected_count(t).diff(t) - process.rate(t))
    0
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(simplify)
    expression, restore = assume_positive(adopt(as_expression(expr, "expr")))
    expression = merged(finished(expression))
    shorter = _by_sympy(expression)
    return (expression if shorter is None else shorter).xreplace(restore)


def latex(expr: sp.Basic | float) -> str:
    r"""LaTeX that is fit for a paper, and that pdflatex compiles with the package amsmath.

    A sum starts with a positive term, factors stand before an integral sign, and a fraction inside a fraction
    is written with a slash:

    .. math:: \frac{c - a / b}{\lambda}

    Parameters
    ----------
    expr : expression
        Any expression, matrix or condition. A symbol's name may hold Greek letters or any other text.

    Examples
    --------
    >>> a, c = sp.symbols("a c", positive=True)
    >>> sr.latex(c - a)
    'c - a'
    """
    return safe_latex(expr if isinstance(expr, (sp.Basic, sp.MatrixBase)) else as_expression(expr, "expr"))
