"""Sweeps and what-ifs."""
