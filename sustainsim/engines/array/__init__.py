"""The array engine: the same rules, compiled by Numba."""
