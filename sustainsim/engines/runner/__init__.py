"""Chooses an engine, and spreads replications over workers without changing the result."""
