"""Random formulas, each computed by every evaluation path and compared with Arb.

    python -m tests.stress.formulas [first seed] [count]

The reference is a plain recursion in Arb at up to 16,000 bits, which shares no code with the package.
"""

import ctypes
import random
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from errno import EDOM, ERANGE
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq
from sympy import Rational

import symreliab as sr

t, a = sp.symbols("t a", positive=True)
TOLERANCE = 1e-8  # the level above which the package promises a warning
SLOW_SECONDS = 10
COMPILER = shutil.which("cc")


def _binomial(n, k):
    return (n - k + 1).rising(k) * (k + 1).rgamma()


def _harmonic(n, order=None):
    return (n + 1).digamma() + arb.const_euler() if order is None else order.zeta() - order.zeta(n + 1)


def _real(value):
    return value.real if value.imag.contains(0) else arb("nan")


IN_ARB = {
    **{
        name: getattr(arb, name)
        for name in [
            "exp",
            "sin",
            "cos",
            "tan",
            "cot",
            "sec",
            "csc",
            "sinh",
            "cosh",
            "tanh",
            "coth",
            "sech",
            "csch",
            "asin",
            "acos",
            "atan",
            "asinh",
            "acosh",
            "atanh",
            "erf",
            "erfc",
            "erfi",
            "erfinv",
            "erfcinv",
            "gamma",
            "zeta",
            "sinc",
            "li",
            "floor",
        ]
    },
    "log": lambda x, base=None: x.log() if base is None else x.log() / base.log(),
    "Abs": abs,
    "Min": lambda x, *rest: x.min(IN_ARB["Min"](*rest)) if rest else x,
    "Max": lambda x, *rest: x.max(IN_ARB["Max"](*rest)) if rest else x,
    "acot": lambda x: (1 / x).atan(),
    "loggamma": arb.lgamma,
    "factorial": lambda x: (x + 1).gamma(),
    "uppergamma": lambda order, x: x.gamma_upper(order),
    "lowergamma": lambda order, x: x.gamma_lower(order),
    "expint": lambda order, x: x.expint(order),
    "Ei": arb.ei,
    "Si": arb.si,
    "Ci": arb.ci,
    "Shi": arb.shi,
    "Chi": arb.chi,
    "airyai": arb.airy_ai,
    "airybi": arb.airy_bi,
    "besseli": lambda order, x: x.bessel_i(order),
    "besselj": lambda order, x: x.bessel_j(order),
    "besselk": lambda order, x: x.bessel_k(order),
    "bessely": lambda order, x: x.bessel_y(order),
    "beta": lambda x, y: x.gamma() * y.gamma() * (x + y).rgamma(),
    "betainc": lambda p, q, low, x: x.beta_lower(p, q) - low.beta_lower(p, q),
    "betainc_regularized": lambda p, q, low, x: x.beta_lower(p, q, 1) - low.beta_lower(p, q, 1),
    "binomial": _binomial,
    "RisingFactorial": arb.rising,
    "harmonic": _harmonic,
    "polygamma": lambda order, x: _real(acb(x).polygamma(order)),
    "polylog": lambda order, x: _real(acb(x).polylog(order)),
    "lerchphi": lambda x, order, offset: _real(acb(x).lerch_phi(order, offset)),
    "dirichlet_eta": lambda x: _real(acb(x).dirichlet_eta()),
    "LambertW": lambda x, branch=0: x.lambertw(int(float(branch))),
    "hyper": lambda upper, lower, x: hypergeometric(upper, lower, x),
}
#: With a larger argument these take Arb minutes, so such points are not tried.
SLOW_IN_ARB = {
    "lerchphi",
    "polylog",
    "zeta",
    "dirichlet_eta",
    "hyper",
    "harmonic",
    "betainc",
    "betainc_regularized",
}


def hypergeometric(upper, lower, x):
    if len(upper) == len(lower) == 1 and lower[0].real < upper[0].real <= 0 and upper[0].contains_integer():
        # The series ends before its pole. Arb would apply Kummer's transformation, which fails then.
        terms = range(1 - int(upper[0].real.unique_fmpz()))
        return sum(upper[0].rising(n) / lower[0].rising(n) * x**n / arb(n).fac() for n in terms)
    return x.hypgeom_2f1(*upper, *lower) if (len(upper), len(lower)) == (2, 1) else x.hypgeom(upper, lower)


def in_arb(expression, point):
    if expression.is_Symbol:
        return arb(point[expression])
    if expression.is_Rational or expression.is_Float:
        number = (
            Fraction(repr(float(expression))) if expression.is_Float else Fraction(expression.p, expression.q)
        )
        return arb(fmpq(number.numerator, number.denominator))
    if not expression.args and not isinstance(expression, sp.Tuple):
        return {sp.pi: arb.pi, sp.E: arb.const_e, sp.EulerGamma: arb.const_euler}[expression]()
    if isinstance(expression, sp.Piecewise):
        (first, test), (second, _) = expression.args
        return in_arb(first if test.subs(point) else second, point)
    values = [in_arb(part, point) for part in expression.args]
    if isinstance(expression, sp.Tuple):
        return values
    if not all(value.is_finite() for value in sp.flatten(values)):
        return arb("nan")
    if expression.is_Add:
        return sum(values)
    if expression.is_Mul:
        return np.prod(np.array(values, object))
    if expression.is_Pow:
        return values[0] ** values[1]
    name = type(expression).__name__
    if name in SLOW_IN_ARB and (ctx.prec > 1000 or any(abs(x) > 1e4 for x in sp.flatten(values))):
        return arb("nan")
    if name in ("uppergamma", "lowergamma") and abs(values[0]) > 1000:
        return arb("nan")
    return IN_ARB[name](*values)


def truth(expression, point):
    """The value as a float, or None if it is not real, not in float64's range, or not resolved."""
    saved = ctx.prec
    try:
        for ctx.prec in (200, 1000, 4000, 16000):
            value = in_arb(expression, point)
            if value.is_finite() and value.rel_accuracy_bits() > 60:
                return float(value) if 1e-280 < abs(value) < 1e280 else None
            if not value.is_finite() and ctx.prec >= 4000:
                break
    except KeyError:  # SymPy has made an infinity, or a function that is not in the table
        pass
    finally:
        ctx.prec = saved
    return None


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def number(self):
        pick = self.random.choice
        return pick(
            [1, 2, 3, 5, Rational(1, 2), Rational(4, 3), Rational(7, 2), Rational(1, 10), 0.3, 1.7, a, a]
        )

    def order(self):
        return self.random.choice([self.number(), self.number(), -1, -2, 0, Rational(-1, 2), Rational(-5, 3)])

    def argument(self, depth):
        if depth > 0 and self.random.random() < 0.45:
            return self.formula(depth - 1)
        c, pick = self.number(), self.random.choice
        return pick([t, t, c * t, t**2, c * t**2, sp.sqrt(t), t / c + 1, 1 / t, t**c, c - t, -t, t + c])

    def function(self):
        """A function of one argument, with its other arguments drawn."""
        c, d, n = self.number(), self.number(), self.order()
        whole = self.random.choice([0, 1, 2, 3])
        plain = "exp log sin cos tan cot sec sinh cosh tanh coth sech asin acos atan acot asinh acosh atanh "
        plain += (
            "erf erfc erfi gamma loggamma factorial Ei Si Ci Shi Chi li airyai airybi sinc zeta Abs sqrt "
        )
        plain += "LambertW harmonic dirichlet_eta exp exp log log erf erfc"
        with_orders = [
            lambda x: sp.log(x, self.random.choice([2, 10]), evaluate=False),
            lambda x: sp.uppergamma(n, x),
            lambda x: sp.uppergamma(c, x, evaluate=False),
            lambda x: sp.lowergamma(c, x, evaluate=False),
            lambda x: sp.expint(n, x),
            lambda x: self.random.choice([sp.besseli, sp.besselj, sp.besselk, sp.bessely])(n, x),
            lambda x: sp.beta(c, x),
            lambda x: sp.betainc(c, d, 0, x / (1 + x)),
            lambda x: sp.betainc_regularized(c, d, 0, sp.exp(-x)),
            lambda x: sp.binomial(-x, whole + 2),
            lambda x: sp.RisingFactorial(x, c, evaluate=False),
            lambda x: sp.harmonic(x, self.random.choice([2, Rational(1, 2), Rational(5, 2)])),
            lambda x: sp.polygamma(whole, x),
            lambda x: sp.polylog(whole + 2, -x),
            lambda x: sp.lerchphi(1 / (1 + x), c, d),
            lambda x: sp.LambertW(-sp.exp(-1 - x), -1),
            lambda x: sp.hyper([n], [c], -x),
            lambda x: sp.hyper([-whole], [-whole - 2], x),
            lambda x: sp.hyper([n, d], [c + 1], -x),
            lambda x: sp.hyper([], [c], x),
            lambda x: sp.erfinv(x / (1 + x)),
            lambda x: sp.erfcinv(sp.exp(-x)),
            lambda x: x**n,
            lambda x: c**x,
            lambda x: sp.Min(x, c),
            lambda x: sp.Piecewise((x, t < Rational(7, 5)), (1 / x, True)),
        ]
        if self.random.random() < 0.6:
            return getattr(sp, self.random.choice(plain.split()))
        return self.random.choice(with_orders)

    def cancelling(self, x):
        """A difference that cancels at an end of the range, as tails of lifetime laws do."""
        c = self.number()
        return self.random.choice(
            [
                lambda: 1 - sp.erf(x),
                lambda: sp.erf(x + c) - sp.erf(x),
                lambda: sp.gamma(c) - sp.lowergamma(c, x),
                lambda: 1 - sp.uppergamma(c, x) / sp.gamma(c),
                lambda: 1 - (1 - sp.exp(-x)) ** c,
                lambda: 1 - (1 + x) * sp.exp(-x),
                lambda: sp.log(1 + sp.exp(x)) - x,
                lambda: 1 - sp.tanh(x),
                lambda: sp.pi / 2 - sp.atan(x),
                lambda: x - sp.sin(x),
                lambda: sp.sqrt(1 + x**2) - x,
                lambda: sp.cosh(x) - sp.sinh(x),
                lambda: 1 - sp.cos(sp.exp(-x)),
                lambda: sp.loggamma(x + c) - sp.loggamma(x),
            ]
        )()

    def formula(self, depth):
        x, roll = self.argument(depth), self.random.random()
        if roll < 0.3:
            tail = self.cancelling(x)
            return self.random.choice([tail, sp.log(tail), sp.exp(x) * tail, sp.exp(x**2) * tail, 1 / tail])
        if roll < 0.4:
            function = self.function()
            return function(x + self.number()) - function(x)
        first = self.function()(x)
        if depth == 0 or roll < 0.6:
            return first
        second = self.formula(depth - 1)
        return self.random.choice([first + second, first - second, first * second, first / second])

    def points(self):
        spread = [10 ** self.random.uniform(low, low + 2) for low in (-9, -5, -2, -1, 0, 1, 3)]
        return [*spread, float(self.random.choice([1, 2, 3, 10, 100]))]


def draw(seed):
    """A formula in t and a, a value of a, and the points t at which its true value is known."""
    generator = Generator(seed)
    while True:
        try:
            formula = generator.formula(generator.random.choice([0, 1, 1, 2]))
        except (ValueError, TypeError, ZeroDivisionError):  # SymPy refuses to build it
            continue
        value = generator.random.choice([1.0, 2.0, 3.0, 0.4, 2.5, 7.25, 0.05])
        if formula.has(t) and not formula.has(sp.I, sp.zoo, sp.nan, sp.oo, sp.exp_polar):
            known = {x: truth(formula, {t: x, a: value}) for x in generator.points()}
            known = {x: y for x, y in known.items() if y is not None}
            if len(known) >= 3:
                return formula, value, known


def in_c(formula, folder):
    source = sr.export([t, a], formula, name="f", language="c")
    library = f"{folder}/f.so"
    subprocess.run(
        [COMPILER, "-std=c99", "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"],
        input=source,
        text=True,
        check=True,
    )
    function = ctypes.CDLL(library, use_errno=True).f
    function.argtypes, function.restype = [ctypes.c_double] * 2, ctypes.c_double

    def call(x, value):
        ctypes.set_errno(0)
        result = function(x, value)
        if ctypes.get_errno() == EDOM or (ctypes.get_errno() == ERANGE and np.isinf(result)):
            warnings.warn("errno is set", sr.AccuracyWarning, stacklevel=1)
        return result

    return call


def among_many(function):
    """The function's values at some points, from one call on a long array that holds them."""

    def call(points, value):
        near = np.multiply.outer(points, 1 + np.arange(300) * 1e-9)
        try:
            return function(near, value)[:, 0]
        except sr.ModelError:  # a neighbour may lie outside the formula's domain, as for acos at 1
            return function(np.multiply.outer(points, np.ones(300)), value)[:, 0]

    return call


def outcome(call, expected):
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = np.array(call(), float)
        except ValueError as error:
            if type(error).__name__ != "ModelError":
                raise
            return "refused"
    if time.process_time() - start > SLOW_SECONDS:
        return "slow"
    if any(item.category.__name__ != "AccuracyWarning" for item in caught):
        return "crashed"
    if caught:
        return "warned"
    return "right" if np.allclose(found, expected, rtol=TOLERANCE, atol=0) else "wrong"


def outcomes(seed):
    """For each evaluation path and point: the path, the point and how it ended."""
    formula, value, known = draw(seed)
    quick, scope = sr.lambdify([t, a], formula), {}
    exec(sr.export([t, a], formula, name="f"), scope)
    # With digits, a float counts as its binary value, so the decimals that the reference reads are given.
    decimals = {number: Rational(repr(float(number))) for number in formula.atoms(sp.Float)}
    paths = {"one point": quick, "exported Python": scope["f"]}
    if not any(number.q > 1000 for number in decimals.values()):
        paths["digits"] = sr.lambdify([t, a], formula.xreplace(decimals), digits=20)
    with tempfile.TemporaryDirectory() as folder:
        try:
            if COMPILER:
                paths["C"] = in_c(formula, folder)
        except sr.ModelError:  # C lacks one of the functions, as the manual says
            pass
    for path, function in paths.items():
        for x, expected in known.items():
            yield path, x, outcome(lambda function=function, x=x: function(x, value), expected)
    yield "many points", None, outcome(lambda: among_many(quick)(list(known), value), list(known.values()))


#: Exported code has no ball arithmetic, so it may warn or refuse where the package itself may not.
EXPORTED = ("exported Python", "C")


def is_fault(path, result):
    return result != "right" and not (path in EXPORTED and result in ("warned", "refused"))


def main(first=0, count=1000):
    totals = Counter()
    for seed in range(first, first + count):
        start = time.process_time()
        try:
            found = list(outcomes(seed))
        except Exception as error:  # a crash is what is being counted
            found = [("any", repr(error)[:200], "crashed")]
        totals.update((path, result) for path, _, result in found)
        faults = [item for item in found if is_fault(item[0], item[2])]
        seconds = time.process_time() - start
        if faults or seconds > SLOW_SECONDS:
            print(seed, *draw(seed)[:2], faults[:4], f"{seconds:.1f} s", flush=True)
    for (path, result), number in sorted(totals.items()):
        print(f"{path:16} {result:8} {number}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
