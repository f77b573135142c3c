"""Simulated microscope images whose truth is known."""

from cellseg.simulate.clumps import simulate_clump
from cellseg.simulate.fields import simulate_field
from cellseg.simulate.stacks import simulate_stack

__all__ = ["simulate_clump", "simulate_field", "simulate_stack"]
