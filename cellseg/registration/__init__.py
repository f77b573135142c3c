"""Align one image with another, by the rotation and shift that maximise mutual information."""

from cellseg.registration.finding import Registration, register

__all__ = ["Registration", "register"]
