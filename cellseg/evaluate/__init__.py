"""Score label images against a user's own true labels."""

from cellseg.evaluate.folders import compare_files, pair_files
from cellseg.evaluate.matching import Comparison, compare, summarise

__all__ = ["Comparison", "compare", "compare_files", "pair_files", "summarise"]
