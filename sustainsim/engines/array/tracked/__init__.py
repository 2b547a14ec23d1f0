"""The closed-loop kernel that tracks every item, with its age. It follows the rules of the SimPy engine.

Every item has an hour meter, and a unit is an item too, whose positions hold its LRUs. An item's meter is brought
up to date only when someone looks at it, from that of its holder. Each holder keeps a tournament tree of the readings
of its own meter at which what it holds will fail. So a unit goes down in constant time, and a failure costs the
logarithm of the number of positions. ``programme.py`` does the like for the pace of a fixed programme.

Spares that have never been used are only counted, and an item gets its parts when it is first fitted.

Work that follows from an event is posted as a task, and not called. That gives the order of the SimPy engine within
one moment, and keeps calls shallow, which is what makes the kernel quick to compile.
"""
