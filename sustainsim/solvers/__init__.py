"""Sparing, buys and FROST: numbers in, numbers out."""
