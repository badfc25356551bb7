"""The deferred nodes, one family to a file.

A node is a SymPy expression for a quantity that may have no closed form. It ties together a float64 kernel,
a printed form, its derivatives, and perhaps a precise value and a closed form. ``core.deferred.Deferred``
documents the methods that they share. A ``closed_form`` that is asked to be *thorough* is for a reader, and
may search. Otherwise it is for compiled code, and must be quick to find and numerically stable.
"""
