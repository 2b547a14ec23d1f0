"""The kernel that counts items: the plain closed loop with exponential lives. ``tracked`` runs all other networks.

Items then have no age, so they need no identity: shelves, shops and pipelines hold counts. A failed item
carries only its *mode*, the path by which it was reached, and its faulty part is picked when it is opened.
"""
