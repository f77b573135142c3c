"""Find the optima of any function, with the searches that cellseg fits shapes with."""

from cellseg.optimize.finding import Optima, find_optima

__all__ = ["Optima", "find_optima"]
