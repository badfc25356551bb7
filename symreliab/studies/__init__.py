"""Monte Carlo studies: of how well estimators do, and of how uncertain inputs carry through to a result."""

from symreliab.studies.estimators import Study, study
from symreliab.studies.propagation import Uncertainty, propagate

__all__ = ["Study", "Uncertainty", "propagate", "study"]
