"""What each release promised, as the released commit itself recorded it."""
