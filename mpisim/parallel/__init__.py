"""The only user of mpi4py: start-up, abort, shared counters, tiles."""
