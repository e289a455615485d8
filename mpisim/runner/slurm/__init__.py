"""A study as a Slurm array."""
