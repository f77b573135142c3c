"""Fit spheres, ellipsoids, cylinders and boxes to surface points with outward normals."""

from cellseg.solids.scenes import fit_many
from cellseg.solids.single import fit
from cellseg.solids.solid import Solid

__all__ = ["Solid", "fit", "fit_many"]
