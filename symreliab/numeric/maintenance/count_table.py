"""An expected count and its rate, as polynomials on panels of time."""

from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array

PANEL_TERMS = 16


class CountTable(NamedTuple):
    """Legendre coefficients and errors, by order (count, then rate) and by panel."""

    edges: Array
    coefficients: Array
    errors: Array

    def at(self, times: Array, order: int) -> tuple[Array, Array]:
        """Values and their errors, at times between the first edge and the last."""
        panel = (np.searchsorted(self.edges, times, "right") - 1).clip(0, self.edges.size - 2)
        place = 2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        values = np.polynomial.legendre.legval(place, self.coefficients[order, panel].T, tensor=False)
        return values, self.errors[order, panel]
