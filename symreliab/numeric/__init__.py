"""Numerical kernels, which work in float64 on NumPy arrays.

A kernel is the function that computes a deferred node. It takes the compiled functions of the node's body,
then the node's operands, and last a sequence of parameters. The operands and the parameters broadcast. It is
called with NumPy's floating-point warnings off, and reports its own error through ``warn_if_inaccurate``.

The kernels share one implementation of each basic job:

====================  ===============================================================
``polynomials``       Chebyshev interpolation, and the Gauss rule with its error
``quadrature``        adaptive integration
``search.roots``      the refinement of a bracketed root
``work``              the counter that limits how long a kernel may run
====================  ===============================================================

Three conventions hold throughout.

* A test is often written as ``~(x < limit)`` and not as ``x >= limit``, so that it also holds for NaN.
* ``export`` copies definitions from these modules into one file. So a top-level name is defined only once
  in this package, the modules import each other's names with ``from ... import``, and they call
  ``logging.getLogger`` where they log instead of keeping a module-level logger.
* SciPy's subpackages are slow to import. They are reached through ``import scipy``, which loads each one on
  first use.
"""
