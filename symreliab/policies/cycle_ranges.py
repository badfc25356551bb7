"""The check that the values of a policy's variables keep its times, costs and parameters in their ranges.

A rule such as the downtime ``3 - T`` is valid for some values only. Beyond them the formulas still give
numbers, such as an availability above 1, so those values must be refused.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.modelling.domains import NONNEGATIVE, Domain
from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.policies.cycle_rules import Cycle


class Constraint(NamedTuple):
    """An expression in the variables, with the range that it must stay in and the rule that holds it."""

    owner: str
    expression: sp.Expr
    domain: Domain

    def check(self, values: Mapping[sp.Symbol, sp.Expr | Array]) -> None:
        """Refuse values that put the expression outside. The ends of the range pass, as limits."""
        exact = {x: value for x, value in values.items() if isinstance(value, sp.Expr)}
        expression = self.expression.xreplace(exact)
        arrays = {x: values[x] for x in values if x not in exact and expression.has(x)}
        if expression.free_symbols - arrays.keys():
            return
        if arrays:
            points = np.array(np.broadcast_arrays(*arrays.values())).reshape(len(arrays), -1)
            finite = np.isfinite(points).all(axis=0)
            found = lambdify(list(arrays), expression)(*points[:, finite])
        elif expression.is_extended_real:
            found = np.array([float(expression)])
        else:
            return
        outside = found[(found < self.domain.low) | (found > self.domain.high)]
        if outside.size:
            raise ModelError(
                f"{self.expression} in {self.owner} must be {self.domain.rule}, but it is {outside[0]:g} at "
                "these values of the variables; keep it in that range, for example with sympy.Max"
            )


def _parameters(item: object, domain: Domain | None) -> Iterator[tuple[sp.Expr, Domain]]:
    """Every parameter in a law, a tuple or an expression, with its range."""
    if isinstance(item, Model):
        for name, field in item._fields.items():
            yield from _parameters(field, item.domains.get(name))
    elif isinstance(item, tuple):
        for part in item:
            yield from _parameters(part, domain)
    elif isinstance(item, sp.Expr) and domain is not None:
        yield item, domain


def constraints_of(cycle: Cycle, variables: Sequence[sp.Symbol]) -> list[Constraint]:
    """The expressions in the variables that are not known to stay in their ranges."""
    rules: dict[str, object] = {"the repairs": cycle.repairs, "the discount": cycle.discount}
    for name, law, cost, downtime in zip(cycle.names, cycle.laws, cycle.costs, cycle.downtimes, strict=True):
        rules[f"the end {name!r}"] = law
        rules[f"the cost of {name!r}"] = cost
        rules[f"the downtime of {name!r}"] = downtime
    constraints = []
    for owner, rule in rules.items():
        for expression, domain in _parameters(rule, NONNEGATIVE):
            is_safe = expression.is_nonnegative and domain.low <= 0 and domain.high == np.inf
            if expression.has(*variables) and not is_safe:
                constraints.append(Constraint(owner, expression, domain))
    return constraints
