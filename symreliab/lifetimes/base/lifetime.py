"""The base class of lifetime laws, and the ways to make one.

The class is built in three layers. ``Quantities`` has the functions of time and the moments, ``Properties``
adds what a study of a law reports, and ``Lifetime`` adds the methods that return other laws.
"""

from collections.abc import Iterable

import sympy as sp

from symreliab.lifetimes.base.atoms import Atoms
from symreliab.lifetimes.base.builders import builder
from symreliab.lifetimes.base.properties import Properties
from symreliab.lifetimes.base.quantities import minus_log, tabulated_integral, variable
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError

__all__ = [
    "Atoms",
    "HazardLaw",
    "Lifetime",
    "as_lifetime",
    "as_parts",
    "minus_log",
    "tabulated_integral",
    "variable",
]


class Lifetime(Properties):
    r"""The law of a positive random time X.

    .. math:: \bar F(t) = P(X > t)

    A subclass gives the private formulas that it has, for t >= 0: at least ``_sf``. The rest are
    derived. To type in a law without a subclass, use ``from_pdf`` and its siblings.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> sr.Lifetime.from_hazard(b * t, t).sf(t)
    exp(-b*t**2/2)
    """

    def shifted(self, delay: Scalar) -> "Lifetime":
        r"""The law of X + d.

        .. math:: \bar F(t - d)

        Parameters
        ----------
        delay : number or expression
            d, at least zero.
        """
        return builder("shifted")(self, delay)

    def scaled(self, factor: Scalar) -> "Lifetime":
        r"""The law of c X.

        .. math:: \bar F(t / c)

        Parameters
        ----------
        factor : number or expression
            c, positive.
        """
        return builder("scaled")(self, factor)

    def given_age(self, age: Scalar) -> "Lifetime":
        r"""The life that remains at an age a.

        .. math:: \bar F(a + t) / \bar F(a)

        Parameters
        ----------
        age : number or expression
            a, which the unit must be able to reach.
        """
        return builder("given_age")(self, age)

    def equilibrium(self) -> "Lifetime":
        r"""The law of the age in a steady population.

        .. math:: f_e(t) = \bar F(t) / E[X]
        """
        return builder("equilibrium")(self)

    def order_statistic(self, rank: Scalar, size: Scalar) -> "Lifetime":
        r"""The law of the r-th shortest of n independent lives.

        .. math:: F_{r:n}(t) = I_{F(t)}(r,\, n - r + 1)

        Parameters
        ----------
        rank : int or expression
            r, from 1 for the shortest to n for the longest.
        size : int or expression
            n.

        Examples
        --------
        >>> sr.Exponential(rate=1).order_statistic(2, 3).mean()
        5/6
        """
        return builder("order_statistic")(self, rank, size)

    def distorted(self, expr: sp.Expr, u: sp.Symbol) -> "Lifetime":
        r"""The law that a generator g makes of this one.

        .. math:: G(t) = g(F(t))

        That covers the exponentiated, Marshall-Olkin, Kumaraswamy, beta and transmuted families.

        Parameters
        ----------
        expr : expression
            g, which rises from 0 to 1 as u does. Its other symbols become parameters.
        u : Symbol
            What stands for F in it.

        Examples
        --------
        >>> t, u, a = sp.symbols("t u a", positive=True)
        >>> sr.Exponential(rate=1).distorted(u**a, u).cdf(t)
        (1 - exp(-t))**a
        """
        return builder("distorted")(self, expr, u)

    def transformed(self, expr: sp.Expr, t: sp.Symbol) -> "Lifetime":
        r"""The law of a monotone function of the lifetime.

        .. math:: Y = \varphi(X)

        Parameters
        ----------
        expr : expression
            The function: strictly rising or falling, and not negative, wherever X can be.
        t : Symbol
            What stands for X in it.

        Examples
        --------
        >>> t = sp.Symbol("t", positive=True)
        >>> sr.Exponential(rate=1).transformed(1 / t, t).cdf(t)
        exp(-1/t)
        """
        return builder("transformed")(self, expr, t)

    def truncated(self, low: Scalar = 0, high: Scalar = sp.oo) -> "Lifetime":
        r"""The law of X, given that a < X <= b.

        .. math:: G(t) = \frac{F(t) - F(a)}{F(b) - F(a)}

        Parameters
        ----------
        low, high : number or expression
            a and b, which may be ``oo``. The range must have a positive probability.
        """
        return builder("truncated")(self, low, high)

    def mixed(self, symbol: sp.Symbol, law: "Lifetime") -> "Lifetime":
        r"""The law in a population where one parameter is random: a frailty model.

        .. math:: \bar G(t) = \int_0^\infty \bar F(t \mid \theta)\,dW(\theta)

        Parameters
        ----------
        symbol : Symbol
            The parameter, which the result no longer has.
        law : Lifetime
            Its law W.

        Examples
        --------
        >>> t, lam = sp.symbols("t lam", positive=True)
        >>> sr.Exponential(rate=lam).mixed(lam, sr.Gamma(shape=2, rate=1)).sf(t)
        (t + 1)**(-2)
        """
        return builder("mixed")(self, symbol, law)

    @staticmethod
    def abstract(name: str, *, hazard: str | None = None) -> "Lifetime":
        r"""An unspecified law with finite moments, whose functions and moments appear in results by name.

        .. math:: G(t),\quad g^*(s),\quad E[G^n]

        Parameters
        ----------
        name : str
            Laws of one name are the same law.
        hazard : {"increasing", "decreasing"}, optional
            The shape of its hazard, which derivations then reason with. ``subs`` and ``substitute`` refuse a
            law that is known to have another shape. A constant hazard passes for either.

        Examples
        --------
        >>> sr.Lifetime.abstract("G").variance()
        -E[G]**2 + E[G**2]
        """
        return builder("abstract")(name, hazard)

    @staticmethod
    def from_pdf(expr: Scalar, t: sp.Symbol, *, support: tuple[Scalar, Scalar] = (0, sp.oo)) -> "Lifetime":
        r"""The law with this density, which is zero outside ``support`` and must integrate to one.

        .. math:: \bar F(t) = \int_t^\infty f(u)\,du

        Parameters
        ----------
        expr : expression
            The formula. Its other symbols are the law's parameters.
        t : Symbol
            The time in it.
        support : pair of numbers or expressions
            Where the formula holds.

        Examples
        --------
        >>> t = sp.Symbol("t", positive=True)
        >>> sr.Lifetime.from_pdf(t * sp.exp(-t), t).mean()
        2
        """
        return builder("from_pdf")(expr, t, support)

    @staticmethod
    def from_pmf(expr: Scalar, n: sp.Symbol, *, support: tuple[Scalar, Scalar] = (1, sp.oo)) -> "Lifetime":
        r"""The law on the whole numbers with these probabilities, which must sum to one.

        .. math:: P(X = n) = p(n)

        Parameters
        ----------
        expr : expression
            The formula. Its other symbols are the law's parameters.
        n : Symbol
            The whole number in it.
        support : pair of whole numbers or expressions
            The least and the greatest value, both included. The greatest may be ``oo``.

        Examples
        --------
        >>> n, p = sp.Symbol("n", integer=True), sp.Symbol("p", positive=True)
        >>> sr.Lifetime.from_pmf(p * (1 - p) ** (n - 1), n).mean()
        1/p
        """
        return builder("from_pmf")(expr, n, support)

    @staticmethod
    def from_sf(expr: Scalar, t: sp.Symbol, *, support: tuple[Scalar, Scalar] = (0, sp.oo)) -> "Lifetime":
        r"""The law with this survival function on ``support``. It may jump, and level off above zero.

        A formula in ``floor(t)`` gives a law on the whole numbers.

        .. math:: f(t) = -\bar F'(t)

        Parameters
        ----------
        expr : expression
            The formula. Its other symbols are the law's parameters.
        t : Symbol
            The time in it.
        support : pair of numbers or expressions
            Where the formula holds.
        """
        return builder("from_sf")(expr, t, support)

    @staticmethod
    def from_hazard(expr: Scalar, t: sp.Symbol, *, support: tuple[Scalar, Scalar] = (0, sp.oo)) -> "Lifetime":
        r"""The law with this hazard on ``support``.

        .. math:: \bar F(t) = \exp\left(-\int_0^t h(u)\,du\right)

        Parameters
        ----------
        expr : expression
            The formula. Its other symbols are the law's parameters.
        t : Symbol
            The time in it.
        support : pair of numbers or expressions
            Where the formula holds.

        Examples
        --------
        >>> t = sp.Symbol("t", positive=True)
        >>> sr.Lifetime.from_hazard(2 * t, t).sf(t)
        exp(-t**2)
        """
        return builder("from_hazard")(expr, t, support)

    @staticmethod
    def from_laplace(expr: Scalar, s: sp.Symbol) -> "Lifetime":
        r"""The law whose density has this Laplace transform.

        .. math:: f^*(s) = E[e^{-sX}]

        Parameters
        ----------
        expr : expression
            The transform. Its other symbols are the law's parameters.
        s : Symbol
            Its variable.
        """
        return builder("from_laplace")(expr, s)

    @staticmethod
    def from_sympy(rv: sp.Expr) -> "Lifetime":
        r"""The law of a random variable from ``sympy.stats``.

        .. math:: F(t) = P(\text{rv} \le t)

        Parameters
        ----------
        rv : expression
            A continuous or finite random variable, or a sum of multiples of them.
        """
        return builder("from_sympy")(rv)

    @staticmethod
    def from_scipy(frozen: object) -> "Lifetime":
        r"""The law of a continuous SciPy distribution.

        .. math:: F(t) = \text{frozen.cdf}(t)

        Parameters
        ----------
        frozen : distribution
            A classic frozen one, or a new-style one.
        """
        return builder("from_scipy")(frozen)

    def _under_integrals(self) -> "Lifetime":
        """Return the same law in a form that is cheap at many times, though its far tail may lose digits."""
        return self


class HazardLaw(Lifetime):
    """A law that is given by ``_cumulative_hazard`` and ``_hazard``."""

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, sp.exp(-self._cumulative_hazard(t)), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, 1 - sp.exp(-self._cumulative_hazard(t)), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._while_alive(t, self._hazard(t) * sp.exp(-self._cumulative_hazard(t)), 0)


def as_lifetime(value: object, name: str) -> Lifetime:
    """Return an argument if it is a law, and refuse it otherwise."""
    if not isinstance(value, Lifetime):
        raise ModelError(f"{name} must be a Lifetime, such as Weibull(shape=2, scale=10), got {value!r:.80}")
    return value


def as_parts(laws: object) -> tuple[Lifetime, ...]:
    """Return the parts of a system, and refuse anything but one or more laws."""
    if not isinstance(laws, Iterable):
        raise ModelError(f"laws must be a list of laws, got {laws!r:.80}")
    parts = tuple(as_lifetime(law, "each part") for law in laws)
    if not parts:
        raise ModelError("a system needs at least one part")
    return parts
