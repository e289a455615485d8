"""Compartment models as random processes on whole people."""
