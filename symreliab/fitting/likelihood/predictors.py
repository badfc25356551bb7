"""Linear predictors, through which a law with many covariates is differentiated in arrays.

In scale = exp(A + g_1 z_1 + ... + g_p z_p), the law sees only the sum. So SymPy differentiates the law by
that sum, as one variable, and the chain rule through the design matrix gives the derivatives by the
coefficients. The symbolic work then does not grow with the number of covariates. This is how generalised
linear models are fitted.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array, Numbers

#: A sum of fewer coefficients is differentiated as it is, which gives faster code.
LEAST_COEFFICIENTS = 3

#: For each coefficient of a predictor, the function of the covariates that it multiplies.
Predictor = dict[sp.Symbol, sp.Expr]


class PredictorFinder:
    """Replaces each linear predictor in some formulas by a symbol, and remembers what that stands for."""

    def __init__(self, unknowns: Collection[sp.Symbol], covariates: Collection[sp.Symbol]) -> None:
        self.unknowns, self.covariates = set(unknowns), set(covariates)
        self.predictors: dict[sp.Symbol, Predictor] = {}

    def _split(self, total: sp.Add) -> tuple[Predictor, sp.Expr]:
        """The terms that are a coefficient times a function of the covariates, and the sum of the others."""
        predictor: Predictor = {}
        others = []
        for term in total.args:
            coefficients = [factor for factor in sp.Mul.make_args(term) if factor in self.unknowns]
            column = term / coefficients[0] if len(coefficients) == 1 else None
            if column is not None and column.free_symbols <= self.covariates:
                predictor[coefficients[0]] = predictor.get(coefficients[0], 0) + column
            else:
                others.append(term)
        return predictor, sp.Add(*others)

    def _as_symbol(self, total: sp.Add) -> sp.Expr:
        predictor, rest = self._split(total)
        if len(predictor) < LEAST_COEFFICIENTS or not any(
            column.free_symbols for column in predictor.values()
        ):
            return total
        for symbol, known in self.predictors.items():
            if known.keys() == predictor.keys():
                ratios = {predictor[coefficient] / column for coefficient, column in known.items()}
                if len(ratios) == 1 and next(iter(ratios)).is_number:
                    return ratios.pop() * symbol + rest
        symbol = sp.Symbol(f"_eta{len(self.predictors)}", real=True)
        self.predictors[symbol] = predictor
        return symbol + rest

    def replaced(self, formula: sp.Expr) -> sp.Expr:
        """A formula with a symbol for each predictor."""
        if len(self.covariates) + 1 < LEAST_COEFFICIENTS:
            return formula
        if any(sum(isinstance(factor, sp.exp) for factor in part.args) > 2 for part in formula.atoms(sp.Mul)):
            formula = formula.replace(lambda part: part.is_Mul, lambda part: sp.powsimp(part, combine="exp"))
        return formula.replace(lambda part: part.is_Add, self._as_symbol)


class Design:
    """The chain rule from a law's own variables to the unknowns of a fit.

    The law's variables are the unknowns that it holds directly, at the positions ``direct``, and then the
    predictors. ``columns`` takes the covariates, and gives the column of each coefficient of each predictor.
    """

    def __init__(
        self,
        unknowns: Sequence[sp.Symbol],
        direct: Sequence[int],
        predictors: Sequence[Predictor],
        columns: Callable[..., list[Array]],
        slopes: Callable[..., list[Array]],
    ) -> None:
        self.size, self.direct, self.columns, self.slopes = len(unknowns), list(direct), columns, slopes
        self.members = [
            [unknowns.index(coefficient) for coefficient in predictor] for predictor in predictors
        ]

    def _columns(self, covariates: Sequence[Array]) -> list[list[Array]]:
        flat = iter(self.columns(*covariates))
        return [[next(flat) for _ in members] for members in self.members]

    def variables(self, covariates: Sequence[Array], values: Sequence[Numbers]) -> list[Numbers]:
        """The values of the law's own variables."""
        sums = [
            sum(values[position] * column for position, column in zip(members, columns, strict=True))
            for members, columns in zip(self.members, self._columns(covariates), strict=True)
        ]
        return [*(values[position] for position in self.direct), *sums]

    def chained(
        self, parts: Sequence[Numbers], covariates: Sequence[Array], values: Array, weights: Array | None
    ) -> Array:
        """A list of derivatives by the law's variables as one by the coordinates of the unknowns.

        With ``weights`` it is summed over the rows. Without, it is a matrix with a column for each row.
        """
        count, size = len(self.direct) + len(self.members), self.size
        value, *rest = np.broadcast_arrays(*parts, covariates[0])[:-1]
        first, second = rest[:count], rest[count:]
        # The first and second derivative of each unknown by its coordinate.
        slopes, bends = np.reshape(self.slopes(*values), (2, size))
        jacobians = np.zeros((count, size, value.size))
        jacobians[np.arange(len(self.direct)), self.direct] = 1
        diagonal = np.zeros((size, value.size))
        for n, (members, columns) in enumerate(zip(self.members, self._columns(covariates), strict=True)):
            for position, column in zip(members, columns, strict=True):
                jacobians[len(self.direct) + n, position] = slopes[position] * column
                diagonal[position] += first[len(self.direct) + n] * bends[position] * column
        gradient = np.einsum("vr,vur->ur", first, jacobians)
        curvature = np.empty((count, count, value.size))
        pairs = np.triu_indices(count)
        curvature[pairs] = curvature[pairs[::-1]] = second
        mixed = np.einsum("vwr,wur->vur", curvature, jacobians)
        i, j = np.triu_indices(size)
        if weights is None:
            hessian = (jacobians[:, i] * mixed[:, j]).sum(axis=0)
            hessian[i == j] += diagonal
            return np.vstack([value, gradient, hessian])
        hessian = sum((left * weights) @ right.T for left, right in zip(jacobians, mixed, strict=True))
        hessian = hessian + np.diag(diagonal @ weights)
        return np.concatenate([[value @ weights], gradient @ weights, hessian[i, j]])
