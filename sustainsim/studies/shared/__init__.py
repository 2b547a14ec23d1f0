"""What several studies need: options, estimates, tables and wording."""
