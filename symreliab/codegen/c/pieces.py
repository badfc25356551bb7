"""C99 for an approximation: its row of numbers, and the helpers that read it as the NumPy kernel does."""

import math
import textwrap

from symreliab.numeric.approximation.pieces import PieceTree

PIECE_HELPERS = {
    "chebyshev_series": """
/* A Chebyshev series in several variables, by Clenshaw's recurrence along each. */
static double chebyshev_series(int axes, const double *z, const int *counts, const double *terms)
{
    if (axes == 0) return *terms;
    int stride = 1;
    for (int n = 1; n < axes; n++) stride *= counts[n];
    double next = 0.0, later = 0.0;
    for (int n = counts[0] - 1; n >= 0; n--) {
        const double term = chebyshev_series(axes - 1, z + 1, counts + 1, terms + n * stride);
        const double sum = term + (n ? 2.0 : 1.0) * z[0] * next - later;
        later = next;
        next = sum;
    }
    return next;
}""",
    "tree_value": """
/* A tree of pieces. A fork is its axis, its cut and the position of its upper part. A leaf is -1, a factor,
   whether its series is of the logarithm, five numbers that place each axis, and the coefficients. */
static double tree_value(const double *row, int axes, const double *x)
{
    const double *at = row;
    while (*at >= 0.0) at = x[(int) at[0]] >= at[1] ? row + (long) at[2] : at + 3;
    double z[3];
    int counts[3];
    for (int n = 0; n < axes; n++) {
        const double *axis = at + 3 + 5 * n;
        z[n] = ((axis[1] != 0.0 ? log(axis[1] * (x[n] - axis[0])) : x[n]) - axis[2]) / axis[3];
        counts[n] = (int) axis[4];
    }
    const double series = chebyshev_series(axes, z, counts, at + 3 + 5 * axes);
    return at[1] * (at[2] != 0.0 ? exp(series) : series);
}""",
}


def tree_statements(tree: PieceTree) -> list[str]:
    """The body of a function that gives the approximation at ``point``, or NAN outside its box."""
    numbers = (repr(x) if math.isfinite(x) else "INFINITY" if x > 0 else "-INFINITY" for x in tree.row)
    inside = (f"point[{n}] >= {low!r} && point[{n}] <= {high!r}" for n, (_, low, high) in enumerate(tree.box))
    return [
        "static const double pieces[] = {",
        *(f"    {line}" for line in textwrap.wrap(", ".join(numbers), 100, break_on_hyphens=False)),
        "};",
        f"if (!({' && '.join(inside)})) return checked_result(NAN);",
        f"return tree_value(pieces, {len(tree.box)}, point);",
    ]
