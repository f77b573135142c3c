"""Stage 3: explain each blob by a set of ellipses."""

from cellseg.ellipses.stage import Ellipses, fit_ellipses

__all__ = ["Ellipses", "fit_ellipses"]
