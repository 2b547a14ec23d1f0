"""From evidence of failures to lives, for every study."""
