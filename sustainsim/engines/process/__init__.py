"""The SimPy engine: the readable reference, and the one that added event types run on."""
