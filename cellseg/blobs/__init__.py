"""Stage 1: tell cells from their background. A blob is one cell, or a clump of touching ones."""

from cellseg.blobs.calibration import Calibration, calibrate
from cellseg.blobs.regions import Blobs
from cellseg.blobs.stage import FieldBlobs, Plan

__all__ = ["Blobs", "Calibration", "FieldBlobs", "Plan", "calibrate"]
