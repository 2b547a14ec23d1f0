"""The demand of a fleet whose every failure is made good: what `buy`, `frost` and `plan` all start from.

``walk`` draws the failures of a group of sockets. ``paths`` gathers them by BOM line and history, and ``counts`` gives
the distribution of their number, whose far tail no affordable number of paths would reach.
"""
