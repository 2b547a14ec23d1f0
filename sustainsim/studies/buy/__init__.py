"""Lifetime and bridge buys."""
