"""The properties that the study of a law reports, each a statement over its functions."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import families_of, is_endless, over_atoms
from symreliab.lifetimes.base.information import information_matrix, logarithm_of, power_of, unless_tiny
from symreliab.lifetimes.base.mode import density_mode, heaviest_atom, heaviest_of_many
from symreliab.lifetimes.base.quantities import Quantities, by_branch, pooled, variable, where_nonzero
from symreliab.lifetimes.base.shapes import shape_of_hazard
from symreliab.lifetimes.base.tails import where_finite
from symreliab.modelling.domains import POSITIVE, PROBABILITY, REAL, TIME
from symreliab.modelling.quantity import is_numeric, quantity
from symreliab.modelling.types import Argument, Scalar, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.algebra import substitute
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.algebra.cases import decide
from symreliab.symbolic.formulas.tidying import polish
from symreliab.symbolic.nodes.equivalent import equivalent
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.sums import adopt

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen

#: The variable of the functions that are passed to cached derivations, so that equal ones compare equal.
_X = sp.Dummy("x", positive=True)
#: Below this probability, the usual formula of the Lorenz curve cancels.
EARLY_SHARE = sp.Rational(1, 100)


class Properties(Quantities):
    """The part of ``Lifetime`` that gives its shape, entropies, curves and information."""

    @quantity()
    def _standardised(self, order: int) -> sp.Expr:
        if self._is_discrete() and len(self._atoms()) == 1:
            raise ModelError("a fixed time has no spread, so it has no skewness or kurtosis")
        ratio = self._central_moment(order) / self._variance() ** sp.Rational(order, 2)
        return self._if_finite(self._moment(sp.Integer(order)), ratio)

    def skewness(self) -> sp.Expr:
        r"""The third standardised moment; ``oo`` if the third moment diverges.

        .. math:: E[(X - \mu)^3] / \sigma^3

        Examples
        --------
        >>> sr.Gamma(shape=sp.Symbol("k", positive=True), rate=3).skewness()
        2/sqrt(k)
        """
        return self._standardised(order=3)

    def kurtosis(self) -> sp.Expr:
        r"""The fourth standardised moment, which is 3 for a normal law; ``oo`` if it diverges.

        .. math:: E[(X - \mu)^4] / \sigma^4
        """
        return self._standardised(order=4)

    @quantity()
    def _mean_of(self, function: sp.Expr) -> sp.Expr:
        return self._expectation(lambda x: function.xreplace({_X: x}))

    def expect(self, expr: Scalar, t: sp.Symbol) -> sp.Expr:
        r"""The mean of any function of the lifetime.

        .. math:: E[g(X)] = \int_0^\infty g(t)\,dF(t)

        Parameters
        ----------
        expr : expression
            g. It may have other symbols, and branches.
        t : Symbol
            What stands for X in it.

        Examples
        --------
        >>> t = sp.Symbol("t", positive=True)
        >>> sr.Exponential(rate=1).expect(t * sp.exp(-t), t)
        1/4
        """
        function = adopt(as_expression(expr, "expr")).xreplace({as_symbol(t, "t"): _X})
        if any(str(symbol) == str(t) for symbol in function.free_symbols - {_X}):
            raise ModelError(f"expr has a symbol named {t} whose assumptions differ from those of t")
        return self._mean_of(function=function)

    @quantity(s=POSITIVE)
    def _convergent_mgf(self, s: Time) -> Value:
        z = variable()
        transform = self._laplace(z)
        by_density = self._over_density(lambda x, density: sp.powsimp(sp.exp(s * x) * density))
        atoms = over_atoms(self._atoms(), lambda time, mass: mass * sp.exp(s * time))
        # A formula for the transform goes on holding as far as the integral converges.
        return atoms + by_density if transform.has(Deferred) else transform.xreplace({z: -s})

    def mgf(self, s: Argument) -> Value:
        r"""The moment generating function; ``oo`` where it diverges.

        .. math:: M(s) = E[e^{sX}]

        Parameters
        ----------
        s : number, array or expression
            Any real value. A symbol is taken to be positive unless it is declared real or negative.

        Examples
        --------
        >>> s, lam = sp.symbols("s lam", positive=True)
        >>> sr.Exponential(rate=lam).mgf(s)
        Piecewise((lam/(lam - s), lam > s), (oo, True))
        """
        if is_numeric(s) and (np.ndim(np.asarray(s)) or self._is_definite()):
            self._require_numbers("an array")
            points = REAL.array(s, "s")
            result = np.empty(points.shape)
            rising = points > 0
            if not rising.all():
                result[~rising] = self.laplace(abs(points[~rising]))
            if rising.any():
                result[rising] = compile_expression([_X], self._rising_mgf(_X))(points[rising])
            return result if result.ndim else float(result)
        point = REAL.expression(s, "s")
        if point.is_nonpositive:
            return self.laplace(-point)
        above = self._rising_mgf(_X)
        if point.is_nonnegative or point.is_real is None:
            # The branch comes first, since the formula may have a pole where it does not hold.
            tests = {test: test.xreplace({_X: point}) for test in above.atoms(sp.Rel)}
            return substitute(decide(above, tests), {_X: point})
        below = self.laplace(_X).xreplace({_X: -point})
        return polish(sp.Piecewise((below, point <= 0), (above.xreplace({_X: point}), True)))

    def _is_definite(self) -> bool:
        """Return whether the law has numbers for all its parameters, and no abstract part."""
        return not (self.free_symbols or is_abstract(self.sf(_X)))

    def _rising_mgf(self, s: sp.Symbol) -> sp.Expr:
        """Return the mgf at a positive symbol, by the transform's formula if that is confirmed to hold."""
        if where_finite(self, s, sp.S.One) is sp.oo:
            return sp.oo
        value, transform = self._convergent_mgf(s), self.laplace(s)
        if value.has(Deferred) and not transform.has(Deferred):
            continued = transform.xreplace({s: -s})
            claim, truth = (where_finite(self, s, form, sp.nan) for form in (continued, value))
            value = continued if agrees(claim, truth, 12) else value
        return polish(where_finite(self, s, value))

    @quantity()
    def _mode(self, has_atoms: bool) -> sp.Expr:
        return heaviest_atom(self) if has_atoms else density_mode(self)

    def mode(self) -> sp.Expr:
        r"""Where the density is greatest, or unbounded. For a law with atoms, the heaviest of those.

        .. math:: \operatorname*{arg\,max}_t f(t)

        Of equal peaks it is the first.

        Examples
        --------
        >>> sr.Gamma(shape=sp.Symbol("k", positive=True), rate=2).mode()
        Piecewise((k/2 - 1/2, k > 1), (0, True))
        """
        if is_endless(self._atoms()):
            return heaviest_of_many(self)
        return self._mode(has_atoms=self._has_atoms())

    def _require_entropy(self) -> None:
        if not self._is_discrete() and self._has_atoms():
            raise ModelError("the entropy of a law with both atoms and a density is not defined")

    def _over_masses(self, term: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Add up a function of the probabilities of a discrete law's distinct times."""
        if not self._is_discrete():
            return sp.S.Zero
        atoms = self._atoms()
        if not is_endless(atoms):
            return sp.Add(*map(term, pooled(atoms).values()))

        def share(time: sp.Expr, mass: sp.Expr) -> sp.Expr:
            """Several families may hold one time, and each then takes its share of that time's term."""
            whole = mass if len(families_of(atoms)) == 1 else self._mass(time)
            # The function sees only the value, since the logarithm of a formula's factors may overflow.
            p = variable()
            stable = mass * (term(p) / p).xreplace({p: sealed(whole, always=True)})
            return equivalent(mass / whole * term(whole), unless_tiny(mass, stable))

        return over_atoms(atoms, share)

    def entropy(self) -> sp.Expr:
        r"""Shannon's entropy in nats: of the density or, for a discrete law, of its probabilities.

        .. math:: -\int_0^\infty f(t) \log f(t)\,dt

        Examples
        --------
        >>> sr.Exponential(rate=1).entropy()
        1
        """
        self._require_entropy()
        return self._entropy()

    @quantity()
    def _entropy(self) -> sp.Expr:
        atoms = self._over_masses(lambda mass: where_nonzero(mass, lambda p: -p * sp.log(p)))
        textbook = self._over_density(lambda _, density: -density * logarithm_of(density))
        stable = self._over_density(lambda _, density: unless_tiny(density, -density * logarithm_of(density)))
        return atoms + equivalent(textbook, stable)

    @quantity(order=POSITIVE)
    def _renyi(self, order: Time) -> Value:
        atoms = self._over_masses(lambda mass: mass**order)
        total = atoms + self._over_density(lambda _, density: power_of(density, order))
        return by_branch(total, sp.log) / (1 - order)

    def renyi_entropy(self, order: Argument) -> Value:
        r"""Renyi's entropy, which at order 1 is Shannon's.

        .. math:: \frac{1}{1 - \alpha} \log \int_0^\infty f(t)^\alpha\,dt

        Parameters
        ----------
        order : number, array or expression
            :math:`\alpha`, positive.

        Examples
        --------
        >>> sr.Exponential(rate=1).renyi_entropy(2)
        log(2)
        """
        self._require_entropy()
        if is_numeric(order) and np.ndim(np.asarray(order)):
            orders = POSITIVE.array(order, "order")
            # The formula is indeterminate at order 1, so another order stands in for that.
            values = self._renyi(np.where(orders == 1, 2.0, orders))
            return np.where(orders == 1, float(self.entropy()), values) if (orders == 1).any() else values
        alpha = POSITIVE.expression(order, "order")
        if (alpha - 1).is_zero:
            value = self.entropy()
            return float(value) if is_numeric(order) and value.is_number else value
        if alpha.is_number:
            return self._renyi(order)
        return sp.Piecewise((self._renyi(alpha), sp.Ne(alpha, 1)), (self.entropy(), True))

    def _share_of_mean(self, p: sp.Expr, definition: sp.Expr, computation: sp.Expr) -> sp.Expr:
        """Return a curve from (0, 0) to (1, 1), given two forms of its integral up to the quantile."""
        mean, forms = self._moment(sp.S.One), (definition, computation)
        textbook, stable = (form.xreplace({_X: self._quantile(p)}) / mean for form in forms)
        return equivalent(
            textbook, sp.Piecewise((0, sealed(p, always=True) <= 0), (stable, p < 1), (1, True))
        )

    @quantity(p=PROBABILITY)
    def lorenz(self, p: Time) -> Value:
        r"""The share of all time lived that falls to the shortest-lived share p of the units.

        .. math:: L(p) = \frac{1}{\mu} \int_0^p Q(u)\,du

        Parameters
        ----------
        p : number, array or expression
            A probability.
        """
        x = variable()
        early = integral(p - self._cdf(x), x, 0, _X)
        textbook = self._restricted_mean(_X) - (1 - p) * _X
        return self._share_of_mean(p, textbook, sp.Piecewise((early, p < EARLY_SHARE), (textbook, True)))

    @quantity(p=PROBABILITY)
    def total_time_on_test(self, p: Time) -> Value:
        r"""The scaled total time on test: concave if the hazard rises, and convex if it falls.

        .. math:: \varphi(p) = \frac{1}{\mu} \int_0^{Q(p)} \bar F(t)\,dt

        Parameters
        ----------
        p : number, array or expression
            A probability.

        Examples
        --------
        >>> sr.Exponential(rate=3).total_time_on_test(sp.Symbol("p", positive=True))
        p
        """
        lived = self._restricted_mean(_X)
        return self._share_of_mean(p, lived, lived)

    def fisher_information(self, symbols: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
        r"""The information about some parameters in one complete life, as a matrix.

        .. math:: I_{ij} = E\left[\partial_i \log f(X)\; \partial_j \log f(X)\right]

        A parameter that moves an atom, or a jump of the density, is refused.

        Parameters
        ----------
        symbols : list of Symbol
            The parameters, in the order of the rows.

        Examples
        --------
        >>> lam = sp.Symbol("lam", positive=True)
        >>> sr.Exponential(rate=lam).fisher_information([lam])
        Matrix([[lam**(-2)]])
        """
        return information_matrix(self, symbols)

    def hazard_shape(self) -> str:
        r"""How the hazard turns over the law's support, by the signs of its slope.

        .. math:: \operatorname{sign} h'(t)

        It is ``"constant"``, ``"increasing"``, ``"decreasing"``, ``"bathtub"`` (down, then up),
        ``"unimodal"`` (up, then down) or ``"other"``. A law with symbols is refused unless its slope
        plainly has one sign.

        Examples
        --------
        >>> sr.LogNormal(mu=0, sigma=1).hazard_shape()
        'unimodal'
        """
        return shape_of_hazard(self)

    def to_scipy(self) -> "rv_continuous_frozen":
        r"""This law as a frozen ``scipy.stats`` distribution. It must have numbers, and no atoms.

        .. math:: \text{frozen.cdf}(t) = F(t)

        Examples
        --------
        >>> float(sr.Weibull(shape=2, scale=10).to_scipy().ppf(0.5).round(4))
        8.3255
        """
        self._require_numbers("to_scipy")
        if self._has_atoms() or is_abstract(self.sf(_X)):
            raise ModelError(f"to_scipy needs a definite law with no atoms, got {self}")
        from symreliab.lifetimes.base.scipy_law import SciPyLaw  # SciPy's stats is slow to import.

        return SciPyLaw(self, a=float(self._lower()), b=float(self._upper()), name=repr(self))()

    @quantity(t=TIME)
    def _log_density(self, t: Time) -> Value:
        """The logarithm of the density, taken factor by factor so that it does not underflow."""
        return by_branch(self._density(t), lambda density: -sp.oo if density == 0 else logarithm_of(density))

    def _summary_rows(self) -> Iterable[tuple[str, Callable[[], object]]]:
        t, s = self._variable("t"), self._variable("s")
        for name in ("pmf" if self._is_on_lattice() else "pdf", "sf", "hazard"):
            yield f"{name}({t})", partial(_unless_refused, partial(getattr(self, name), t))
        yield f"laplace({s})", partial(self.laplace, s)
        yield from (("mean", self.mean), ("variance", self.variance))
        yield "median", partial(self.quantile, sp.S.Half)
        for name in ("skewness", "kurtosis", "mode", "entropy", "hazard_shape"):
            yield name.replace("_", " "), partial(_unless_refused, getattr(self, name))


def _unless_refused(compute: Callable[[], object]) -> object:
    """Compute a row of the summary, or return None if the law has no such property."""
    with suppress(ModelError):
        value = compute()
        if isinstance(value, sp.Expr) and value.is_number:
            float(value)  # A deferred constant is refused only once it is computed.
        return value
    return None
