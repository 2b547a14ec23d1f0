"""A model resolved into what an engine or a solver runs: population, stores and flows."""
