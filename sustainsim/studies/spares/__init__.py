"""Sparing by formula."""
