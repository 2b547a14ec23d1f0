"""End of Maintenance over arrays. Its cost follows the failures that happen, not the sockets that exist.

Four ideas make it fast, and none changes the process that is sampled:

- The first failures of a *stream* (one BOM line in one cohort) are drawn in order, as they are needed.
- Until a card is removed, nothing tells its sockets from those of other unswapped cards. So they have no
  identity, and a removed card takes a random pick of each stream's sockets with it. Only swapped-in cards,
  and lines with fixed lives (whose failures tie, so that order matters), have sockets of their own.
- A stream whose store surely outlasts the period affects nobody else, so its failures skip the queue.
- In a large, old fleet, the parts that were replaced before the start are drawn only once they could fail.
"""
