"""Float64 kernels on arrays.

``export`` copies definitions from these modules into one file, so a top-level name is defined only
once in this package, and the modules import each other's names with ``from ... import``. SciPy's
subpackages are slow to import, so they are reached through ``import scipy``, which loads them on first use.
"""
