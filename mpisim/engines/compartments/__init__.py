"""Compartment models, whichever method solves them."""
