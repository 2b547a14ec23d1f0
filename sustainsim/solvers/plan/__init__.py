"""Chooses buys, substitutes and redesigns together.

*Risk* is minus the logarithm of the chance of lasting, so the risks of independent parts add up. With a price on
risk, each part takes its own best buy, and each card the redesign date that is best for its parts. ``search`` moves
the cards at such prices, and ``sizing`` then spends exactly the risk or the money that is allowed.
"""
