"""The SimPy engine, the array engine, and what they share."""
