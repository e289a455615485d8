"""Estimating a compartment model's parameters from data."""

from mpisim.inference.fitting.api import fit

__all__ = ["fit"]
