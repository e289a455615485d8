"""Joins the parts: plan, schedule, run chunks, signals, progress, Slurm submission."""
