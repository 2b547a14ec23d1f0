"""Published cases and benchmarks. Run them all with ``python -m validation``."""
