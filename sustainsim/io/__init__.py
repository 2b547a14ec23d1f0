"""Files to a Model and back, and importers of other tools' files."""
