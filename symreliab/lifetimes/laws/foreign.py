"""Laws taken from ``sympy.stats`` and from SciPy."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.base.underflow import past_underflow
from symreliab.lifetimes.laws import named
from symreliab.lifetimes.laws.from_transform import standby
from symreliab.lifetimes.operations.mixtures import Discrete
from symreliab.modelling.model import Signature
from symreliab.modelling.quantity import after
from symreliab.numeric.distributions import distribution_method
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import moved_kinks
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.slopes import slope_of

#: The mass below zero that is ignored, since it is below the accuracy of any result.
NEGLIGIBLE_MASS = 1e-12
#: SciPy's laws that are ours too, from their shapes and scale. These get closed forms and any precision.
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


class SciPyMethod(Deferred):
    """A method of a SciPy distribution. The body holds it, the method's name, and where its mass is."""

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
        times = [] if method in ("ppf", "icdf", "isf", "iccdf") else [sp.Float(time) for time in landmarks]
        return moved_kinks(times, self.operands[0], variable)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        distribution, method, landmarks = self.body.expressions
        density = SciPyMethod.build([], [distribution, Data("pdf"), landmarks], symbol)
        if method.content in ("cdf", "sf", "ccdf"):
            return density if method.content == "cdf" else -density
        if method.content in ("logsf", "logccdf"):
            return -density / sp.exp(self)
        return slope_of(self, symbol)  # SciPy gives no further derivatives


class FromSciPy(Lifetime):
    """See ``Lifetime.from_scipy``. ``source`` is the distribution, or its name and arguments."""

    def __init__(
        self, source: Any, classic: bool, support: tuple[float, float], landmarks: tuple[float, ...]
    ) -> None:
        self._store(source=Data(source), classic=classic, support=support, landmarks=landmarks)

    def _call(self) -> Signature:
        return "Lifetime.from_scipy", [self.source.content], {}

    def _method(self, classic: str, new: str, x: sp.Expr) -> sp.Expr:
        return SciPyMethod.build(
            [], [self.source, Data(classic if self.classic else new), Data(self.landmarks)], x
        )

    def _inside(self, t: sp.Expr, before: int, value: sp.Expr, beyond: int) -> sp.Expr:
        """The value, with its kinks at the ends of the support in plain sight."""
        return after(
            sp.Float(self.support[0]) if self.support[0] else sp.S.Zero,
            t,
            lambda _: self._while_alive(t, value, beyond),
            before,
        )

    def _upper(self) -> sp.Expr:
        return sp.sympify(self.support[1])

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 1, self._method("sf", "ccdf", t), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 0, self._method("cdf", "cdf", t), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._inside(t, 0, self._method("pdf", "pdf", t), 0)

    def _past_underflow(self, t: sp.Expr, plain: sp.Expr, late: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """A quantity that, once survival is tiny, is a function of the logarithm of survival."""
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
        return integral((x := variable()) ** order * self._density(x), x, 0, sp.oo)


@builds("from_scipy")
def from_scipy(frozen: Any) -> Lifetime:
    """See ``Lifetime.from_scipy``."""
    from scipy import stats

    classic = hasattr(frozen, "dist") and isinstance(frozen.dist, stats.rv_continuous)
    # The new style's base classes are private, so they are known by their names.
    kinds = {kind.__name__ for kind in type(frozen).__mro__}
    if not (classic or kinds & {"ContinuousDistribution", "Mixture"} and hasattr(frozen, "ccdf")):
        raise ModelError(
            f"frozen must be a continuous SciPy distribution with its parameters given, got {frozen!r:.80}"
        )
    low, high = frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise ModelError("frozen must have one valid value for each parameter")
    if low < 0 and (below := frozen.cdf(0)) > NEGLIGIBLE_MASS:
        raise ModelError(
            f"a lifetime has no mass below zero, but this distribution has {below:.3g} there; "
            "truncate it at zero"
        )
    source = frozen
    if classic and isinstance(frozen.dist, type(vars(stats).get(frozen.dist.name))):
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
        *shapes, location, scale = (np.asarray(given[name]).item() for name in names)
        if frozen.dist.name in _SHARED and low >= 0:
            law = _SHARED[frozen.dist.name](*shapes, sp.Integer(scale) if isinstance(scale, int) else scale)
            return law.shifted(location) if location else law
        source = (frozen.dist.name, *shapes, location, scale)
    return FromSciPy(source, classic, (max(float(low), 0.0), float(high)), _landmarks(frozen, classic))


def _landmarks(frozen: Any, classic: bool) -> tuple[float, ...]:
    """Quantiles round the mass of a law so narrow for its distance from zero that it could be missed."""
    low, lower, middle, upper, high = (frozen.ppf if classic else frozen.icdf)(
        [1e-12, 0.25, 0.5, 0.75, 1 - 1e-12]
    )
    return (float(low), float(middle), float(high)) if upper - lower < middle / 5 else ()


@builds("from_sympy")
def from_sympy(rv: sp.Expr) -> Lifetime:
    """See ``Lifetime.from_sympy``."""
    from sympy import stats

    if not isinstance(rv, sp.Expr) or not stats.random_symbols(rv):
        raise ModelError(f"rv must be a random variable from sympy.stats, got {rv!r:.80}")
    variables = stats.random_symbols(rv)
    if rv.is_Add or rv.is_Mul:
        constant, rest = rv.as_independent(*variables, as_Add=rv.is_Add)
        if rest != rv and constant.is_positive:
            return from_sympy(rest).shifted(constant) if rv.is_Add else from_sympy(rest).scaled(constant)
        if (
            rv.is_Add
            and rest == rv
            and sum(len(stats.random_symbols(term)) for term in rv.args) == len(variables)
        ):
            return standby(*map(from_sympy, rv.args))
    density = attempt(lambda: stats.density(rv), lambda found: True)
    if table := density if isinstance(density, dict) else getattr(density, "dict", None):
        return Discrete(dict(table))
    support = getattr(density, "set", None)
    if density is None or not isinstance(support, sp.Interval):
        raise ModelError(
            f"rv must be a continuous or finite random variable, or a sum of multiples of them, got {rv}"
        )
    x = variable()
    formula = density(x)
    return Lifetime.from_pdf(
        formula, x, support=(0 if support.start is -sp.oo else support.start, support.end)
    )
