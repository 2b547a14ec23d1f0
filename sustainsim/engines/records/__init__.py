"""What both engines return."""
