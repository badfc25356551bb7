"""The mode of a law: its heaviest atom, or the deferred node for the highest point of its density.

The closed form is a zero of the *score*, which is the slope of the density's logarithm. It is derived as if
the density turned at most once, and is kept only if it agrees with the numerical search.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import families_of, first_and_step
from symreliab.lifetimes.base.information import logarithm_of
from symreliab.lifetimes.base.quantities import Quantities, by_branch, variable, where_nonzero
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.peaks import highest_point
from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.regions import factored
from symreliab.symbolic.asymptotics.roots import implicit
from symreliab.symbolic.asymptotics.series import Series
from symreliab.symbolic.core.breakpoints import kinks_of, peaks_of
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.equations.solve import isolate
from symreliab.symbolic.formulas.tidying import size, tidy
from symreliab.symbolic.limits import cheap_limit
from symreliab.symbolic.nodes.crossings import polish_root
from symreliab.symbolic.precise.evaluation import Number, context, evaluate_precisely

#: No closed form is sought for a density with more nodes than this.
SIZE_LIMIT = 200
#: The heaviest of infinitely many atoms is sought among at most this many of each family.
MODE_ATOM_LIMIT = 2**22
#: A mode that is within this relative distance of a breakpoint is at that breakpoint.
CORNER_TOLERANCE = sp.Rational(1, 10**13)


def _score(density: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Differentiate the density's logarithm."""
    return where_nonzero(density, lambda part: logarithm_of(part).diff(x))


def _zeros(score: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Return candidates for the zeros of the score, within the usual budget."""

    def work() -> list[sp.Expr]:
        return list(isolate(sp.expand_mul(sp.together(score).as_numer_denom()[0]), x, sp.S.Zero))

    return attempt(work, bool) or []


def _shortened(peak: sp.Expr) -> sp.Expr:
    """Factor what is under the radicals of a root, so that a scale comes out in front.

    Two radicals that multiply become one, since both may be imaginary. That can only swap two roots.
    """

    def joined(product: sp.Expr) -> sp.Expr:
        radicals, others = sp.sift(product.args, lambda part: part.is_Pow and part.exp == sp.S.Half, True)
        return sp.Mul(*others, sp.sqrt(factored(sp.Mul(*(part.base for part in radicals)))))

    peak = tidy(peak).replace(lambda part: part.is_Mul, joined)
    plain = peak.replace(
        lambda part: part.is_Pow, lambda part: sp.expand_power_base(factored(part.base) ** part.exp)
    )
    return min(tidy(plain), tidy(peak), key=size)


class Mode(Deferred):
    """Where a density is greatest. The body holds it, its distribution function and its support."""

    variable_names = "x"
    kernel = staticmethod(highest_point)

    def _corners(self) -> list[sp.Expr]:
        return kinks_of(self.body.expressions[0], *self.body.variables)

    def kernel_arguments(self) -> Sequence[object]:
        (x,), (density, failure, *_) = self.body.variables, self.body.expressions
        functions = (density, _score(density, x), failure)
        return [
            *(((x,), function) for function in functions),
            ((), [*self._corners(), *peaks_of(density, x)]),
        ]

    def display(self, x: sp.Symbol, density: sp.Expr, *_: sp.Expr) -> sp.Expr:
        return Notation("argmax(#0, #1)", r"\operatorname*{arg\,max}_{#1} #0", close(density), x)

    def precise(self, *values: Number) -> Number:
        (x,), scope = self.body.variables, dict(zip(self.body.parameters, values, strict=True))
        estimate, score = self.estimate(*values), _score(self.body.expressions[0], x)
        for corner in (evaluate_precisely(point, scope) for point in self._corners()):
            if context().almosteq(corner, estimate, float(CORNER_TOLERANCE), 0):
                return corner
        return polish_root(lambda point: evaluate_precisely(score, {**scope, x: point}), estimate)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        (x,), y = self.body.variables, sp.Dummy()
        score = _score(self.body.expressions[0], x)
        # A mode at a breakpoint moves with it. Any other follows from the implicit function theorem.
        corners = (sp.S.Zero, *self._corners())
        at_corner = [(point.diff(symbol), abs(y - point) <= point * CORNER_TOLERANCE) for point in corners]
        slope = sp.Piecewise(*at_corner, (-score.diff(symbol) / score.diff(x), True))
        return slope.xreplace({x: self, y: self})

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough or is_abstract(self):
            return None
        node, restore = assume_positive(self)
        x, density, _, low, high = node.opened([variable()])
        density = sp.piecewise_fold(close(density))
        pieces = [part for part, _ in density.args if part != 0] if density.is_Piecewise else [density]
        if len(pieces) != 1 or sp.Tuple(*pieces, low, high).has(Deferred, sp.Piecewise):
            return None
        if not pieces[0].has(x):
            return low.xreplace(restore)
        if size(density) <= SIZE_LIMIT:
            for formula in _candidates(pieces[0], x, low, high):
                if agrees(formula, node, 12):
                    return formula.xreplace(restore)
        return None


def _candidates(density: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[sp.Expr]:
    """Yield what the mode would be if the density turned at most once, by the score's sign at each end."""
    score = tidy(_score(density, x))
    start = cheap_limit(sp.sign(score), x, low)
    end = -sp.S.One if high is sp.oo else cheap_limit(sp.sign(score), x, high, "-")
    if start is None or end is None:
        return
    peaks = _zeros(score, x) if start != -1 else []

    def if_positive(sign: sp.Expr, value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        return by_branch(sign, lambda branch: value if branch == 1 else otherwise)

    for peak in (*(_shortened(peak) for peak in peaks if not peak.has(sp.I, sp.nan, sp.zoo)), high):
        formula = if_positive(start, if_positive(end, high, peak), low)
        if not formula.has(sp.oo):
            yield formula


@series_of.register
def _moving_mode(node: Mode, expand: Expander) -> Series:
    """Expand the mode as the implicit root of the score."""
    x, density, *_ = node.opened([variable()])
    return expand.first_of(
        lambda: implicit(_score(close(density), x), x, node, expand), lambda: any_node(node, expand)
    )


def density_mode(law: Quantities) -> sp.Expr:
    """Return the point at which the density is greatest."""
    x = variable()
    return Mode.build([x], [law._density(x), law._cdf(x), law._lower(), law._upper()])


def heaviest_of_many(law: Quantities) -> sp.Expr:
    """Return the heaviest of infinitely many atoms, by looking at them until the rest cannot be heavier."""
    law._require_numbers("the mode of a law with infinitely many atoms")
    lattices = [first_and_step(time) for time, _ in families_of(law._atoms())]
    count = 64
    while count <= MODE_ATOM_LIMIT:
        times = np.array([float(first) + float(step) * np.arange(count) for first, step in lattices])
        masses = np.asarray(law.pmf(times))
        reached = min(row[-1] for row in times if row[-1] > row[0])
        if law.sf(reached) <= masses.max():
            # Probabilities that differ by their rounding alone are equal, and then the first time wins.
            is_heaviest = masses >= masses.max() * (1 - 1e-12)
            family, index = np.unravel_index(np.where(is_heaviest, times, np.inf).argmin(), times.shape)
            first, step = lattices[family]
            return first + step * int(index)
        count *= 4
    raise ModelError(f"the mode is past the limit of {MODE_ATOM_LIMIT} atoms")


def heaviest_atom(law: Quantities) -> sp.Expr:
    """Return the time that has the greatest probability."""
    atoms = law._atoms()
    heaviest = sp.Max(*(mass for _, mass in atoms), evaluate=False)
    *earlier, (last, _) = atoms
    branches = [(time, sp.Ge(mass, heaviest, evaluate=False)) for time, mass in earlier]
    return sp.Piecewise(*branches, (last, True))
