"""The kinds of column that are taken, and the rows that are refused."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import symreliab as sr


@pytest.mark.parametrize(
    ("times", "observed"),
    [
        ((2, 3, 5), (1, 0, 1)),
        (np.array([2, 3, 5], np.float32), np.array([1.0, 0.0, 1.0])),
        ([Fraction(2), 3, 5.0], [True, False, True]),
        (pd.Series([2, 3, 5], index=[7, 1, 4]), pd.Series([True, False, True], index=[7, 1, 4])),
        (pd.Series([2, 3, 5], dtype="Int64"), pd.Series([True, False, True], dtype="boolean")),
    ],
)
def test_columns(times, observed):
    assert sr.fit(sr.Exponential, times, observed=observed).parameters["rate"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"times": [3, np.nan, -5]}, "times.*row 1 has nan"),
        ({"times": [3, -5, np.nan]}, "times.*row 1 has -5"),
        ({"times": [3, 4, np.inf]}, "row 2 has inf"),
        ({"times": [3, "4", 5]}, "row 1 has the text '4'"),
        ({"times": [3, None, 5]}, "row 1 has None"),
        ({"times": [3, 4j, 5]}, "row 1 has 4j"),
        ({"times": [3, [4, 1], 5]}, "row 1"),
        ({"times": pd.Series([3, None, 5], dtype="Int64")}, "row 1"),
        ({"times": np.ma.array([3, 4, 5], mask=[0, 1, 0])}, "row 1"),
        ({"times": pd.to_timedelta([3, 4, 5], unit="D")}, "unit of time"),
        ({"times": []}, "non-empty"),
        ({"times": "3 4 5"}, "non-empty"),
        ({"times": np.ones((3, 2))}, "non-empty"),
        ({"times": [3, 0, 5]}, "time zero.*row 1"),
        ({"observed": [1, 2, 1]}, "observed.*row 1 has 2"),
        ({"observed": [1, 1, 0.5]}, "observed.*row 2 has 0.5"),
        ({"observed": ["yes", "no", "no"]}, "observed.*row 0 has the text"),
        ({"observed": [1, 1]}, "length 2.*3 rows"),
        ({"observed": [0, 0, 0]}, "no failures"),
        ({"entry": [0, 4.5, 0]}, "entry.*row 1 has 4.5"),
        ({"since": [0, 0, 6]}, "since.*row 2 has 6"),
        ({"counts": [1, 1.5, 1]}, "counts.*row 1 has 1.5"),
        ({"counts": [0, 0, 0]}, "no failures"),
    ],
)
def test_names_the_first_bad_row(data, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.fit(sr.Weibull, **{"times": [3, 4, 5], **data})


@pytest.mark.parametrize("blank", [None, np.nan, "n/a", -1, 99, np.ma.masked, pd.NA])
def test_since_is_ignored_for_a_survivor(blank):
    fitted = sr.fit(sr.Exponential, [10, 20, 30, 40], observed=[1, 1, 1, 0], since=[5, 10, 20, blank])
    assert fitted.parameters["rate"] == pytest.approx(0.034540908362254666, rel=1e-7)


def test_decimals_and_series():
    start = pd.Series({"rate": 1.0})
    fitted = sr.fit(sr.Exponential, [Decimal("2.5"), Decimal("4.5")], entry=Decimal(1), start=start)
    assert fitted.parameters["rate"] == pytest.approx(2 / 5)


@pytest.mark.parametrize("name", ["times", "observed", "entry", "since", "counts"])
@pytest.mark.parametrize("kind", [np.ma.array, list])
def test_a_mask_is_never_dropped(name, kind):
    with pytest.raises(sr.ModelError, match=f"{name} is masked in row 1"):
        sr.fit(sr.Weibull, **{"times": [3, 4, 5], name: kind(np.ma.array([1, 1, 1], mask=[0, 1, 0]))})
