"""A depot and base network, resolved for the engines and the sparing formulas."""
