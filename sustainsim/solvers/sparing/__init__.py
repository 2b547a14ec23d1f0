"""Sparing by formula: the METRIC family, and a search for the best stock by marginal analysis.

``pipelines`` and ``periods`` turn a network into ``arrays``. ``evaluate`` gives a stock's backorders and availability,
by ``metric`` or by ``finite_fleet``. The search is a Lagrangian relaxation of the budget: ``chain`` traces the convex
hull of cost and availability, ``exchanges`` and ``exhaustive`` fill its gaps, ``frontier`` picks the answer, and
``correction`` checks that by simulation. ``docs/sparing.md`` has the equations.
"""
