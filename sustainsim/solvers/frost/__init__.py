"""FROST (Gaintner, 2011): the cheapest mitigation for each part, as a two-stage stochastic programme with recourse.

    minimise over m:  paid now(m) + Σ over futures f of weight(f) × recourse(m, f)

A mitigation m is the options taken now and a quantity bought. Its recourse is what a future then pays for parts and
for the cheapest fallback. The sum is a sample average approximation, on common random numbers.

``futures`` and ``sampling`` draw the futures. ``costing`` finds the recourse for every quantity by backward recursion,
and ``optimiser`` enumerates the sets of options. ``job`` costs the winner on fresh futures, since its cost on those
that chose it is biased low.
"""
