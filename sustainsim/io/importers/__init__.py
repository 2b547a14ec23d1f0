"""Other tools' exports, turned into a model or added to one."""
