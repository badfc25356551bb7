"""Laws that are taken from SciPy.

A SciPy distribution that the package has too becomes the package's own law, and so gets closed forms. Any
other is wrapped, and its methods are called through a deferred node.
"""

import io
import math
import pickle
from collections.abc import Callable, Sequence
from typing import Protocol, cast

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws import named
from symreliab.modelling.model import Signature
from symreliab.modelling.quantity import after
from symreliab.numeric.arrays import Function
from symreliab.numeric.distributions import distribution_method
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import moved_kinks
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.slopes import slope_of

#: This much mass below zero is ignored, since it is below the accuracy of any result.
NEGLIGIBLE_MASS = 1e-12
#: A law whose interquartile range is below this share of its median could be missed by a quadrature.
NARROW_SPREAD = 0.2
#: The SciPy laws that the package has too, as functions of their shapes and scale.
_SHARED: dict[str, Callable[..., Lifetime]] = {
    "expon": lambda b: named.Exponential(rate=1 / b),
    "weibull_min": lambda k, b: named.Weibull(shape=k, scale=b),
    "gamma": lambda k, b: named.Gamma(shape=k, rate=1 / b),
    "erlang": lambda k, b: named.Gamma(shape=k, rate=1 / b),
    "lognorm": lambda sigma, b: named.LogNormal(mu=math.log(b), sigma=sigma),
    "fisk": lambda k, b: named.LogLogistic(shape=k, scale=b),
    "invgauss": lambda m, b: named.InverseGaussian(mean=m * b, shape=b),
    "gompertz": lambda k, b: named.Gompertz(shape=k, rate=1 / b),
    "lomax": lambda k, b: named.Lomax(shape=k, scale=b),
    "uniform": lambda b: named.Uniform(low=0, high=b),
}


class Distribution(Protocol):
    """A SciPy distribution. The classic and the new style share no public base class."""

    def __getattr__(self, name: str) -> Function: ...


def _blank(kind: type) -> object:
    return object.__new__(kind)


class _Pickler(pickle.Pickler):
    """A pickler that keeps the class of ``scipy.stats.Normal``, which would come back standardised."""

    def reducer_override(self, part: object) -> tuple:  # type: ignore[override]
        from scipy import stats

        if isinstance(part, stats.Normal):
            return _blank, (type(part),), vars(part)
        return NotImplemented


class _NewStyle:
    """A new-style SciPy distribution that survives pickling, whatever it is built from."""

    def __init__(self, distribution: Distribution | bytes) -> None:
        # The bytes are only ever those that ``__reduce__`` has written into the enclosing pickle.
        self.distribution = pickle.loads(distribution) if isinstance(distribution, bytes) else distribution

    def __getattr__(self, name: str) -> Function:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.distribution, name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _NewStyle) and self.distribution is other.distribution

    def __hash__(self) -> int:
        return hash(self.distribution)

    def __repr__(self) -> str:
        return repr(self.distribution)

    def __reduce__(self) -> tuple:
        stream = io.BytesIO()
        _Pickler(stream).dump(self.distribution)
        return _NewStyle, (stream.getvalue(),)


class SciPyMethod(Deferred):
    """A method of a SciPy distribution. The body holds it, the method's name, and its landmarks."""

    operand_count = 1
    kernel = staticmethod(distribution_method)

    def kernel_arguments(self) -> Sequence[object]:
        return [self.body.expressions[0], self.body.expressions[1].content]

    def display(self, distribution: Data, method: Data, landmarks: Data) -> sp.Expr:
        return Notation(
            f"scipy_{method.content}(#0)",
            rf"\operatorname{{{method.content}}}\left(#0\right)",
            *self.operands,
        )

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        _, method, landmarks = (part.content for part in self.body.expressions)
        if method in ("ppf", "icdf", "isf", "iccdf"):  # These take a probability, not a time.
            return []
        return moved_kinks([sp.Float(time) for time in landmarks], self.operands[0], variable)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        distribution, method, landmarks = self.body.expressions
        density = SciPyMethod.build([], [distribution, Data("pdf"), landmarks], symbol)
        if method.content in ("cdf", "sf", "ccdf"):
            return density if method.content == "cdf" else -density
        if method.content in ("logsf", "logccdf"):
            return -density / sp.exp(self)
        return slope_of(self, symbol)  # SciPy gives no further derivatives.


class FromSciPy(Lifetime):
    """A wrapped SciPy distribution. ``source`` is the distribution, or its name and arguments."""

    def __init__(
        self, source: object, classic: bool, support: tuple[float, float], landmarks: tuple[float, ...]
    ) -> None:
        self._store(source=Data(source), classic=classic, support=support, landmarks=landmarks)

    def _call(self) -> Signature:
        return "Lifetime.from_scipy", [self.source.content], {}

    def _stored_call(self) -> Signature:
        from scipy import stats

        if not isinstance(self.source.content, tuple):
            return self._call()
        name, *arguments = self.source.content
        return "Lifetime.from_scipy", [getattr(stats, name)(*arguments)], {}

    def _method(self, classic: str, new: str, x: sp.Expr) -> sp.Expr:
        """Call a method, given its name in the classic style and in the new one."""
        return SciPyMethod.build(
            [], [self.source, Data(classic if self.classic else new), Data(self.landmarks)], x
        )

    def _inside(self, t: sp.Expr, before: int, value: sp.Expr, beyond: int) -> sp.Expr:
        """Confine a value to the support by explicit branches, so that kernels see the kinks at its ends."""
        start = sp.Float(self.support[0]) if self.support[0] else sp.S.Zero
        return after(start, t, lambda _: self._while_alive(t, value, beyond), before)

    def _upper(self) -> sp.Expr:
        return sp.sympify(self.support[1])

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 1, self._method("sf", "ccdf", t), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 0, self._method("cdf", "cdf", t), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 0, self._method("pdf", "pdf", t), 0)

    def _past_underflow(self, t: sp.Expr, plain: sp.Expr, late: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Compute a quantity from the logarithm of the survival function, once that function is tiny."""
        theirs, ours = self._method("logsf", "logccdf", t), sp.log(self._method("sf", "ccdf", t))
        return past_underflow(
            self, t, plain, sp.Piecewise((late(theirs), theirs > -sp.oo), (late(ours), True))
        )

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        density = self._method("logpdf", "logpdf", t)
        return self._past_underflow(t, super()._hazard(t), lambda survival: sp.exp(density - survival))

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self._past_underflow(t, super()._cumulative_hazard(t), lambda survival: -survival)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        # 1 - p enters as one number, which keeps its digits even where p is rounded to one.
        time = sp.Piecewise(
            (self._method("ppf", "icdf", p), p < sp.S.Half), (self._method("isf", "iccdf", 1 - p), True)
        )
        return time if self.support[0] else sp.Piecewise((time, p > 0), (0, True))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        # Many of SciPy's survival functions are 1 - cdf, whose tail is rounding noise.
        x = variable()
        return integral(x**order * self._density(x), x, 0, sp.oo)


def _landmarks(quantile: Function) -> tuple[float, ...]:
    """Return quantiles that enclose the mass of a narrow law, at which integrals are then cut."""
    low, lower, middle, upper, high = quantile([NEGLIGIBLE_MASS, 0.25, 0.5, 0.75, 1 - NEGLIGIBLE_MASS])
    return (float(low), float(middle), float(high)) if upper - lower < NARROW_SPREAD * middle else ()


def _checked_support(distribution: Distribution) -> tuple[float, float]:
    """Return the ends of the support, and refuse a distribution that is not the law of a lifetime."""
    low, high = distribution.support()
    if np.ndim(low) or np.isnan(low):
        raise ModelError("frozen must have one valid value for each parameter")
    below = distribution.cdf(0) if low < 0 else 0
    if below > NEGLIGIBLE_MASS:
        raise ModelError(
            f"a lifetime has no mass below zero, but this distribution has {below:.3g} there; "
            "truncate it at zero"
        )
    return float(low), float(high)


def _stock_arguments(frozen: object) -> tuple[str, list[float]] | None:
    """Return the name, shapes, location and scale of one of SciPy's own classic laws, or None."""
    from scipy import stats

    family, positional, named = (vars(frozen)[key] for key in ("dist", "args", "kwds"))
    stock = vars(stats).get(family.name)
    # A subclass, or an instance with another support, may go under the name of a stock distribution.
    if stock is None or type(family) is not type(stock) or (family.a, family.b) != (stock.a, stock.b):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, positional, strict=False)), **named}
    return family.name, [np.asarray(given[name]).item() for name in names]


@builds("from_scipy")
def from_scipy(frozen: object) -> Lifetime:
    """Make the law of a SciPy distribution. See ``Lifetime.from_scipy``."""
    from scipy import stats  # It is slow to import, and seldom needed.

    is_classic = isinstance(getattr(frozen, "dist", None), stats.rv_continuous)
    # The new style's base classes are private, so they are known by their names.
    bases = {kind.__name__ for kind in type(frozen).__mro__}
    is_new_style = bool(bases & {"ContinuousDistribution", "Mixture"}) and hasattr(frozen, "ccdf")
    if not (is_classic or is_new_style):
        raise ModelError(
            f"frozen must be a continuous SciPy distribution with its parameters given, got {frozen!r:.80}; "
            "for a discrete law, use Lifetime.from_pmf"
        )
    distribution = cast(Distribution, frozen)
    low, high = _checked_support(distribution)
    support = (max(low, 0.0), high)
    if is_new_style:
        return FromSciPy(_NewStyle(distribution), False, support, _landmarks(distribution.icdf))
    stock = _stock_arguments(frozen)
    if stock is None:
        return FromSciPy(frozen, True, support, _landmarks(distribution.ppf))
    name, arguments = stock
    if name in _SHARED and low >= 0:
        *shapes, location, scale = arguments
        law = _SHARED[name](*shapes, sp.Integer(scale) if isinstance(scale, int) else scale)
        return law.shifted(location) if location else law
    return FromSciPy((name, *arguments), True, support, _landmarks(distribution.ppf))
