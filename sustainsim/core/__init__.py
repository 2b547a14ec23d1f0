"""What everything stands on: errors, limits, units, dates, distributions, random streams and safe writes."""
