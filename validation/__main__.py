"""Reruns every page of validation, or those named. See ``python -m validation --help``."""

import sys

from validation.runner import main

sys.exit(main(sys.argv[1:]))
