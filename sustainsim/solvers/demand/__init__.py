"""The demand of a fleet whose every failure is made good: what `buy`, `frost` and `plan` all start from.

Each socket is then a renewal process. ``walk`` samples a group of them, and ``paths`` gathers the failures by BOM line
and history. ``counts`` gives the moments of their number, whose far tail no affordable number of paths would reach.
"""
