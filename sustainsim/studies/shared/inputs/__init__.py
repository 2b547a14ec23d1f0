"""Which studies use each column and setting, so that a study can name what it leaves out."""
