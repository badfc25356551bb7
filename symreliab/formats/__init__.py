"""Files: saved models, and fault trees in the Open-PSA format."""

from symreliab.formats.storage import load, save

__all__ = ["load", "save"]
