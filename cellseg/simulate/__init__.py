"""Simulated microscope images whose truth is known."""

from cellseg.simulate.clumps import SimulatedClump, simulate_clump
from cellseg.simulate.fields import Scene, SimulatedField, simulate_field

__all__ = ["Scene", "SimulatedClump", "SimulatedField", "simulate_clump", "simulate_field"]
