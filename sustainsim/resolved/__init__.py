"""The rules that studies share, and a model resolved by them into what an engine runs."""
