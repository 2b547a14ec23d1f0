"""What the first release (format 1, commit 1fe088b) promised, as that commit itself recorded it."""
