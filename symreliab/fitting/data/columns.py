"""Turn the columns that a user gives into checked arrays. An error names the first bad row."""

from decimal import Decimal
from numbers import Real

import numpy as np
import sympy as sp

from symreliab.modelling.domains import NONNEGATIVE, Domain
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError


def refuse_rows(bad: Array, values: Array, rule: str) -> None:
    """Raise an error that names the first row marked in ``bad``, if there is one. Rows count from 0."""
    if bad.any():
        row = int(bad.argmax())
        raise ModelError(f"{rule}, but row {row} has {values[row]:.15g}")


def _is_number(item: object) -> bool:
    if isinstance(item, sp.Expr):
        return bool(item.is_number and item.is_extended_real)
    return isinstance(item, (Real, Decimal, np.bool_))


def _masked_rows(value: object) -> Array:
    """The positions of the masked entries of a masked array, or of a list that was made from one."""
    if isinstance(value, np.ma.MaskedArray):
        return np.flatnonzero(np.ma.getmaskarray(value))
    if isinstance(value, (list, tuple)) and type(np.ma.masked) in set(map(type, value)):
        return np.flatnonzero([item is np.ma.masked for item in value])
    return np.zeros(0, int)


def vector(value: object, name: str, length: int | None = None, ignored: Array | None = None) -> Array:
    """A list, array or pandas column as an array of any type. One number fills a given length.

    The rows marked in ``ignored`` may hold anything, and come back as zeros.
    """
    masked = _masked_rows(value)
    if ignored is not None:
        masked = np.setdiff1d(masked, np.flatnonzero(ignored))
    if masked.size:
        raise ModelError(
            f"{name} is masked in row {masked[0]}; give it a value, or drop that row from every column"
        )
    if ignored is not None and isinstance(value, (list, tuple)) and len(value) == length:
        value = [0 if skip else item for item, skip in zip(value, ignored, strict=True)]
    try:
        array = np.asarray(value)
    except ValueError:  # the rows have different shapes
        array = np.asarray(value, object)
    if length is not None and array.ndim == 0 and _is_number(array[()]):
        value = array = np.full(length, array)
    if array.ndim != 1 or not array.size:
        raise ModelError(f"{name} must be a non-empty list or column of numbers, got {value!r:.60}")
    if length is not None and array.size != length:
        raise ModelError(
            f"{name} has length {array.size}, but the data have {length} rows: "
            f"row {min(array.size, length)} is incomplete"
        )
    if array.dtype.kind not in "biufMm":
        # NumPy turns all the numbers into text if a list holds any text, so the items are read again.
        array = np.asarray(value, object)
    if ignored is not None:
        array = array.copy()
        array[ignored] = 0
    return array


def column(
    value: object,
    name: str,
    length: int | None = None,
    domain: Domain = NONNEGATIVE,
    ignored: Array | None = None,
) -> Array:
    """A column as an array of floats, all of which lie in a domain. The arguments are as for ``vector``."""
    array = vector(value, name, length, ignored)
    if array.dtype.kind in "Mm":
        raise ModelError(f"{name} must be numbers, but row 0 has {array[0]!r}; divide by a unit of time")
    if array.dtype == object:
        for row, item in enumerate(array):
            if isinstance(item, str):
                raise ModelError(f"{name} must be numbers, but row {row} has the text {item!r:.40}")
            if not _is_number(item):
                raise ModelError(f"{name} must be numbers, but row {row} has {item!r:.40}")
    array = array.astype(float)
    # A domain is an interval, so a look at the extremes spares a long column the full check.
    if domain.integer or not (domain.contains(array.min()) and domain.contains(array.max())):
        refuse_rows(np.logical_not(domain.contains(array)), array, f"{name} must be {domain.rule}")
    return array


def flags(value: object, length: int) -> Array:
    """The column ``observed`` as truth values. By default every row is a failure."""
    if value is None:
        return np.ones(length, bool)
    if type(value) is np.ndarray and value.dtype == bool and value.shape == (length,):
        return value.copy()
    numbers = column(value, "observed", length)
    refuse_rows((numbers != 0) & (numbers != 1), numbers, "observed must be True, False, 0 or 1")
    return numbers == 1
