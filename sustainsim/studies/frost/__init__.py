"""FROST: the cheapest mitigation for each part, and the cheapest schedule."""
