"""Which cards to refresh, and when."""
