"""Closed-loop simulation of a depot and base network."""
