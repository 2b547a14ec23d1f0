"""The cost of a buy along demand paths, and the search for the best quantities."""
