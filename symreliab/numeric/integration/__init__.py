"""The parts of numerical integration. ``numeric.quadrature`` chooses among them."""
