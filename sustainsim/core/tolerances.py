"""Allowances for the rounding of floating-point numbers."""

# Two dates that are this close, in years or in months, are one date. A date goes to hours and back, so a failure on
# the very day of a refresh would otherwise fall on either side of it by chance.
SAME_DATE = 1e-9
# Taken from a number before it is rounded up, or added before it is rounded down, so that 3.0000000000000004 is 3.
ROUNDING = 1e-9
# Shares that come this close to 1 are taken to add up, since people write thirds as 0.3333333.
SHARES_ADD_UP = 1e-6
# Stands in for a divisor that may be zero.
TINY = 1e-300
