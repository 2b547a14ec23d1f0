"""End of Repair and End of Maintenance."""
