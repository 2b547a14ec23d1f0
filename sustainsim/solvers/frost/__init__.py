"""FROST's futures, their costs, and the choice of actions."""
