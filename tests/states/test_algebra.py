import pytest
import sympy as sp

from symreliab.symbolic.formulas.algebra.rational_functions import Field, TooLarge, lowest_terms

a, b, c, z = sp.symbols("a b c z")


def test_a_long_polynomial_is_the_very_sum_that_sympy_builds():
    power = (1 + a - 2 * b + c**2 - z) ** 6
    field = Field([power])
    assert field.expanded(field(power).top).args == sp.expand(power).args


def test_lowest_terms_cancel_and_factor_only_where_that_is_shorter():
    assert lowest_terms((a**2 - b**2) / (a * c + b * c)) == (a - b) / c
    assert lowest_terms((a**12 - 1) / b) == (a**12 - 1) / b


def test_an_oriented_factor_is_mostly_positive():
    field = Field([a, b])
    assert field(-b / (a - 1)).expression(oriented=True) == b / (1 - a)


def test_the_work_of_many_products_is_bounded():
    field = Field([a, b, c], work=10_000)
    with pytest.raises(TooLarge):
        field((a + b + c + 1) ** 40)
