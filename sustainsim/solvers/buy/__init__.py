"""Sizes last-time and bridge buys by sample average approximation: every quantity is costed on the same demand paths.

One buy is a newsvendor problem. Over one period, with price c, shortage price p, leftover cost h and demand D, the best
quantity is the least q with P(D ≤ q) ≥ (p − c) / (p + h). Set-up costs, losses and halts make the cost non-convex, so
the solvers search its curve and do not use that fractile. They agree with it where it applies: here it is 0.75.

>>> import sustainsim as ss
>>> part = {"item": "Part", "price": 1, "shortage_price": 4}
>>> demand = {"item": "Part", "year": 0, "demand": 10, "uncertainty": "poisson"}  # P(D ≤ 11) = 0.70, P(D ≤ 12) = 0.79
>>> int(ss.buy(ss.Model({"end": 1}, items=[part], production=[demand])).parts["quantity"][0])
12

A fielded fleet follows the CALCE lifetime-buy model, in ``continuous``. Its buys are independent of each other.
A production forecast follows LOTE, which extends Teunter and Fortuin's final-order model, in ``yearly``. There a part
that runs out can halt its product and so change the demand for the others, and ``search`` uses coordinate search.
"""
