"""The verbs that work on any expression: transforms, limits and steady states."""

from symreliab.symbolic.final_value import steady_state
from symreliab.symbolic.transforms import inverse_laplace, laplace

__all__ = ["inverse_laplace", "laplace", "steady_state"]
