"""What both engines need from Numba: its options, a safe cache, and vector types."""
