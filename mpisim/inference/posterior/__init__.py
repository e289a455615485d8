"""Posteriors and forecasts, by tempered sequential Monte Carlo."""
