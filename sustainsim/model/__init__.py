"""The immutable model: its schema, values, graphs and consistency checks."""
