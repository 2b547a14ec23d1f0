"""What a study leaves out: each filled cell and setting that meets no condition under which the study uses it."""
