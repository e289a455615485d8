"""Estimating a compartment model's parameters from data."""

from mpisim.analysis.fitting.api import fit

__all__ = ["fit"]
