"""The METRIC family as pure functions of a network and a stock."""
