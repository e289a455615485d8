"""From Python that computes with lanes to machine code, and a safe cache for it and for Numba's."""
