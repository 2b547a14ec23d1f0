"""The rules that all studies share, and a model *resolved* by them into what an engine runs.

The model is what the user wrote: names, dates and blanks. A resolved model has indices, hours since the start, and no
blanks. Each rule has one home here, and the solvers and both engines read it there:

- ``population`` and ``retirements``: which units are in service when.
- ``obsolescence``: a part's last order date, and what a refresh designs out. ``refreshes``: which units it covers.
- ``supply`` and ``orders``: prices, alternates and substitutes, and the quantities that can be ordered.
- ``stores``: the shelves, and what the schedule does to them.

``fleet_resolver`` builds the input of End of Maintenance, and ``network.resolver`` that of the closed loop.
"""
