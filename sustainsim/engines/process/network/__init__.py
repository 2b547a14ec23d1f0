"""The closed-loop policy: failed items are repaired, passed up or re-bought, and a unit that waits stops failing."""
