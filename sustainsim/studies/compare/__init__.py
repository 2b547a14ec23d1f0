"""The sparing formulas against the simulation."""
