"""The public ways to join parts: in series, in parallel, or as k out of n."""

from collections.abc import Iterable

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_parts
from symreliab.lifetimes.operations.coherent import Coherent, Series
from symreliab.lifetimes.operations.copulas import DependentSystem
from symreliab.modelling.domains import COUNT
from symreliab.numeric.diagrams.building import threshold_diagram
from symreliab.numeric.errors import ModelError

#: The most nodes in the diagram of a k-out-of-n system.
NODE_LIMIT = 10**6
#: Past a diagram of this size, identical parts are treated as an order statistic.
LIKE_PARTS_NODE_LIMIT = 2_000


def k_out_of_n(
    k: int,
    laws: Iterable[Lifetime],
    *,
    copula: sp.Lambda | None = None,
    survival_copula: sp.Lambda | None = None,
) -> Lifetime:
    r"""Parts of which at least k must work: the k-th longest of their lives.

    .. math:: \bar F(t) = P\left(\sum_i \mathbf 1[X_i > t] \ge k\right)

    Parameters
    ----------
    k : int
        From 1 to the number of parts.
    laws : list of Lifetime
        One law for each part; they may differ. The parts are independent unless a copula is given.
    copula : sympy.Lambda, optional
        The joint distribution function of the lives, as a function of the parts' distribution functions.
    survival_copula : sympy.Lambda, optional
        The joint survival function of the lives, as a function of the parts' survival functions.

    Examples
    --------
    >>> sr.k_out_of_n(2, [sr.Exponential(rate=sp.Symbol("lambda", positive=True))] * 3).mean()
    5/(6*lambda)
    """
    parts, needed = as_parts(laws), COUNT.expression(k, "k")
    if not (needed.is_Integer and needed <= len(parts)):
        raise ModelError(f"k must be a whole number from 1 to the number of parts, {len(parts)}, got {k}")
    if copula is not None and survival_copula is not None:
        raise ModelError("give copula or survival_copula, but not both")
    if copula is not None or survival_copula is not None:
        of_survival = copula is None
        return DependentSystem(parts, int(needed), survival_copula if of_survival else copula, of_survival)
    nodes = needed * (len(parts) - needed + 1)
    if nodes > LIKE_PARTS_NODE_LIMIT and len(set(parts)) == 1:
        return parts[0].order_statistic(len(parts) - needed + 1, len(parts))
    if nodes > NODE_LIMIT:
        raise ModelError(f"k (n - k + 1) is past the limit of {NODE_LIMIT}; group identical parts first")
    if len(parts) == 1:
        return parts[0]
    kind = Series if needed == len(parts) else Coherent
    return kind(parts, threshold_diagram(int(needed), len(parts)), int(needed))


def series(
    *laws: Lifetime, copula: sp.Lambda | None = None, survival_copula: sp.Lambda | None = None
) -> Lifetime:
    r"""Parts that must all work. Unless a copula is given they are independent, and then

    .. math:: \bar F(t) = \prod_i \bar F_i(t)

    Parameters
    ----------
    *laws : Lifetime
        One law for each part.
    copula, survival_copula : sympy.Lambda, optional
        How the parts depend on each other, as for ``k_out_of_n``.

    Examples
    --------
    >>> a, b = sp.symbols("a b", positive=True)
    >>> sr.series(sr.Exponential(rate=a), sr.Exponential(rate=b)).mean()
    1/(a + b)
    """
    return k_out_of_n(len(as_parts(laws)), laws, copula=copula, survival_copula=survival_copula)


def parallel(
    *laws: Lifetime, copula: sp.Lambda | None = None, survival_copula: sp.Lambda | None = None
) -> Lifetime:
    r"""Parts of which one is enough. Unless a copula is given they are independent, and then

    .. math:: F(t) = \prod_i F_i(t)

    Parameters
    ----------
    *laws : Lifetime
        One law for each part.
    copula, survival_copula : sympy.Lambda, optional
        How the parts depend on each other, as for ``k_out_of_n``.

    Examples
    --------
    >>> sr.parallel(sr.Exponential(rate=1), sr.Exponential(rate=2)).mean()
    7/6
    """
    return k_out_of_n(1, laws, copula=copula, survival_copula=survival_copula)
