"""Parameter studies of epidemic models."""
