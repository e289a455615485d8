"""Agent models: a population on one rank or tiled over several, and what is saved of it."""
